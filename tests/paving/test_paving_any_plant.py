"""On every kind of plant, sampled successors of the boxes do what the boxes promise."""

import numpy as np
import pytest

from synth.paving import pave, random_input_trial
from synth.paving.derivative import Kinked, derivative
from synth.paving.peaks import peakless_region
from synth.problem import build_problem, evaluate, parse_expression
from synth.problem.model import highs, lows
from synth.progress import Progress
from synth.runtime.workers import SERIAL
from synth.search.start import find_start

PLANTS = {
    "noisy": build_problem(
        states={"x": [-2, 2]},
        inputs={"u": [-2, 2]},
        parameters={"a": [1.1, 1.3]},
        next={"x": "a*x + 0.2*sqrt(x + 1.5) - 0.2*sqrt(1.5) + u"},  # undefined below -1.5
        error={"x": "0.02 + 0.1*a*abs(u)"},
        sensor={"x": 0.03},
        constraints={"power": "x*u >= -2"},
        synthesis={"lyapunov": "max(x, -2*x)", "epsilon": 0.002, "margin": 0.01},
    ),
    "flow": build_problem(
        states={"x": [-1, 3]},
        inputs={"u": [-3, 3]},
        sample_time=0.2,
        parameters={"k": [0.9, 1.1]},
        derivative={"x": "k*(x - 1)^3 + u"},
        error={"x": "0.05"},
        setpoint={"x": 1},
        synthesis={"epsilon": {"x": 0.005, "u": 0.02}},
    ),
    "two_inputs": build_problem(
        states={"millimetres": [-2000, 2000], "y": [-0.002, 0.002]},
        inputs={"u": [-1, 1], "v": [-1, 1]},
        define={"p": "millimetres/1000", "q": "1000*y"},
        next={"millimetres": "1000*(1.1*p + 0.3*sin(q) + u)", "y": "(0.9*q + 0.3*p^2 + v)/1000"},
        error={"millimetres": "50*hypot(p, q)", "y": "0.00005*abs(p)"},
        synthesis={
            "lyapunov": "p^2 + p*q + q^2",
            "epsilon": {"millimetres": 100, "y": 1e-4, "u": 0.2, "v": 0.2},
        },
    ),
}


def values(problem, roots, *columns):
    names = [variable.name for variable in (*problem.states, *problem.inputs, *problem.parameters)]
    return np.column_stack(evaluate(roots, dict(zip(names, np.hstack(columns).T, strict=False))))


def extreme(low, high, shape, rng):
    """Mostly at an end."""
    return low + (high - low) * rng.uniform(-1, 2, shape).clip(0, 1)


def next_readings(problem, readings, inputs, rng):
    """Under one draw of all that is uncertain. NaN if a limit or a constraint is broken on the way."""
    sensor, uncertain, n = np.array(problem.sensor), problem.parameters, len(problem.states)
    state = readings + extreme(-sensor, sensor, readings.shape, rng)
    held = np.hstack([inputs, extreme(lows(uncertain), highs(uncertain), (len(state), len(uncertain)), rng)])
    shares = extreme(-1, 1, state.shape, rng)

    def plant(at):
        found = values(problem, [*problem.model, *problem.error, *problem.constraints.values()], at, held)
        allowed = ((lows(problem.states) <= at) & (at <= highs(problem.states))).all(axis=1)
        allowed &= (found[:, 2 * n :] <= 0).all(axis=1)
        return np.where(allowed[:, None], found[:, :n] + shares * found[:, n : 2 * n], np.nan)

    if problem.continuous:
        h = float(problem.sample_time) / 50
        for _ in range(50):
            state = state + h * plant(state + h / 2 * plant(state))
    else:
        state = plant(state)
    return state + extreme(-sensor, sensor, state.shape, rng)


def pairs_in(boxes, n, rng):
    chosen = rng.integers(len(boxes), size=20_000)
    points = extreme(boxes.low[chosen], boxes.high[chosen], boxes.low[chosen].shape, rng)
    return points[:, :n], points[:, n:]


@pytest.mark.parametrize("name", PLANTS)
def test_the_sets_keep_their_promises_and_miss_little(name):
    problem, rng = PLANTS[name], np.random.default_rng(0)
    n, variables, margin = len(problem.states), problem.states + problem.inputs, problem.synthesis.margin or 0
    start = find_start(problem, SERIAL, Progress())
    sets = pave(problem, start, None, SERIAL, Progress())

    def falls(readings, inputs):
        after = values(problem, [start.lyapunov], next_readings(problem, readings, inputs, rng))
        return (after < values(problem, [start.lyapunov], readings) - margin)[:, 0]

    assert falls(*pairs_in(sets.decrease, n, rng)).all()
    successors = next_readings(problem, *pairs_in(sets.invariant, n, rng), rng)[:, None]
    assert ((sets.domain.low <= successors) & (successors <= sets.domain.high)).all(axis=2).any(axis=1).all()

    points = rng.uniform(lows(variables), highs(variables), (3000, len(variables)))
    share = np.all([falls(points[:, :n], points[:, n:]) for _ in range(40)], axis=0).mean()
    sampled = share * np.prod(highs(variables) - lows(variables))
    assert (0.9 if n == 1 else 0.6) * sampled < sets.decrease.volume < 1.05 * sampled
    assert sets.domain.volume > sets.core.volume > 0 and sets.domain.volume > sets.level_set.volume > 0
    assert np.isfinite(random_input_trial(problem, start, sets, runs=50, steps=5).states).all()


PLANE = build_problem(states={"x": [-1, 1], "y": [-1, 1]}, inputs={"u": [-1, 1]}, next={"x": "u", "y": "x"})


@pytest.mark.parametrize(
    ("text", "peakless"),
    [
        ("(x - 3*y)^2 + y^2", True),
        ("x^4 + y^2", True),
        ("log(1 + x^2) + y^2", True),  # not convex, but monotonic wherever it isn't
        ("x^2*((x + 1)^2 + 0.02) + y^2", False),
        ("x^2 - cos(y)", False),
        ("abs(x) + y^2", False),
    ],
)
def test_a_peak_is_ruled_out_only_where_there_is_none(text, peakless):
    low, high = peakless_region(PLANE, parse_expression(PLANE, text, "lyapunov"), [0, 1]).T
    assert (low < high).all() == peakless


def test_derivatives_match_differences():
    text = "sin(x*y)*cos(x) - tan(x)/(2 + tanh(x)) + atan(-x)^3 + exp(x)^y + y^x"
    text += " + log(x)*sqrt(x) + hypot(x, y)^-2"
    root, x = parse_expression(PLANE, text, "lyapunov"), np.linspace(0.2, 1, 9)
    above, below = (evaluate([root], {"x": x + h, "y": 0.7})[0] for h in (1e-6, -1e-6))
    assert evaluate([derivative(root, "x")], {"x": x, "y": 0.7})[0] == pytest.approx((above - below) / 2e-6)
    with pytest.raises(Kinked):
        derivative(parse_expression(PLANE, "max(x, y)", "lyapunov"), "x")


def test_a_slow_plant_keeps_all_that_the_level_set_has():
    problem = build_problem(states={"x": [-2, 2]}, inputs={"u": [-1, 1]}, next={"x": "x + 1e-4*(x + u)"})
    sets = pave(problem, find_start(problem, SERIAL, Progress()), 0.001, SERIAL, Progress())
    assert 2 > sets.domain.volume >= sets.level_set.volume > 1.97
