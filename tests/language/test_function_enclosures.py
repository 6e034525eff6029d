"""Functions, conditionals and tables as they are written, in both proofs' arithmetic, against Arb's own functions."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from flint import arb, ctx

from synth.crosscheck.bounds import Bounds
from synth.crosscheck.function import Function
from synth.interval.plant import Plant
from synth.problem import Variable, build_problem, evaluate

WIDE = (-1e30, 1e30)
BLANK = build_problem(states={"x": WIDE}, inputs={"y": WIDE}, next={"x": "y"})
CURVE = [("-3", "2"), ("-0.7", "0.4"), ("0", "0"), ("0.1", "0.3"), ("0.1001", "-1"), ("1.3", "-1"), ("3", "0.1")]


def curve(x):
    points = [tuple(map(arb, point)) for point in CURVE]
    (x0, y0), (x1, y1) = next(pair for pair in pairwise(points) if not x > pair[1][0])
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)


def sides(lead, above, below):
    return [above()] if lead > 0 else [below()] if lead < 0 else [above(), below()]


# All the values that each must hold at a point.
MEANINGS = {
    "asin(x)": lambda x, y: [x.asin()],
    "acos(x*y)": lambda x, y: [(x * y).acos()],
    "sinh(3*x) - y": lambda x, y: [(3 * x).sinh() - y],
    "cosh(3*x - y)": lambda x, y: [(3 * x - y).cosh()],
    "log10(x + 1)": lambda x, y: [(x + 1).log() / arb(10).log()],
    "atan2(y, x)": lambda x, y: [arb.pi(), -arb.pi()] if y == 0 and x < 0 else [arb.atan2(y, x)],
    "sat(3*x) + sat(y, 0.5) + sat(x, 0, 0.25)": lambda x, y: [
        (3 * x).max(-1).min(1) + y.max(-0.5).min(0.5) + x.max(0).min(0.25)
    ],
    "y - (2 + y)*sign(x)": lambda x, y: sides(x, lambda: arb(-2), lambda: 2 + 2 * y),
    "(1 + exp(-(9*x)^2) + y)*sign(x - 0.25)": lambda x, y: [
        (1 + (-((9 * x) ** 2)).exp() + y) * way for way in sides(x - 0.25, lambda: 1, lambda: -1)
    ],
    "sin(2 + sign(x)*y)": lambda x, y: sides(x, lambda: (2 + y).sin(), lambda: (2 - y).sin()),
    "if(x <= y, exp(x), x*y)^2": lambda x, y: sides(y - x, lambda: (2 * x).exp(), lambda: (x * y) ** 2),
    "if(x > y, sqrt(x - y), -sqrt(y - x)) + 1": lambda x, y: [
        1 + value for value in sides(x - y, lambda: (x - y).sqrt(), lambda: -(y - x).sqrt())
    ],
    "if(x > 0.25, y/x, if(x < 0, log(1 - x), 7))": lambda x, y: (
        [y / x] if x > 0.25 else [y / x, arb(7)] if x == 0.25 else sides(-x, lambda: (1 - x).log(), lambda: arb(7))
    ),
    "curve(x)": lambda x, y: [curve(x)],
    "y*curve(x + y)^2": lambda x, y: [y * curve(x + y) ** 2],
}


@pytest.fixture
def kernel():
    def enclose(root, low, high):
        step = Plant(replace(BLANK, model=(root,))).enclose(low, high)
        offset = step.centre[:, 0], step.rest[:, 0]
        return step.sound, step.middle, step.slopes[:, 0], offset, (step.low[:, 0], step.high[:, 0])

    return enclose


@pytest.fixture
def of_laws(second):
    return partial(second, in_common=True)


@pytest.fixture
def second(codac):
    def enclose(root, low, high, **options):
        form, defined = Function(codac, [root], ["x", "y"], **options).enclose(Bounds(low, high))
        offset = form.offset.mid[:, 0], form.offset.radius[:, 0]
        return defined, form.centre, form.slopes[:, 0], offset, (form.values.lo[:, 0], form.values.hi[:, 0])

    return enclose


@pytest.fixture(params=["kernel", "second", "of_laws"])
def enclose(request):
    """Where it is defined, the middles, the slopes, the value there with its error, and the ends of the range."""
    return request.getfixturevalue(request.param)


def over(enclose, root, x, y=(0, 0)):
    """The range on one box, or None."""
    defined, *_, (low, high) = enclose(root, *np.array([x, y], dtype=float).T[:, None])
    return (low[0], high[0]) if defined[0] else None


@pytest.mark.parametrize("text", MEANINGS)
def test_forms_and_ranges_hold_arbs_values(read, enclose, text):
    rng = np.random.default_rng(0)
    centres = rng.uniform(-1, 1, (120, 2)) * rng.choice([1, 1, 1, 1, 1e-7, 0], (120, 2))
    radii = rng.random((120, 2)) * rng.choice([1, 0.2, 0.01, 1e-9, 0], (120, 1))
    low, high = (np.clip(centres + way * radii, -1, 1) for way in (-1, 1))
    low[::7, 0], high[::7, 0] = 0, np.abs(high[::7, 0])  # a jump on the very edge
    defined, middles, slopes, (values, errors), (least, most) = enclose(read(text), low, high)
    assert defined.mean() > 0.6
    with ctx.workprec(400):
        for k in np.flatnonzero(defined):
            inner = [rng.uniform(low[k], high[k]), np.zeros(2), np.array([0.1001, 0]), np.full(2, low[k].max())]
            for point in (low[k], high[k], *(np.clip(point, low[k], high[k]) for point in inner)):
                x, y = map(arb, point.tolist())
                steps = [at - middle for at, middle in zip((x, y), middles[k].tolist(), strict=True)]
                linear = sum(t * slope for t, slope in zip(steps, slopes[k].tolist(), strict=True)) + float(values[k])
                for value in MEANINGS[text](x, y):
                    assert value.is_finite() and not abs(value - linear) > float(errors[k]), point
                    assert not value < float(least[k]) and not value > float(most[k]), point


@pytest.mark.parametrize("text", MEANINGS)
def test_floats_and_single_points_are_close_to_arbs_values(read, enclose, text):
    points = np.random.default_rng(1).uniform(-1, 1, (40, 2))
    exact = [float(MEANINGS[text](*map(arb, point))[0]) for point in points.tolist()]
    assert evaluate([read(text)], {"x": points[:, 0], "y": points[:, 1]})[0] == pytest.approx(exact, abs=1e-11)
    defined, *_, ends = enclose(read(text), points, points)
    assert defined.all() and np.abs(np.array(ends) - exact).max() < 1e-10


@pytest.mark.parametrize(
    ("text", "x", "y"),
    [
        ("asin(x)", 0.6, 0),
        ("cosh(3*x - y)", 0.3, 0.1),
        *(("atan2(y, x)", *point) for point in ((1, 0), (1, 1), (0, -1), (-1, 1), (-1, -0.1))),
    ],
)
def test_the_remainder_is_of_second_order_where_a_function_is_smooth(read, enclose, text, x, y):
    centre, radii = np.array([x, y]), np.array([[1e-2], [1e-4]])
    coarse, fine = enclose(read(text), centre - radii, centre + radii)[3][1]
    assert fine < 2e-4 * coarse < 2e-6


@pytest.mark.parametrize(
    ("x", "ends"), [((0, 1), (-1, 1)), ((-1, 0), (-1, 1)), ((0, 0), (-1, 1)), ((1e-99, 1), (1, 1))]
)
def test_a_jump_is_enclosed_from_both_sides(read, enclose, x, ends):
    low, high = over(enclose, read("sign(x)"), x)
    assert low <= ends[0] and ends[1] <= high and (low, high) == pytest.approx(ends)


def test_a_jump_costs_no_more_than_its_size(read, enclose):
    _, _, slopes, (_, errors), _ = enclose(read("y - 0.25*sign(x)"), np.array([[-1.0, -5]]), np.array([[2.0, 5]]))
    assert [*slopes[0], errors[0]] == pytest.approx([0, 1, 0.25])


@pytest.mark.parametrize(("x", "most"), [((-0.03, 0.05), 0.71), ((0.001, 0.05), 0.11)])
def test_the_hump_of_stribeck_friction_costs_no_more_than_its_height(read, enclose, x, most):
    root = read("y - (0.5 + 0.2*exp(-(x/0.01)^2))*sign(x)")
    _, _, slopes, (_, errors), _ = enclose(root, np.array([[x[0], -5]]), np.array([[x[1], 5]]))
    assert slopes[0, 1] == pytest.approx(1) and errors[0] < most


def test_a_table_is_enclosed_by_its_own_extremes(read, enclose):
    assert over(enclose, read("curve(x)"), (-0.35, 3)) == pytest.approx((-1, 0.3))
    _, _, slopes, (_, errors), _ = enclose(read("curve(x)"), np.array([[-3.0, 0]]), np.array([[0.0, 0]]))
    assert [slopes[0, 0], errors[0]] == pytest.approx([-2 / 3, (0.7 * 2 / 3 - 0.4) / 2])


@pytest.mark.parametrize(
    ("text", "x", "defined"),
    [
        ("asin(x)", (-1, 1), True),
        ("asin(x)", (0, np.nextafter(1, 2)), False),
        ("asin(x)", (np.nextafter(-1, -2), 0), False),
        ("asin(x)", (2, 3), False),
        ("log10(x + 1)", (-1, 0), False),
        ("atan2(y, x)", (0, 1), False),
        ("atan2(y, x)", (-1, -1e-9), True),
        ("curve(x)", (-3, 3), True),
        ("curve(3*x/0.7)", (-0.7, 0.7), True),
        ("curve(x)", (0, 3 + 4e-12), False),
        ("curve(x)", (-3 - 4e-12, 0), False),
        ("curve(x)", (4, 5), False),
        ("sqrt(root(x))", (0.1, 0.3), True),
        ("sqrt(root(x))", (0.1 - 1e-12, 0.2), False),
        ("if(x > 0, sqrt(x), 0)", (-1, 1), True),
        ("if(x > 0, sqrt(x - 1), 0)", (-1, 2), False),
        ("if(x > 0, log(x), 0)", (-1, 1), False),
    ],
)
def test_a_box_that_leaves_the_domain_is_flagged(read, enclose, text, x, defined):
    assert (over(enclose, read(text), x) is not None) == defined


@pytest.mark.parametrize("text", ["x*sign(y)", "x*curve(y) + curve(x + y)", "asin(x*y) + if(y > x, x, 2)"])
def test_the_second_proof_holds_every_value_of_a_parameter(read, codac, text):
    root, rng = read(text), np.random.default_rng(2)
    low = rng.uniform(-1, 0.7, (50, 1))
    boxes = Bounds(low, low + 0.3 * rng.random((50, 1)))
    form, defined = Function(codac, [root], ["x"], [Variable("y", -0.5, 0.5)]).enclose(boxes)
    assert defined.all()
    for _ in range(40):
        x = rng.uniform(boxes.lo, boxes.hi)
        (value,), found = evaluate([root], {"x": x, "y": rng.uniform(-0.5, 0.5, x.shape)}), form.over(Bounds.of(x))
        assert ((found.lo - 1e-12 <= value) & (value <= found.hi + 1e-12)).all()
