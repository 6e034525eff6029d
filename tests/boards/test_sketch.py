"""The test firmware as an Arduino sketch."""

import socket
import subprocess

import pytest

import synth
from hil.link import session
from hil.target.sketch import SKETCH
from synth.errors import BadInput, CheckFailed, MissingTool

# All that the sketch may need of a core.
LEAST_CORE = """
struct Port { void begin(long); int available(); int read(); void write(unsigned char); };
extern Port Serial;
unsigned long micros();
"""


@pytest.mark.slow
def test_the_sketch_closes_the_loop_and_never_reports_too_short_a_time(copy_of, need_board, need_program):
    need_board("uno")
    need_program("arduino-builder")
    folder = copy_of("pendulum", number="int16")
    sketch, bare = (synth.hil(folder, board, emulate=True, runs=2, steps=5).to_json() for board in ("arduino", "uno"))
    assert (sketch["passed"], sketch["flasher"], sketch["cost"]["unit"]) == (True, "avrdude", "microseconds")
    assert 0.9 * bare["cost"]["seconds"] < sketch["cost"]["seconds"] < 1.5 * bare["cost"]["seconds"]


def test_the_sketch_needs_only_serial_and_micros_and_fuses_nothing(copy_of, need_program, tmp_path):
    folder = synth.build(copy_of("pendulum", number="float32"), "arduino").folder
    (tmp_path / "core.h").write_text(LEAST_CORE)
    compiler = [need_program("arm-none-eabi-gcc"), "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-Os"]

    def assembly(*words):
        return subprocess.check_output([*compiler, "-Wall", "-Werror", "-ffreestanding", "-S", "-o", "-", *words])

    assert b"answer_request" in assembly("-include", tmp_path / "core.h", "-x", "c++", folder / f"{SKETCH}.ino")
    assert b"vfma" in assembly(tmp_path / "copy" / "pendulum.c")
    assert not any(b"vfma" in assembly(source) for source in folder.rglob("*.c"))


def test_a_silent_board_gets_its_likely_causes(copy_of, monkeypatch):
    monkeypatch.setattr(session, "ATTEMPTS", 1)
    folder = copy_of("pendulum", number="int16")
    for board, cause in (("microbit", "micro:bit v2"), ("arduino", "Upload the sketch(.|\n)*serial monitor")):
        with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(MissingTool, match=cause):
            synth.hil(folder, board, port=f"socket://127.0.0.1:{mute.getsockname()[1]}", timeout=0.01)
    with pytest.raises(BadInput, match="Upload the sketch"):
        synth.flash(folder, "arduino")


def test_a_sketch_and_a_uf2_file_of_an_earlier_controller_go_but_an_edit_stays(copy_of, need_board):
    need_board("pico")
    folder = copy_of("scalar")
    synth.build(folder, "pico")
    main_file = synth.build(folder, "arduino").folder / f"{SKETCH}.ino"
    main_file.write_text("edited")
    synth.build(folder, "arduino")
    synth.write_c(folder)
    earlier = {path: path.read_bytes() for path in (main_file.parent / "src/payload.h", *folder.rglob("*.uf2"))}
    assert len(earlier) == 2

    synth.run("scalar", output=folder, grow=False)
    assert [path for path in (folder / "firmware").rglob("*") if path.is_file()] == [main_file]
    assert main_file.read_text() == "edited"
    for path, content in earlier.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        with pytest.raises(CheckFailed, match=f"Not made from this controller: .*{path.name}"):
            synth.verify(folder)
