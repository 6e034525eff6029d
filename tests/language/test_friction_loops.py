"""A block with dry friction, whose Filippov solutions are known, in each solver and each enclosure of a flow."""

from itertools import product

import numpy as np
import pytest

import synth
from hil.simulation.plant import TruePlant
from hil.simulation.world import Promise, World
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.conditions import Unproved
from synth.crosscheck.plant import Plant as SecondPlant
from synth.interval.plant import Plant

PERIOD, FRICTION = 0.125, 1.0
BLOCK = {"states": {"x": (-2, 2), "v": (-2, 2)}, "inputs": {"u": (-4, 4)}, "sample_time": PERIOD}
RATES = {"x": "v", "v": "u - sign(v)"}
# Of speeds and inputs: it sticks, breaks away, stops, reverses and slides on.
CASES = np.array(list(product([0, 0.02, -0.1, 1], [0, 0.9, -1, 3, -3])))
STARTS = np.column_stack([np.zeros(len(CASES)), CASES[:, 0]])


def exactly(v, u, left=PERIOD):
    """How far the block moves, and its last speed."""
    if v == 0 and abs(u) <= FRICTION:
        return np.zeros(2)
    rate = u - FRICTION * np.sign(v or u)
    if v * rate < 0 and (stop := -v / rate) < left:
        return exactly(0, u, left - stop) + np.array([v * stop / 2, 0])
    return np.array([v * left + rate * left**2 / 2, v + rate * left])


ENDS = np.array([exactly(*case) for case in CASES])


@pytest.mark.parametrize("substeps", [1, 8])
def test_both_proofs_enclose_sticking_and_sliding(codac, substeps):
    problem, points = synth.build_problem(**BLOCK, derivative=RATES), np.column_stack([STARTS, CASES[:, 1]])
    first = Plant(problem, substeps).enclose(points, points)
    second = SecondPlant(codac, problem, substeps).sample(Bounds.of(points), 0)
    assert first.sound.all() and (second.verdicts == Unproved.NOTHING).all()
    for ends in (Bounds(first.low, first.high), second.after.values):
        assert Bounds.of(ends.lo).inside(Bounds(ENDS - 2.1 * FRICTION * PERIOD, ENDS)).all()
        assert Bounds.of(ends.hi).inside(Bounds(ENDS, ENDS + 2.1 * FRICTION * PERIOD)).all()
        assert (ends.hi - ends.lo)[CASES[:, 0] == 1].max() < 1e-9


def in_python(problem, starts, inputs):
    plant = TruePlant(problem)
    ends = plant.path(starts, inputs, np.zeros((plant.phases, *starts.shape)))[-1]
    return ends, plant.evaluations


def in_c(problem, starts, inputs):
    count, n = starts.shape
    promise = Promise(problem, 10**6, np.zeros((n, 2)), np.zeros((0, 2)))
    world = World(promise, np.hstack([np.ones((count, 1)), np.zeros((count, 3)), starts]), 0)
    log = np.zeros((count, world.log_columns[-1]))
    work = world.advance(np.zeros(count, np.int8), np.ascontiguousarray(inputs), log)
    assert not world.violations()
    return world.readings.copy(), work / count


@pytest.mark.parametrize("solve", [in_python, in_c])
@pytest.mark.parametrize("lag", [None, 1e-7])
def test_the_simulators_get_through_sticking(solve, lag):
    """The lag makes the ODE stiff too."""
    sections, starts = BLOCK | {"derivative": RATES}, STARTS
    if lag:
        sections["states"] = BLOCK["states"] | {"i": (-5, 5)}
        sections["derivative"] = {"x": "v", "v": "i - sign(v)", "i": f"(u - i)/{lag}"}
        starts = np.pad(STARTS, ((0, 0), (0, 1)))
    ends, evaluations = solve(synth.build_problem(**sections), starts, CASES[:, 1:])
    assert ends[:, :2] == pytest.approx(ENDS, abs=FRICTION * PERIOD / 50)
    assert ends[CASES[:, 0] == 1, :2] == pytest.approx(ENDS[CASES[:, 0] == 1], abs=1e-5)
    assert evaluations < 2000


@pytest.mark.parametrize("solve", [in_python, in_c])
def test_the_simulators_get_through_ever_faster_chatter(solve):
    """From here the state reaches the origin, after infinitely many switches, within a sample."""
    problem = synth.build_problem(**BLOCK, derivative={"x": "v", "v": "u - 2*sign(x) - sign(v)"})
    ends, evaluations = solve(problem, np.array([[1e-4, 0.01]]), np.zeros((1, 1)))
    assert np.abs(ends).max() < 0.005 and evaluations < 2000
