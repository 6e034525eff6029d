import csv
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import synth
from hil import results
from hil.emulation import emulate
from hil.link.ports import open_port
from hil.link.session import Link
from hil.loop import close_loop
from hil.target.build import Payload, compile_firmware
from hil.timing import Timer
from synth import emit
from synth.certificate import storage
from synth.certificate.bundle import Bundle
from synth.problem import parse_problem
from synth.progress import Progress


def folder_of(bundle, folder):
    (folder / storage.FILE_NAME).write_bytes(storage.to_bytes(bundle))
    for name, text in emit.sources(bundle).items():
        (folder / name).write_text(text)
    return folder


def on_board(bundle, board, old="", new=""):
    """A run of firmware whose C has been edited behind the digest's back."""
    payload, name = Payload.of(bundle), f"{bundle.problem.name}.c"
    assert old in payload.sources[name]
    payload = replace(payload, sources={**payload.sources, name: payload.sources[name].replace(old, new)})
    with emulate(compile_firmware(payload, board)) as machine, open_port(machine.url, board.baud) as port:
        link = Link(port, board.name, payload.digest)
        timer = Timer(link.clock_hz, machine.ticks_per_instruction)
        return close_loop(bundle, link, timer, runs=4, steps=30, seed=0, progress=Progress())


def trace(folder):
    with (folder / "trace.csv").open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_a_motor_keeps_its_delay_on_the_uno(motor, need_board, tmp_path):
    need_board("uno")
    result = synth.hil(folder_of(motor("int16"), tmp_path), "uno", emulate=True, runs=5, steps=10).to_json()
    cost = result["cost"]
    assert (result["passed"], result["steps"], result["warnings"]) == (True, 50, [])
    assert 500 < cost["conversions"] < cost["running"] < cost["first"] == cost["max"] <= 4800
    assert [row["call"] for row in trace(tmp_path / "hil" / "uno")] == (["first"] + ["running"] * 9) * 5


def test_more_instructions_than_the_delay_has_cycles_fail(motor, need_board, tmp_path):
    need_board("netduinoplus2")
    hasty = parse_problem(motor().problem.text.replace("[0, 0.0003]", "[0, 1e-7]"), "hasty")
    folder = folder_of(Bundle(None, replace(motor().law, problem=hasty)), tmp_path)
    result = synth.hil(folder, "netduinoplus2", emulate=True, runs=2, steps=5).to_json()
    (failure,) = result["failures"]
    assert "at 168 MHz" in failure
    assert "Write `delay = [0, " in failure


def test_references_and_memory_reach_the_board_and_the_results(loop, need_board, tmp_path):
    run = on_board(loop(setpoint={"x": [-1, 1]}), need_board("microbit"))
    assert run.passed
    results.write(tmp_path, "suite", run)
    rows = trace(tmp_path)
    assert [float(rows[step]["reference.x"]) for step in (0, 29)] == [-1, 1]
    assert all(row["memory.0"] == row["input.u"] for row in rows)
    assert "its reference" in "".join(ElementTree.parse(tmp_path / "trajectories.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("old", "new", "failure"),
    [
        (": PLANT_STOPPED;", ": PLANT_RUNNING;", "the board returned"),
        ("memory->values[0] = 0.0f;", "", "a reset left the board's memory"),
    ],
)
def test_a_board_that_remembers_otherwise_fails(old, new, failure, loop, need_board):
    run = on_board(loop(), need_board("microbit"), old, new)
    assert failure in run.checks()[0].failures[0]


def test_a_step_and_a_law_in_one_file_are_both_tested(loop, built, need_board, tmp_path):
    law = loop(start=None).law
    run = on_board(Bundle(built(law.problem).certificate, law), need_board("microbit"))
    assert (run.passed, run.simulation.steps, run.simulation.runs) == (True, 240, 8)
    assert list(run.costs) == ["step", "first", "running"]
    results.write(tmp_path, "suite", run)
    assert [(row["run"], row["call"]) for row in trace(tmp_path)[90::30]][:2] == [("3", ""), ("4", "first")]
