"""Cases on which interval libraries are known to go wrong."""

import math
from fractions import Fraction

import numpy as np
import pytest

from synth.interval.plant import Fault, Plant
from synth.interval.ranges import enclose_ranges
from synth.problem import build_problem, parse_expression
from synth.problem.balls import ball_at

PROBLEM = build_problem(states={"x": [-1, 1], "y": [-1, 1]}, inputs={"u": [-1, 1]}, next={"x": "u", "y": "x"})
UNDEFINED = (-math.inf, math.inf)


def enclose(text, x, y=(0.0, 0.0)):
    ends = np.array([x, y], dtype=float).T
    low, high = enclose_ranges([parse_expression(PROBLEM, text, "test")], ["x", "y"], ends[:1], ends[1:])
    return low.item(), high.item()


def test_a_decimal_means_its_exact_value():
    low, high = enclose("0.1*x - 0.3", (3, 3))
    assert -1e-15 < low <= 0 <= high < 1e-15


def test_a_sum_that_rounds_has_width():
    low, high = enclose("x + y", (0.1, 0.1), (0.7, 0.7))
    assert low < Fraction(0.1) + Fraction(0.7) < high


@pytest.mark.parametrize(
    ("text", "x"),
    [("sin(x)", 1e22), ("x^2", 1e-200), ("exp(x)", -800), ("exp(x)", 2.0**-40), ("x*x*x", -1e-110)],
)
def test_extreme_points(text, x):
    low, high = enclose(text, (x, x))
    assert -1 <= low < ball_at(parse_expression(PROBLEM, text, "test"), {"x": x}) < high < 1.001


def test_a_cosine_with_both_extremes_inside():
    assert enclose("cos(x)", (1.6, 7.8)) == (-1, 1)


def test_an_integer_exponent_may_be_written_as_a_decimal():
    low, high = enclose("x^2.0", (-3, -2))
    assert 4 - 1e-14 < low <= 4 and 9 <= high < 9 + 1e-14


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("tan(x)", (0.5, 3.7)),
        ("tan(x)", (1e22, 1e22)),
        ("sqrt(x)", (-1e-300, 1)),
        ("log(x)", (0, 1)),
        ("1/x", (-1, 1)),
        ("x^0.5", (-1, 1)),
        ("x^y", (0, 1)),
        ("exp(x)", (0, 800)),
        ("0*sqrt(x)", (-1, 1)),
        ("sqrt(x)^0", (-1, 1)),
        ("min(1, atan(1/x))", (-1, 1)),
        ("sin(log(x)) - sin(log(x))", (-2, -1)),
        ("x", (math.nan, 1)),
        ("x", (1, 0)),
    ],
)
def test_what_may_be_undefined_is_flagged(text, x):
    assert enclose(text, x) == UNDEFINED


@pytest.mark.parametrize("text", ["sqrt(2*x^2 + y^2)", "sqrt(abs(x))", "sqrt(1 - cos(x))", "abs(x)^1.5"])
def test_rounding_does_not_push_an_argument_out_of_its_domain(text):
    low, high = enclose(text, (-1, 1), (-1, 1))
    assert low == 0 and high < 1.8


def test_the_mean_value_form_cancels():
    low, high = enclose("(x + 0.001*sin(x))^2 - x^2", (1, 1.001))
    assert 0 < low < high < low + 1e-5


def test_a_plant_names_each_fault():
    problem = build_problem(
        states={"x": [-2, 2]},
        inputs={"u": [-1, 1]},
        next={"x": "sqrt(x + 1) - 1 + u"},
        error={"x": "0.1*abs(x)"},
        constraints={"power": "x*u <= 1"},
    )
    low = np.array([[0, 0], [-1.5, 0], [1, 0.9], [0, -1.05]])
    faults = Plant(problem).enclose(low, low + 0.1).faults
    assert faults.tolist() == [Fault.NONE, Fault.UNDEFINED, Fault.FORBIDDEN, Fault.OFF_LIMITS]
    with pytest.raises(ValueError, match="rows of 2"):
        Plant(problem).enclose(low[:, :1], low[:, :1])
