import math
import time
from fractions import Fraction

import numpy as np
import pytest

from synth.errors import BadInput
from synth.problem import build_problem, evaluate, parse_expression
from synth.problem.expression import in_order

PLANT = build_problem(
    states={"x": (-2, 2), "y": (-2, 2)},
    inputs={"u": (-1, 1)},
    parameters={"n": 3, "m": (1, 2)},
    define={"r": "x^2 + y^2", "push": "u*x"},
    next={"x": "sin(x) + u", "y": "sin(x)*m"},
)


def parse(text):
    return parse_expression(PLANT, text, "key")


def value(text, x=2.0, y=3.0):
    return float(evaluate([parse(text)], {"x": x, "y": y})[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4), ("x^y^2", 512), ("x**-2", 0.25), ("x^-y*4", 0.5), ("x - y - 1", -2), ("12/x/y", 2),
        ("x*-y", -6), ("+x - -y", 5), ("r + n", 16), ("min(y, 5, x)", 2), ("max(0,2*x)", 4),
        ("hypot(x, y, 6)", 7), (".5*x + 1.e1 + 1_000", 1011), ("x\n + y", 5), ("π*x", 2 * math.pi),
        ("−x²·y × 10⁻¹", -1.2), ("x\u00a0÷\u200b4", 0.5), ("1e−1*x", 0.2),
    ],
)  # fmt: skip
def test_grammar(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1*3 - 0.3", 0), ("4/2", 2), ("2.0", 2), ("n^-2", Fraction(1, 9)), ("sqrt(0.25)", Fraction(1, 2)),
        ("8^(2/3)", 4), ("hypot(3, 4)", 5), ("cos(0) + log(1)", 1), ("(-2)^3", -8), ("0^0", 1),
        ("0e999999999", 0), ("1e-200^2", Fraction(1, 10**400)),
    ],
)  # fmt: skip
def test_rational_constants_fold_exactly(text, expected):
    node = parse(text)
    assert (node.op, node.value) == ("number", expected)


@pytest.mark.parametrize(
    ("text", "op"),
    [("0*sqrt(x)", "mul"), ("x - x", "sub"), ("x^1", "pow"), ("sqrt(2)", "sqrt"), ("0.99999^9999", "pow")],
)
def test_nothing_else_is_simplified(text, op):
    assert parse(text).op == op


def test_equal_subexpressions_are_one_node():
    assert PLANT.model[0].args[0] is PLANT.model[1].args[0] is parse("sin( x )")
    assert parse("x^2.0 + y**(4/2)") is PLANT.symbols["r"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"), ("x +", "at the end"), ("(x", "expected ')'"), ("x)", "has no '('"),
        ("2x", "needs its *"), ("x 2", "needs its *"), ("3 m", "no units"),
        ("x(1 + y)", "x*(...)"), ("sine(x)", "'sin'"), ("ln(x)", "log(x)"), ("sin x", "is a function"),
        ("X", "Did you mean 'x'"), ("0,5*x", "decimal mark"), ("sin(0,5)", "decimal mark"),
        ("max(x, 0,5)", "ambiguous"), ("min(x)", "two or more"), ("x <= 1", "Only a constraint"),
        ("x % 2", "'%'"), ("__import__('os')", "'"), ("push", "depends on 'u'"), ("m*x", "depends on 'm'"),
        ("x/(n - 3)", "division by zero"), ("x/sin(pi)", "division by zero"), ("0^-1", "power"),
        ("(-8)^(1/3)", "negative base"), ("sqrt(3 - pi)", "sqrt"), ("log(0)", "log"), ("tan(pi/2)", "tan"),
        ("1e999999999", "too large"), ("1e-999999999", "too small"), ("9^9^9", "exponent"),
        ("9^9999", "larger than"), ("exp(exp(700))", "larger than"), ("1e300*1e300", "larger than"),
        pytest.param("1" * 5000, "digits", id="digits"),
        pytest.param("(" * 5000 + "x", "nested", id="parentheses"),
        pytest.param("-" * 5000 + "x", "nested", id="signs"),
        pytest.param("x^" * 5000 + "x", "nested", id="powers"),
    ],
)  # fmt: skip
def test_mistakes_name_the_file_the_key_and_the_cause(text, cause):
    with pytest.raises(BadInput, match=r"^build_problem: key: ") as raised:
        parse(text)
    assert cause in str(raised.value)


def test_nesting_up_to_the_limit_is_read():
    assert len(in_order([parse("abs(" * 100 + "x" + ")" * 100)])) == 101


def test_a_long_machine_written_polynomial():
    coefficients = np.random.default_rng(0).normal(size=(40, 40))
    text = " + ".join(f"{c:.17g}*x^{i}*y^{j}" for (i, j), c in np.ndenumerate(coefficients))
    start = time.process_time()
    assert value(text, 0.5, -0.75) == pytest.approx(np.polynomial.polynomial.polyval2d(0.5, -0.75, coefficients))
    assert time.process_time() - start < 3


@pytest.mark.parametrize(
    "text",
    [
        "1/x", "x^-1", "log(x)", "sqrt(y)", "y^0.5", "y^(x + 2)", "x^x", "0*sqrt(y)", "sqrt(y)^0",
        "1^sqrt(y)", "min(1, sqrt(y))", "hypot(exp(1000 + x), sqrt(y))", "atan(1/x)",
    ],
)  # fmt: skip
def test_undefined_values_are_nan_without_warnings(text):
    with np.errstate(all="raise"):
        assert math.isnan(value(text, x=0.0, y=-1.0))


def test_results_broadcast_and_are_new_arrays():
    values = {"x": np.arange(3.0), "y": np.ones((2, 1))}
    results = evaluate([parse("x"), parse("2"), PLANT.symbols["r"], parse("r + 1")], values)
    assert [result.shape for result in results] == [(2, 3)] * 4
    assert [result[1, 2] for result in results] == [2, 2, 5, 6]
    assert not np.shares_memory(results[0], values["x"])
