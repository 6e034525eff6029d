"""The paper's plant. The true values come from dense sampling, so a result above one is unsound."""

import pickle
from functools import cache

import numpy as np
import pytest

from synth.interval.kernel import Kernel
from synth.paving import Boxes, pave, random_input_trial
from synth.problem import load, with_synthesis
from synth.progress import Progress
from synth.runtime.workers import SERIAL, Workers
from synth.search.start import find_start


@cache
def start_of(name):
    return find_start(load(name), SERIAL, Progress())


@cache
def paving_of(name, epsilon=None):
    return pave(start_of(name).problem, start_of(name), epsilon, Workers(2), Progress())


def intervals(boxes):
    return np.hstack([boxes.low, boxes.high])


def test_scalar():
    sets = paving_of("scalar")
    assert 1.989 <= sets.decrease.volume <= 1.99074 and 0.310 <= sets.invariant.volume <= 0.31545
    (left, gap_low), (gap_high, right) = intervals(sets.domain)
    assert (left, right) == (-2, 2) and 0.105 <= gap_low <= 0.108078 and 1.313043 <= gap_high <= 1.315
    assert intervals(sets.level_set) == pytest.approx(np.array([[-0.108, 0.108]]), abs=5e-4)
    assert sets.level <= 0.108078**2


def test_scalar_quartic():
    sets = paving_of("scalar_quartic")
    assert 2.945 <= sets.decrease.volume <= 2.95063 and 2.725 <= sets.invariant.volume <= 2.73426
    assert intervals(sets.domain).tolist() == [[-2, 2]]
    assert intervals(sets.level_set) == pytest.approx(np.array([[-2, 1.27]]), abs=1e-3)


def test_a_hump_between_the_ends_of_an_image_counts():
    assert 3.40 <= paving_of("scalar_hump").decrease.volume <= 3.4866  # the ends alone give 3.583


@pytest.mark.parametrize("name", ["scalar", "scalar_hump"])
def test_only_boundaries_are_bisected_down_to_epsilon(name, monkeypatch):
    start, calls, call = start_of(name), [], Kernel.call
    monkeypatch.setattr("synth.paving.conditions.BOXES_PER_CALL", 1024)
    monkeypatch.setattr(Kernel, "call", lambda *arguments: (calls.append(arguments[1]), call(*arguments)))
    pave(start.problem, start, 1e-3, SERIAL, Progress())
    assert 0 < 1024 * calls.count("run_sevia") < 4000**2 / 50


class FarWorkers(Workers):
    """Sends everything through pickle, and does the last item first."""

    def map(self, task, items):
        copies = [pickle.loads(pickle.dumps((task, item))) for item in items]
        yield from reversed([task(item) for task, item in reversed(copies)])


@pytest.mark.parametrize(("workers", "lanes"), [(SERIAL, "8"), (FarWorkers(3), "2")])
def test_the_result_does_not_depend_on_who_computes_it(workers, lanes, monkeypatch):
    start, expected = start_of("scalar_hump"), paving_of("scalar_hump")
    monkeypatch.setenv("BASIN_LANES", lanes)
    for name, found in vars(pave(start.problem, start, None, workers, Progress())).items():
        pair = (found, getattr(expected, name))
        assert np.array_equal(*(map(intervals, pair) if isinstance(found, Boxes) else pair)), name


def test_the_margin_is_the_least_fall():
    problem = with_synthesis(load("scalar"), margin=0.5)
    decrease = pave(problem, start_of("scalar"), 1e-3, SERIAL, Progress()).decrease
    nearest = np.minimum(np.abs(decrease.low[:, 0]), np.abs(decrease.high[:, 0])).min()
    assert 0.5 < decrease.volume < 1.9 and nearest**2 > 0.5


def test_without_a_core_nothing_is_invariant():
    sets = pave(load("scalar"), None, 0.01, SERIAL, Progress())
    assert sets.decrease.volume > 1.9 and len(sets.invariant) == len(sets.domain) == len(sets.level_set) == 0


@pytest.mark.parametrize("name", ["scalar", "scalar_quartic"])
def test_random_inputs_from_the_controller_set_stabilise(name):
    start, sets = start_of(name), paving_of(name, 0.005)
    trial = random_input_trial(start.problem, start, sets, steps=60)
    x, u = trial.states[:-1, :, 0], trial.inputs[..., 0]
    assert x[0].min() < -1.8 and x[0].max() > 1.8 and np.abs(trial.states[-1]).max() < 1e-6
    share = trial.errors[0, :, 0] / (1 - np.exp(-0.5 * (x[0] ** 2 + u[0] ** 2)))
    assert -1 <= share.min() < -0.9 and 0.9 < share.max() <= 1
    nominal = -np.sin(2 * x) - x * u - 0.2 * x - u**2 + u
    assert np.allclose(trial.states[1:, :, 0], nominal + trial.errors[..., 0])
