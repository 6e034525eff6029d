"""The search for a law, on small plants. The checker has proved whatever it returns."""

import numpy as np
import pytest

from synth.certificate.tubes.program import input_range
from synth.certificate.tubes.wellformed import top_of_grid
from synth.problem import parse_problem
from synth.problem.equilibrium import with_solved_setpoint
from synth.progress import Progress
from synth.runtime.workers import SERIAL, Workers
from synth.search.advice.remarks import wide_residual
from synth.search.laws.search import find_law

# With the input at its limit, the state can be brought back from just where |x + y| < 1.
SADDLE = """
name = "saddle"
states = { x = [-2, 2], y = [-2, 2] }
inputs.u = [-1, 1]
next = { x = "0.8*x + 0.3*y + 0.05*u", y = "0.3*x + 0.8*y + 0.05*u" }
sensor = { x = 0.001, y = 0.001 }
"""
LAG = 'name = "lag"\nstates.x = [-2, 2]\ninputs.u = [0, 100]\nnext.x = "0.5*x + 0.02*u - 1"\n'


@pytest.fixture(scope="module")
def saddle():
    return with_solved_setpoint(parse_problem(SADDLE, "saddle"))


@pytest.fixture(scope="module")
def found(saddle):
    return find_law(saddle, SERIAL, Progress())


def test_the_guard_fits_a_basin_that_is_known(found):
    law, states = found.certificate.law, np.random.default_rng(0).uniform(-2, 2, (20000, 2))
    accepted, held = law.guard.accepts(law.encoding.readings(states)), np.abs(states.sum(axis=1)) < 1
    assert not (accepted & ~held).any()
    assert accepted.sum() > 0.9 * held.sum()
    assert found.simulated_share == pytest.approx(held.mean(), abs=0.03)


def test_the_result_does_not_depend_on_the_cores(saddle, found):
    again = find_law(saddle, Workers(2), Progress()).certificate
    assert again.law.each == found.certificate.law.each
    assert np.array_equal(again.law.guard.bounds, found.certificate.law.guard.bounds)


@pytest.mark.parametrize(("step", "steps"), [('"100/255"', 255), (0.392156862745, 255), (0.392156862746, 254)])
def test_an_actuator_s_grid_ends_within_its_limit(step, steps):
    problem = parse_problem(f"{LAG}actuator.u.step = {step}", "lag")
    step = problem.actuator("u").step
    assert top_of_grid(problem.inputs[0], step) == steps * step


def test_a_grid_that_fits_exactly_adds_nothing_to_an_input_s_range():
    assert input_range(parse_problem(f"{LAG}actuator.u.step = 12.5", "lag"), 0) == (0, 100)


def test_the_range_of_a_reference_is_no_wide_residual():
    problem = with_solved_setpoint(parse_problem(f"{LAG}setpoint.x = [-1.5, 1.5]\nstart.x = [0, 1]", "lag"))
    box = np.array([[-1.6, 1.6]])
    assert wide_residual(problem, box, np.array([[-0.1, 0.1]])) == []
    assert "residual box is wide" in wide_residual(problem, box, np.array([[-1.2, 1.2]]))[0]
