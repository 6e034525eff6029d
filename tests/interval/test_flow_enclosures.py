"""The flow of an ODE against closed forms, and against an accurate solver under switching uncertainty."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from synth.interval.plant import Fault, Plant
from synth.interval.substeps import choose_substeps
from synth.problem import build_problem, evaluate, load
from synth.problem.model import highs, lows, widths

SOLVER_ERROR = 1e-9


def ode(sample_time, derivative, **sections):
    states = dict.fromkeys(derivative, (-4, 4))
    return build_problem(
        states=states, inputs={"u": [-1, 1]}, derivative=derivative, sample_time=sample_time, **sections
    )


def assert_enclosed(step, k, start, end, slack):
    linear = step.centre[k] + step.slopes[k] @ (start - step.middle[k])
    assert (np.abs(end - linear) <= step.rest[k] + slack).all()
    assert (step.low[k] - slack <= end).all() and (end <= step.high[k] + slack).all()


def rotation(x, y, u):
    return [u + (x - u) * np.cos(2) + y * np.sin(2), y * np.cos(2) - (x - u) * np.sin(2)]


@pytest.mark.parametrize(
    ("problem", "solution", "widest_rest"),
    [
        (ode(0.5, {"x": "-2*x + u"}), lambda x, u: [u / 2 + (x - u / 2) / np.e], 1e-9),
        (ode(0.5, {"x": "-200*x + u"}), lambda x, u: [u / 200 + (x - u / 200) * np.exp(-100)], 1e-9),
        (ode(0.2, {"x": "10*y", "y": "10*(u - x)"}), rotation, 1e-9),
        (ode(0.3, {"x": "u*x^2"}), lambda x, u: [x / (1 - 0.3 * u * x)], 2e-3),
    ],
    ids=["linear", "stiff", "oscillating", "quadratic"],
)
def test_closed_forms(problem, solution, widest_rest):
    rng = np.random.default_rng(0)
    low = rng.uniform(-1, 0.99, (100, len(problem.states) + 1))
    high = low + 0.01 * rng.integers(2, size=(100, 1))
    step = Plant(problem, max(choose_substeps(problem), 16)).enclose(low, high)
    assert step.sound.all() and step.rest.max() < widest_rest
    for k in range(100):
        start = np.where(rng.random(low.shape[1]) < 0.5, low[k], high[k])
        assert_enclosed(step, k, start, np.array(solution(*start)), 1e-15)


def test_a_lasting_disturbance_gives_exactly_its_reach():
    problem = ode(0.5, {"x": "-2*x + u"}, error={"x": "0.1"})
    rest = Plant(problem, 4).enclose(np.zeros((1, 2)), np.zeros((1, 2))).rest.item()
    assert 0 <= rest - 0.05 * (1 - 1 / np.e) < 1e-9


def switching_path(problem, start, rng):
    """States along a sample in which the parameters and errors jump between their extremes."""
    n, parameters = len(problem.states), problem.parameters
    names = [variable.name for variable in (*problem.states, *problem.inputs, *parameters)]
    path, times = [start[:n]], np.sort([0, *rng.random(rng.integers(4)), 1]) * float(problem.sample_time)

    def field(_, state, held, shares):
        values = evaluate([*problem.model, *problem.error], dict(zip(names, [*state, *held], strict=True)))
        return np.array(values[:n]) + shares * values[n:]

    for duration in np.diff(times):
        held = [*start[n:], *(rng.choice([p.low, p.high]) for p in parameters)]
        arguments = (held, rng.choice([-1, 1], n))
        solved = solve_ivp(field, (0, duration), path[-1], "DOP853", args=arguments, rtol=1e-11, atol=1e-12)
        path.extend(solved.y.T)
    return np.array(path)


UNCERTAIN = {
    "arm": load("arm"),
    "stiff": ode(0.1, {"x": "y", "y": "-k*(y + sin(x) - u)"}, parameters={"k": [90, 110]}, error={"y": "0.5"}),
    "kinked": ode(
        0.2,
        {"x": "y", "y": "u - max(x, 0) - abs(y)*y"},
        error={"x": "0.1*abs(y)", "y": "0.02*sqrt(x^2 + y^2)"},
    ),
    "oscillating": ode(
        0.25, {"x": "w*y", "y": "u - w*x + (1 - x^2)*y"}, parameters={"w": [9.8, 10.2]}, error={"y": "0.3"}
    ),
}


@pytest.mark.parametrize("name", UNCERTAIN)
def test_switching_disturbances_and_parameters(name):
    problem, rng = UNCERTAIN[name], np.random.default_rng(0)
    variables = problem.states + problem.inputs
    centres = (lows(variables) + highs(variables)) / 2 + widths(variables) * rng.uniform(-0.15, 0.15, (10, 3))
    centres[:4] *= 0.05  # across the kinks
    radii = rng.choice([0, 0.002, 0.05], (10, 1))
    step = Plant(problem, choose_substeps(problem)).enclose(centres - radii, centres + radii)
    assert step.sound.all() and step.rest.max() < 0.5
    for k in range(10):
        start = centres[k] + radii[k] * rng.choice([-1, 1], 3)
        path = switching_path(problem, start, rng)
        assert_enclosed(step, k, start, path[-1], SOLVER_ERROR)
        assert ((step.tube_low[k] - SOLVER_ERROR <= path) & (path <= step.tube_high[k] + SOLVER_ERROR)).all()


@pytest.mark.parametrize("substeps", [1, 8, 512])
def test_a_blow_up_within_the_sample_is_flagged(substeps):
    points = np.array([[2.0, 1], [2.001, 1], [3.9, 1]])  # x/(1 − t x) has its pole by t = 0.5
    faults = Plant(ode(0.5, {"x": "u*x^2"}), substeps).enclose(points, points).faults
    assert np.isin(faults, (Fault.UNENCLOSED, Fault.UNDEFINED)).all()


def test_solutions_that_are_not_unique_are_all_enclosed():
    step = Plant(ode(1, {"x": "sqrt(abs(x)) + u"}), 64).enclose(np.zeros((1, 2)), np.zeros((1, 2)))
    assert not step.sound[0] or (step.low[0, 0] <= 0 and step.high[0, 0] >= 0.25)


def test_limits_and_constraints_hold_between_samples():
    problem = ode(0.6283, {"x": "10*y", "y": "10*(u - x)"}, constraints={"floor": "y >= -2"})  # one full turn
    points = np.array([[1.0, 0, 0], [2.5, 0, 0], [-3.9, 0, 1]])
    step = Plant(problem, 64).enclose(points, points)
    assert np.abs(step.centre - points[:, :2]).max() < 0.01
    assert step.faults[:2].tolist() == [Fault.NONE, Fault.FORBIDDEN] and step.tube_high[2, 0] > 4
    free = Plant(ode(0.6283, {"x": "10*y", "y": "10*(u - x)"}), 64).enclose(points, points)
    assert free.faults.tolist() == [Fault.NONE, Fault.NONE, Fault.OFF_LIMITS]
