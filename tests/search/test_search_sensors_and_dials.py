"""Loops with few sensors, references and steady loads: what is refused, what is tracked, and which faults show."""

import re

import numpy as np
import pytest

import synth
from synth.problem import parse_problem
from synth.problem.equilibrium import with_solved_setpoint
from synth.search.advice.balance import setpoint_notes
from synth.search.advice.obstacles import obstacle

CART = """
name = "cart"
sample_time = 0.1
states = { x = [-2, 2], v = [-2, 2] }
inputs.u = [-1, 1]
derivative = { x = "v", v = "u - 0.5*v" }
start = { x = [-0.5, 0.5], v = [-0.1, 0.1] }
"""
# At rest x = 2u + 10·load, and its reading is curved.
STOVE = """
name = "stove"
states.x = [-3, 3]
inputs.u = [-1, 1]
parameters.load = { range = [-0.03, 0.03], constant = true }
next.x = "0.9*x + 0.2*u + load"
measure.y = "exp(0.2*x)"
sensor.y = 0.001
start.x = [-0.5, 0.5]
setpoint.x = [-1, 1]
"""


def problem_of(text):
    return with_solved_setpoint(parse_problem(text, "test"))


@pytest.mark.parametrize("reading", ["v", "x^2"])
def test_a_mode_that_no_reading_shows_is_named(reading):
    cause = obstacle(problem_of(f'{CART}measure.y = "{reading}"'))
    assert cause.startswith("A mode can't be seen")
    assert "mostly in x " in cause


def test_a_position_shows_its_speed():
    problem = problem_of(f'{CART}measure.y = "1e-6*x"')
    assert obstacle(problem) is None
    assert setpoint_notes(problem) == []


def test_an_unseen_mode_that_decays_is_only_noted():
    problem = problem_of(CART.replace('x = "v"', 'x = "v - x"') + 'measure.y = "v"')
    assert obstacle(problem) is None
    assert [note[:49] for note in setpoint_notes(problem)] == ["No reading shows a mode that lies mostly in x. It"]


@pytest.mark.parametrize(
    ("wanted", "part", "held"),
    [("[-1, 2.5]", "x above 1.7 ", [-1, 1.7]), ("[-2.9, 2.5]", "x below -1.7 or above 1.7 ", [-1.7, 1.7]),
     ("[1, 2.9]", "x above 1.7 ", [1, 1.7])],
)  # fmt: skip
def test_the_range_that_the_inputs_can_hold_is_given(wanted, part, held):
    cause = obstacle(problem_of(STOVE.replace("setpoint.x = [-1, 1]", f"setpoint.x = {wanted}")))
    assert part in cause
    assert "it would take u = " in cause
    low, high = map(float, re.search(r"hold is x = \[(.*), (.*?)\]", cause).groups())
    assert held[0] <= low < held[0] + 0.11
    assert held[1] - 0.11 < high <= held[1]


def test_a_reference_that_takes_another_state_beyond_its_limit_is_named():
    text = CART.replace('x = "v"', 'x = "4*v - x"').replace("[-2, 2], v = [-2, 2]", "[-9, 9], v = [-1, 1]")
    cause = obstacle(problem_of(text + "setpoint.x = [0, 6]"))
    assert "x above 4" in cause


@pytest.fixture(scope="module")
def stove(ran):
    return lambda number: ran(STOVE, number=number)


def drive(result, references, load=lambda k: 0.03, reading=lambda k, x: np.exp(0.2 * x)):
    """The statuses and the states of one run of the compiled C."""
    controller, x, seen = synth.load_controller(result.folder), 0.5, []
    for k, reference in enumerate(references):
        status, u = controller.update([reading(k, x)], [reference])
        seen.append((int(status), x := 0.9 * x + 0.2 * u[0] + load(k)))
    return np.array(seen).T


@pytest.mark.parametrize("number", ["float32", pytest.param("int16", marks=pytest.mark.slow)])
def test_a_curved_reading_and_a_steady_load_leave_no_offset(stove, number):
    low, high = stove(number).to_json()["residual"]["tracking"]["x"]
    assert -0.03 < low < high < 0.03  # the reading's tangent would leave 0.1, and the load more
    for reference in (-1, 0.3, 1):
        statuses, states = drive(stove(number), [-reference] * 100 + [reference] * 400)
        assert (statuses >= 0).all()
        assert abs(states[-1] - reference) < 0.002


@pytest.mark.parametrize(
    "fault",
    [{"reading": lambda k, x: np.exp(0.2 * x) if k < 100 else np.exp(-0.2)}, {"load": lambda k: -0.25 * (k >= 100)}],
    ids=["a sensor that sticks", "a load far beyond its bound"],
)
def test_a_fault_shows_while_the_reading_is_still_in_range(stove, fault):
    statuses, states = drive(stove("float32"), [-1] * 100 + [1] * 100, **fault)
    first = np.flatnonzero(statuses < 0)[0]
    assert first >= 100
    assert (statuses[first:] == -1).all()
    assert np.abs(states[:first]).max() < 3
