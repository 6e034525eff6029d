"""The parts of the search for a law that save time, each beside the plain way to its answer."""

from pathlib import Path

import numpy as np
import pytest
from common import DIAL
from scipy.optimize import linprog

from synth import load
from synth.errors import NotCertified
from synth.problem import parse_problem
from synth.problem.equilibrium import equilibrium, with_solved_setpoint
from synth.problem.model import widths
from synth.progress import Progress
from synth.runtime.workers import SERIAL, Workers
from synth.search.laws import evidence
from synth.search.laws.blank import blank_law
from synth.search.laws.budget import Budget
from synth.search.laws.candidates import Candidate
from synth.search.laws.coding import encode
from synth.search.laws.effort import choose_effort, fitted_to_noise
from synth.search.laws.family import Family
from synth.search.laws.model import LinearModel
from synth.search.laws.pace import find_pace
from synth.search.laws.polytope import Polytope, _furthest
from synth.search.laws.response import Response
from synth.search.laws.search import find_law
from synth.search.laws.trials import Trials
from synth.search.laws.wiring import wired


@pytest.fixture(scope="module")
def designed():
    """The arm's first guess, with a filter as its memory."""
    problem = load("arm")
    rest = equilibrium(problem)
    model = LinearModel(problem, rest.state, rest.input)
    pace = find_pace(model)
    family = Family(model, pace.travel, filters=True)
    law, memory, _ = encode(wired(family, family.gains(family.first_guesses()[0])), blank_law(model))
    return law, Response.of(model, law, memory), Trials(model, pace.substeps, pace.travel)


@pytest.mark.parametrize("states", [1, 2, 4, 6])
def test_the_reach_of_a_polytope_is_a_linear_program_s(states):
    random = np.random.default_rng(states)
    box = Polytope.box(np.zeros(states), -np.ones(states), 2 * np.ones(states))
    normals = np.vstack([box.normals, random.normal(size=(30, states))])
    directions = np.vstack([np.eye(states), normals[-10:]])
    expected = [-linprog(-row, normals, np.ones(len(normals)), bounds=(None, None)).fun for row in directions]
    assert _furthest(directions, normals) == pytest.approx(expected, abs=1e-6)


def test_impulses_are_the_powers_of_the_step(designed):
    _, response, _ = designed
    found, strides = response.impulses(response.noise)
    ages = np.cumsum(strides).astype(int) - 1
    assert strides[-1] > 1
    assert ages[-1] > 5 * response.time_constant
    for impulse, age in zip(found, ages, strict=True):
        expected = np.linalg.matrix_power(response.step, age) @ response.noise
        assert impulse == pytest.approx(expected, abs=1e-9 * np.abs(response.noise).max())


def test_a_run_does_not_depend_on_those_beside_it(designed):
    law, response, trials = designed
    random = np.random.default_rng(0)
    starts, errors = random.uniform([-3.5, -10], [3.5, 10], (100, 2)), trials.draw_errors(100, random)
    shape = 5 * np.eye(len(response.centre))
    together = trials.run(law, response, shape, 300, starts, errors)
    assert 10 < together.settled.sum() < 100
    for k in range(len(starts)):
        alone = trials.run(law, response, shape, 300, starts[[k]], errors[[k]])
        for name in ("peaks", "steps", "settled", "last"):
            assert np.array_equal(getattr(alone, name)[0], getattr(together, name)[k], equal_nan=True)


def test_tuning_soon_ends_where_it_cannot_beat_the_step(monkeypatch):
    tried, gains = [], Family.gains
    monkeypatch.setattr(Family, "gains", lambda family, given: tried.append(given) or gains(family, given))
    with pytest.raises(NotCertified):
        find_law(load("path_tracking"), SERIAL, Progress(), to_beat=0.9)
    assert len(tried) < 40


@pytest.mark.slow
def test_boxes_that_touch_a_limit_are_proved_at_the_first_try(monkeypatch):
    monkeypatch.setattr(evidence, "pave_whole", lambda *_, **__: pytest.fail("The starts had to be cut again."))
    assert find_law(load("cartpole"), SERIAL, Progress()).simulated_share > 0.15


@pytest.mark.slow
def test_a_law_with_references_is_tuned_alike_on_one_core_and_two():
    problem = parse_problem(DIAL, "dial")
    one, two = (find_law(problem, Workers(jobs), Progress()).certificate for jobs in (1, 2))
    assert one.law.each == two.law.each and one.claims.settling_steps == two.claims.settling_steps


@pytest.mark.slow
def test_a_wide_core_gets_a_shorter_stride_than_its_narrow_tubes():
    problem = with_solved_setpoint(load(Path(__file__).parents[2] / "benchmarks/plants/joint.toml"))
    rest, sizes = equilibrium(problem), widths(problem.states) / 2
    model = LinearModel(problem, rest.state, rest.input)
    pace = find_pace(model)
    family = Family(model, pace.travel, integrates=True, predicts=True)
    gains = family.gains(np.array([4.61, -0.07, 0, 0, 3.62, 4.61, -1.1, -1.5, -0.75, 0, 0]))
    law, memory, _ = encode(wired(family, gains), blank_law(model))
    response = Response.of(model, law, memory)
    candidate = Candidate.of(law, response, pace, sizes, 3000, Budget(80), SERIAL, paved=False)
    assert candidate.effort.stride < fitted_to_noise(law, response, choose_effort(response, pace, sizes), sizes).stride
