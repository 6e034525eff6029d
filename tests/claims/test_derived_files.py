"""Nothing that was made from an earlier controller passes for the current one, and nothing of the user's is lost."""

import shutil
from pathlib import Path

import pytest

import synth
from hil.stamp import stamped
from synth import emit
from synth.certificate import storage
from synth.emit.arduino import SKETCH
from synth.problem import parse_problem
from synth.runtime.files import publish

FORMAT_1 = Path(__file__).parents[1] / "certificate" / "formats" / "1"
RESULTS = {"junit.xml": '<testsuite name="a.uno" tests="1"/>\n', "trace.csv": "run,scenario,step,state.x\n"}


@pytest.fixture
def folder(copy_of, case):
    copy = copy_of(case("shipped"))
    synth.write_c(copy, arduino=True)
    publish(copy / "hil" / "uno", stamped(RESULTS, emit.digest(storage.load(copy))))
    return copy


@pytest.fixture
def run_flipped(folder, case):
    def run(*change):
        text = case("shipped_flipped").read_text().replace(*change or ("", ""))
        return synth.run(parse_problem(text, "flipped.toml"), output=folder, epsilon=0.01)

    return run


def append(path, text="// mine\n"):
    path.write_text(path.read_text() + text)
    return path.read_text()


@pytest.mark.parametrize("name", ["a", "b"])
def test_run_renews_the_library_and_removes_the_results(folder, run_flipped, name):
    run_flipped('name = "a"', f'name = "{name}"')
    assert {path.read_text() for path in folder.rglob("*.c")} == {(folder / f"{name}.c").read_text()}
    assert [path.name for path in (folder / "arduino").iterdir()] == [name]
    assert not (folder / "hil").exists()
    assert synth.verify(folder).readings


def test_verify_names_whatever_is_put_back_and_emit_clears_it(folder, run_flipped, need, tmp_path):
    need("avr-gcc")
    synth.build(folder, "uno")
    synth.write_c(folder)
    assert synth.verify(folder).readings and (folder / "firmware/uno/firmware.hex").exists()
    old = shutil.copytree(folder, tmp_path / "old")
    run_flipped()
    assert not (folder / "firmware").exists()
    for kind in ("arduino", "firmware", "hil"):
        shutil.copytree(old / kind, folder / kind, dirs_exist_ok=True)
    with pytest.raises(synth.CheckFailed) as failure:
        synth.verify(folder)
    for name in ("src/a.c", "firmware.elf", "firmware.hex", "firmware.bin", "junit.xml", "trace.csv"):
        assert name in str(failure.value)
    synth.write_c(folder, arduino=True)
    assert synth.verify(folder).readings


def test_an_edited_sketch_survives_and_is_stale_only_with_another_period(folder, run_flipped):
    sketch = folder / "arduino/a" / SKETCH
    mine = append(sketch)
    run_flipped()
    synth.write_c(folder, arduino=True)
    assert synth.verify(folder).readings
    run_flipped("0.1", "0.05")
    assert sketch.read_text() == mine
    with pytest.raises(synth.CheckFailed, match=r"ControlLoop\.ino"):
        synth.verify(folder)


@pytest.mark.parametrize("name", ["a.c", "arduino/a/src/a.c", "hil/uno/trace.csv", "hil/uno/junit.xml"])
def test_an_edited_file_stays_and_is_named(folder, run_flipped, name):
    mine = append(folder / name)
    assert name in run_flipped('name = "a"', 'name = "b"').notes[-1]
    assert (folder / name).read_text() == mine
    with pytest.raises(synth.CheckFailed, match=name):
        synth.verify(folder)


def test_the_users_own_files_are_neither_removed_nor_stale(folder, run_flipped):
    mine = ["main.c", "arduino/a/src/extra.h", "firmware/rig/firmware.bin", "hil/rig/junit.xml", "hil/uno/notes.txt"]
    publish(folder, dict.fromkeys(mine, "mine"))
    run_flipped()
    assert all((folder / name).read_text() == "mine" for name in mine)
    assert synth.verify(folder).readings


def test_a_folder_of_the_first_release_keeps_its_results_until_the_next_run(case, tmp_path):
    folder = shutil.copytree(FORMAT_1 / "arm_int16", tmp_path / "old")
    publish(folder / "hil" / "uno", {"junit.xml": RESULTS["junit.xml"].replace("a.uno", "arm.uno")})
    synth.write_c(folder, arduino=True)
    assert (folder / "arduino/arm/src/arm.h").read_text() == (FORMAT_1 / "arm_int16/arm.h").read_text()
    assert (folder / "hil/uno/junit.xml").exists()
    synth.run(case("shipped"), output=folder, epsilon=0.01)
    assert not list(folder.rglob("arm*")) and not (folder / "hil").exists()
