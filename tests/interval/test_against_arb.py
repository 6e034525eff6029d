"""Seeded properties: ranges, affine forms and the rise of L all hold Arb's values."""

import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from synth.interval.kernel import lanes
from synth.interval.lyapunov import Lyapunov, successor_rows
from synth.interval.plant import Enclosure, Fault, Plant
from synth.interval.ranges import enclose_ranges
from synth.problem import build_problem, load, parse_expression
from synth.problem.balls import ball_at, ends
from synth.problem.expression import ARITY, Expr, number, variable

NAMES = ["x", "y", "z", "u"]
WIDE = [-1e30, 1e30]
BLANK = build_problem(states=dict.fromkeys("xyz", WIDE), inputs={"u": WIDE}, next=dict.fromkeys("xyz", "u"))
X, Y = variable("x"), variable("y")


def exact(root, point):
    """Rationals round the value, or None where it is undefined."""
    ball = ball_at(root, point)
    return ends(ball) if ball.is_finite() else None


def points_in(low, high, rng):
    """Two corners and an inner point."""
    corners = [np.where(rng.random(len(low)) < 0.5, low, high) for _ in range(2)]
    return [*corners, np.clip(rng.uniform(low, high), low, high)]


def random_expression(op, depth, rng):
    def argument():
        if depth:
            return random_expression(rng.choice(list(ARITY)), rng.randrange(depth), rng)
        constant = rng.choice([number(Fraction(rng.randint(-30, 30), 10)), Expr("pi")])
        return constant if rng.random() < 0.15 else variable(rng.choice(NAMES))

    args = [argument() for _ in range(ARITY[op])]
    if op == "pow" and rng.random() < 0.7:
        args[1] = number(rng.choice([-2, 2, 3, 4, 5]))
    elif op in ("pow", "log", "sqrt") and rng.random() < 0.9:
        args[0] = Expr("abs", (args[0],))
    elif op == "asin":
        args[0] = Expr("sin", (args[0],))
    return Expr(op, tuple(args))


def random_boxes(count, rng):
    centres = rng.normal(size=(count, len(NAMES))) * 10 ** rng.uniform(-2, 0.5, (count, 1))
    radii = rng.random(centres.shape) * 10 ** rng.uniform(-6, 0.3, (count, 1))
    radii[: count // 8] = 0
    return centres - radii, centres + radii


@pytest.mark.parametrize("op", ARITY)
def test_each_operation_at_points_of_every_size(op):
    rng = np.random.default_rng(1)
    root = Expr(op, (X, Y, variable("z"))[: ARITY[op]])
    sizes = np.concatenate([rng.uniform(-323, 120, 200), rng.uniform(-3, 3, 400), rng.uniform(3, 6, 100)])
    awkward = [
        np.arange(1, 60) * np.pi / 2,
        np.arange(666_000, 666_040) * np.pi / 2,
        1 + np.arange(-9, 9) * 2e-16,
    ]
    xs = np.concatenate([10**sizes * rng.choice([-1, 1], len(sizes)), *awkward, [0, 5e-324, 1.414, -708, 693]])
    points = np.column_stack([xs, rng.permutation(xs), rng.permutation(xs)])[:, : ARITY[op]]
    lows, highs = enclose_ranges([root], NAMES[: ARITY[op]], points, points)
    bounded = np.isfinite(lows[:, 0])
    assert bounded.mean() > 0.2
    for point, (low,), (high,) in zip(points[bounded], lows[bounded], highs[bounded], strict=True):
        value = ball_at(root, dict(zip(NAMES, point.tolist(), strict=False)))
        assert value.is_finite() and not value < float(low) and not value > float(high), point
        if op in ("exp", "log", "atan", "sin", "cos") and abs(point[0]) < 1e6:
            assert high - low <= 2.0**-44 * abs(high) + (1e-17 if op in ("sin", "cos") else 1e-170), point


@pytest.mark.parametrize("seed", range(7))
def test_forms_and_ranges_of_random_expressions(seed):
    ops = [list(ARITY)[(3 * seed + k) % len(ARITY)] for k in range(3)]
    chooser, rng = random.Random(seed), np.random.default_rng(seed)
    model = tuple(random_expression(op, 3, chooser) for op in ops)
    step = Plant(replace(BLANK, model=model)).enclose(*random_boxes(160, rng))
    assert step.sound.sum() >= 20
    for k in np.flatnonzero(step.sound):
        for point, (i, root) in product(points_in(step.box_low[k], step.box_high[k], rng), enumerate(model)):
            least, most = exact(root, dict(zip(NAMES, point.tolist(), strict=True)))
            offsets = [Fraction(w) - Fraction(m) for w, m in zip(point, step.middle[k], strict=True)]
            linear = Fraction(step.centre[k, i]) + sum(
                Fraction(slope) * t for slope, t in zip(step.slopes[k, i], offsets, strict=True)
            )
            assert linear - Fraction(step.rest[k, i]) <= least and most <= linear + Fraction(step.rest[k, i])
            assert float(step.low[k, i]) <= most and least <= float(step.high[k, i])


def test_the_rest_is_of_second_order():
    model = ("sin(x*y) + exp(z)/(2 + u) + x^3", "atan(x) + tanh(y)*tan(z)", "log(x) + hypot(y, z) + x^u")
    plant = Plant(
        build_problem(states=dict.fromkeys("xyz", WIDE), inputs={"u": WIDE}, next=dict(zip("xyz", model, strict=True)))
    )
    radii = np.array([[1e-2], [1e-4]]) * np.ones(4)
    coarse, fine = plant.enclose(0.6 - radii, 0.6 + radii).rest
    assert (fine < 1.1e-4 * coarse).all() and (coarse < 1e-2).all()


def test_the_rise_of_a_humped_function_covers_the_whole_band():
    problem, rng = load("scalar_hump"), np.random.default_rng(0)
    function = parse_expression(problem, problem.synthesis.lyapunov, "lyapunov")
    low = rng.uniform(-2, 2, (150, 1))
    high, centre, rest = low + 0.01, rng.uniform(-1.5, 0.5, low.shape), rng.uniform(0, 0.7, low.shape)
    slopes, faults = rng.normal(size=(150, 1, 1)), np.where(np.arange(150), Fault.NONE, Fault.UNDEFINED)
    step = Enclosure(low, high, centre, rest, low, high, low, high, slopes, faults)
    rise = Lyapunov(problem, function).rise(successor_rows(step))
    assert rise.most[0] == np.inf and (rise.most < 0).sum() > 30
    for k, share in product(range(1, 150), np.linspace(-0.999, 0.999, 9)):
        x = rng.uniform(low[k, 0], high[k, 0])
        successor = centre[k, 0] + slopes[k, 0, 0] * (x - step.middle[k, 0]) + share * rest[k, 0]
        before, after = (ball_at(function, {"x": float(at)}) for at in (x, successor))
        assert after - before <= float(rise.most[k]) and float(rise.low[k]) <= before <= float(rise.high[k])


def test_an_undefined_lyapunov_function_has_no_bounds():
    problem = load("scalar")
    rise = Lyapunov(problem, Expr("log", (X,))).rise(np.array([[[-1.0, 1, 0.5, 0, 0]]]))
    assert (rise.most[0], rise.low[0], rise.high[0]) == (np.inf, -np.inf, np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("continuous", [False, True])
def test_every_number_of_lanes_gives_the_same_bits(monkeypatch, continuous):
    if lanes() == 2:
        pytest.skip("this machine has only the portable vectors")
    model = (
        "max(sin(x), tanh(y)) + atan(u)",
        "exp(-x^2)*cos(z) - abs(y)^1.5 + sign(z)*f(sat(x))",
        "log(2 + x)/hypot(1, z) + tan(u)^3",
    )
    problem = build_problem(
        states=dict.fromkeys("xyz", WIDE),
        inputs={"u": WIDE},
        sample_time=0.05,
        tables={"f": {"x": [-1, 0, 0.3, 1], "y": [2, 0, 1, -1]}},
        **{"derivative" if continuous else "next": dict(zip("xyz", model, strict=True))},
    )
    low, high = random_boxes(1001, np.random.default_rng(0))
    results = []
    for width, order in (
        ("8", 1),
        ("4", -1),
        ("2", 1),
    ):  # reversed once, so that each box has other neighbours
        monkeypatch.setenv("BASIN_LANES", width)
        step = Plant(problem, 2).enclose(low[::order], high[::order]).take(slice(None, None, order))
        results.append([array.tobytes() for array in vars(step).values()])
    assert 0.5 < step.sound.mean() < 1
    assert results[0] == results[1] == results[2]
