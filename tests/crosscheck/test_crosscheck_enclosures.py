"""The library's enclosures of expressions and flows, against Arb and accurate solutions."""

import operator
from dataclasses import replace

import numpy as np
import pytest
from flint import arb, ctx, fmpq
from scipy.integrate import solve_ivp

from synth.crosscheck.bounds import Bounds
from synth.crosscheck.conditions import Unproved
from synth.crosscheck.function import Function
from synth.crosscheck.plant import Plant
from synth.problem import Variable, evaluate, parse_expression, parse_problem
from synth.problem.expression import in_order

SCOPE = parse_problem(
    """
    states = { x = [-9, 9], y = [-9, 9], p = [-9, 9] }
    inputs = { u = [-1, 1] }
    next = { x = "u", y = "x", p = "y" }
    """,
    "scope.toml",
)
PARAMETER = Variable("p", 0.5, 1.5)
ARB = {
    **{name: getattr(arb, name) for name in ("sin", "cos", "tan", "atan", "tanh", "exp", "log", "sqrt")},
    **{name: getattr(operator, name) for name in ("neg", "add", "sub", "mul", "abs", "pow")},
    "div": operator.truediv,
    "min": arb.min,
    "max": arb.max,
    "hypot": lambda a, b: (a * a + b * b).sqrt(),
    "pi": arb.pi,
}
EXPRESSIONS = [
    "sin(3*x)*cos(x*y) - pi",
    "tan(x/2) + atan(x - y)*tanh(2*y)",
    "exp(x*p) - log(3 + y)/(p + x^2)",
    "x^3 - y^4*x + (3 + x)^-3 + x*x",
    "abs(x*y) + max(x, y^2) - min(sin(x), 0.1*p)",
    "hypot(x, y) + sqrt(abs(x))",
    "abs(x)^1.5 + (3 + y)^x + abs(y)^p",
    "p*x - p^2*y + sqrt(p)",
    "0.1*x*3 - 0.3*x + sin(y)",
]


def function(library, text):
    root = parse_expression(SCOPE, text, "test")
    return root, Function(library, [root], ["x", "y"], [PARAMETER])


def exactly(root, point):
    known = {}
    for node in in_order([root]):
        if node.op == "number":
            known[node] = arb(fmpq(node.value.numerator, node.value.denominator))
        elif node.op == "variable":
            known[node] = arb(point[node.name])
        else:
            known[node] = ARB[node.op](*(known[argument] for argument in node.args))
    return known[root]


def box(*sides):
    return Bounds(*np.array(sides, dtype=float).T[:, None])


@pytest.mark.parametrize("text", EXPRESSIONS)
def test_enclosures_hold_arbs_values(library, text):
    rng = np.random.default_rng(5)
    root, enclosure = function(library, text)
    centres = rng.uniform(-1, 1, (60, 2)) * rng.choice([1, 1, 1, 1e-6, 1e-20, 0], (60, 1))
    radii = rng.random((60, 2)) * rng.choice([1, 0.1, 1e-4, 1e-20, 0], (60, 1))
    boxes = Bounds(centres - radii, centres + radii)
    for effort in (0, 2):
        affine, defined = enclosure.enclose(boxes, effort)
        assert defined.all()
        for _ in range(4):
            shares = rng.choice([0, 1, rng.random()], (60, 3))
            points = np.clip(boxes.lo + 2 * radii * shares[:, :2], boxes.lo, boxes.hi)
            values = affine.over(Bounds.of(points))[:, 0]
            for (x, y), p, lo, hi in zip(points, 0.5 + shares[:, 2], values.lo, values.hi, strict=True):
                with ctx.workprec(300):
                    assert arb(lo) <= exactly(root, {"x": x, "y": y, "p": p}) <= arb(hi), (x, y, p)


def test_a_batch_may_be_empty(library):
    affine, defined = function(library, "p*sin(x)")[1].enclose(Bounds.of(np.zeros((0, 2))))
    assert affine.slopes.shape == (0, 1, 2) and defined.shape == (0,)


def test_the_remainder_is_of_second_order(library):
    _, enclosure = function(library, "sin(3*x)*exp(y)/(2 + x*y)")
    offsets = [enclosure.enclose(box((0.3, 0.3 + r), (0.5, 0.5 + r)))[0].offset for r in (1e-2, 1e-3)]
    coarse, fine = ((offset.hi - offset.lo).item() for offset in offsets)
    assert fine < coarse / 90


def test_effort_converges_on_a_repeated_parameter(library):
    _, enclosure = function(library, "p*(2 - p)*x")
    values = enclosure.enclose(box((1, 1), (0, 0)), effort=5)[0].values
    assert 0.749 < values.lo.item() <= 0.75 and 1 <= values.hi.item() < 1.002


@pytest.mark.parametrize(
    ("text", "side", "expected"),
    [
        ("sqrt(x)", (0, 1), True),
        ("sqrt(x)", (-1e-300, 1), False),
        ("0*sqrt(x)", (-2, -1), False),
        ("log(x)", (0, 1), False),
        ("atan(1/x)", (0, 1), False),
        ("tanh(x^-2)", (-1, 1), False),
        ("sin(tan(x))", (1.5, 1.6), False),
        ("x^0.3", (0, 1), True),
        ("x^0.3", (-1e-9, 1), False),
        ("x^(p - 1)", (0, 1), False),
        ("x^3", (-2, -1), True),
        ("exp(x)", (0, 800), False),
    ],
)
def test_domains_are_tested_not_clipped(library, text, side, expected):
    assert function(library, text)[1].enclose(box(side, (0, 0)))[1].item() is expected


OSCILLATOR = parse_problem(
    """
    sample_time = 0.2
    states = { x = [-4, 4], v = [-40, 40] }
    inputs = { u = [-3, 3] }
    parameters = { k = [8, 10] }
    derivative = { x = "v", v = "u - k*sin(x) - 0.02*k*v*abs(v)" }
    error = { v = "0.1 + 0.1*abs(x)" }
    """,
    "oscillator.toml",
)


@pytest.mark.parametrize("effort", [0, 3])
def test_flows_hold_solutions_under_switching_disturbances(library, effort):
    def field(_, state, u, k, push):
        x, v = state
        return v, u - k * np.sin(x) - 0.02 * k * v * abs(v) + push * (0.1 + 0.1 * abs(x))

    rng = np.random.default_rng(6)
    starts = rng.uniform(-2, 2, (24, 3))
    radii = rng.choice([0, 0.05], (24, 1))
    sample = Plant(library, OSCILLATOR, 2).sample(Bounds(starts - radii, starts + radii), effort)
    assert (sample.verdicts == Unproved.NOTHING).all()
    starts += radii * rng.choice([-1, 1], starts.shape)
    ends = sample.after.over(Bounds.of(starts))
    for row, (*state, u) in enumerate(starts):
        switch = rng.choice([0.01, 0.1, 0.19])
        for span in ((0, switch), (switch, 0.2)):
            disturbance = (u, rng.choice([8, 10]), rng.choice([-1, 1]))
            path = solve_ivp(field, span, state, args=disturbance, rtol=1e-10, atol=1e-12).y.T
            assert Bounds.of(path).inside(sample.path[row]).all()
            state = path[-1]
        assert Bounds.of(state).inside(ends[row])


def test_a_linear_flow_is_enclosed_tightly(library):
    text = OSCILLATOR.text.replace("u - k*sin(x) - 0.02*k*v*abs(v)", "u - 9*x").replace("0.1*abs(x)", "0")
    after = Plant(library, parse_problem(text, "linear.toml"), 1).sample(box((1, 1), (0, 0), (0, 0)), 5).after
    centre = np.array([np.cos(0.6), -3 * np.sin(0.6)])
    reach = 0.1 * np.array([(1 - np.cos(0.6)) / 9, np.sin(0.6) / 3])
    assert Bounds(centre - reach, centre + reach).inside(after.values)
    assert after.values.inside(Bounds(centre - 1.03 * reach, centre + 1.03 * reach))


def test_a_flow_that_blows_up_is_not_enclosed(library):
    text = OSCILLATOR.text.replace("u - k*sin(x) - 0.02*k*v*abs(v)", "u + v^2")
    plant = Plant(library, parse_problem(text, "escape.toml"), 1)
    for effort in (0, 4):
        assert plant.sample(box((0, 0), (6, 6), (0, 0)), effort).verdicts[0] != Unproved.NOTHING


def test_limits_and_constraints_hold_between_samples(library):
    """From x = 0.9 the state swings out past 0.93 and is back by the next sample."""
    swing = box((0.9, 0.9), (0.9, 0.9), (-2, -2))
    walled = parse_problem(OSCILLATOR.text + 'constraints = { wall = "x <= 0.93" }', "walled.toml")
    narrow = replace(OSCILLATOR, states=(Variable("x", -4, 0.93), OSCILLATOR.states[1]))
    assert Plant(library, OSCILLATOR, 8).sample(swing, 0).after.values.hi[0, 0] < 0.93
    assert Plant(library, walled, 8).sample(swing, 0).verdicts[0] == Unproved.CONSTRAINTS
    assert Plant(library, narrow, 8).sample(swing, 0).verdicts[0] == Unproved.LIMITS


@pytest.mark.parametrize("text", ["1/(1 + 1/exp(x))*(2 + y)", "x*abs(x) + p*sin(2*x) - y"])
def test_slices_enclose_a_wide_box_more_closely(library, text):
    root = parse_expression(SCOPE, text, "test")
    enclosed, box = (
        Function(library, [root], ["x", "y"], [PARAMETER]),
        Bounds(np.array([[-1.0, 0]]), np.array([[2, 0.1]])),
    )
    whole, sliced = enclosed.enclose(box)[0], enclosed.enclose_wide(box, 0, np.array([3.0]))[0]
    x, y, p = np.meshgrid(np.linspace(-1, 2, 1001), [0, 0.05, 0.1], [0.5, 1.5])
    points, values = np.column_stack([x.ravel(), y.ravel()]), evaluate([root], {"x": x, "y": y, "p": p})[0].ravel()
    apart = values - (points - sliced.centre[0]) @ sliced.slopes[0, 0]
    assert sliced.offset.lo[0, 0] <= apart.min() < apart.max() <= sliced.offset.hi[0, 0]
    assert sliced.values.lo[0, 0] <= values.min() < values.max() <= sliced.values.hi[0, 0]
    assert sliced.offset.radius < 0.7 * whole.offset.radius
