"""Text is read as an engineer means it, or refused with the way to write it."""

import html
import re
from fractions import Fraction

import pytest

from synth.errors import BadInput
from synth.problem import build_problem, evaluate, parse_problem, summary_of_understood, understood

PLANT = {"states": {"x": (-2, 2)}, "inputs": {"u": (-1, 1)}, "next": {"x": "x + u"}}


def plant(**changes):
    return build_problem(**PLANT | changes)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 +- 0.3", "1.5+-0.3", "1.5 +-0.3", "1.5 + - 0.3", "1.5 -+ 0.3", "1.5 +− 0.3", "1.5±0.3", "1.5 ∓ 0.3",
        "1.5 +/- 0.3", "1.5 + / - 0.3", r"1.5 \pm 0.3", "1.5 (+-0.3)", "1.5 ± 20%", "1.5 +- 20 %", "1.5+\u200b-0.3",
        "1.2-1.8", "1.2 - 1.8", "1.2–1.8", "1.2 — 1.8", "1.2--1.8", "(1.2 - 1.8)", "12e-1-18e-1", "1.2..1.8",
        "1.2 ... 1.8", "1.2 to 1.8", "1.2~1.8", "[1.2, 1.8]",
    ],
)  # fmt: skip
def test_a_tolerance_or_a_range_in_quotes_is_told_its_ends(text):
    with pytest.raises(BadInput, match=r"parameters\.a: .*\[1\.2, 1\.8\], without quotes"):
        plant(parameters={"a": text})


@pytest.mark.parametrize("text", ["1.5 +- 0.3", "1.5 ± 20%", "1.2-1.8", "1.2..1.8", "[1.2 – 1.8]"])
def test_and_so_is_one_without_quotes(text):
    with pytest.raises(BadInput, match=r"line 2, .*\[1\.2, 1\.8\], without quotes"):
        parse_problem(f"[parameters]\na = {text}", "file")


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters": {"a": "+-0.3"}},
        {"parameters": {"a": "1.5 +0.3/-0.2"}},
        {"parameters": {"a": "1.5 -0.2 +0.3"}},
        {"parameters": {"a": "-1 - 1"}},
        {"parameters": {"a": 1, "b": "a+-0.1*a"}},
        {"parameters": {"a": ("1+-0.1", 2)}},
        {"define": {"a": "1.2-1.8"}},
        {"sensor": {"x": "0.1 - 0.2"}},
        {"sensor": {"x": "+-0.1"}},
        {"error": {"x": "0.3 +- 0.1"}},
        {"setpoint": {"x": "0.5-1"}},
        {"delay": "1-2"},
        {"constraints": {"c": "x <= +-1"}},
    ],
    ids=str,
)
def test_in_any_key(changes):
    with pytest.raises(BadInput, match=r"takes no tolerance|looks like a range"):
        plant(**changes)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("x +- 0.1", "no tolerance"), ("x+-0.1", "no tolerance"), ("x +- 0.1*x", "no tolerance"),
        ("x*(1+-0.2)", "no tolerance"), ("x+-u", "no tolerance"), ("(1.2–1.8)*x", "[low, high]"),
        ("x²^3", "parentheses"), ("x² ** 3", "parentheses"), ("x^2³", "parentheses"), ("x^−2 ³", "parentheses"),
        ("x² ³", "parentheses"), ("x²⁻¹", "parentheses"), ("x⁰·⁵", "x^0.5"), ("x^1/2", "x^(1/2)"),
        ("x**-1/3", "x^(1/2)"), ("sin²(x)", "sin(x)^2"), ("sin⁻¹(x)", "The inverse is asin(x)"),
        ("1.5×10−3", "1.5e-3"), ("1.5×10−3·x", "1.5e-3"), ("10-3", "1.5e-3"), ("2e", "1.5e-3"), ("2 e-3", "1.5e-3"),
        ("1e⁻³", "1.5e-3"), ("1.5d-3", "1.5e-3"), ("1.5x10^3", "1.5e-3"), ("1·5*x", "decimal mark"),
        ("1,000", "1000"), ("1 000", "thousands"), ("1.000.000", "thousands"), ("1'000", "thousands"),
        ("1/2x", "1/(2*x)"), ("1 1/2", "(1 + 1/2)"), ("1½", "(1 + 1/2)"), ("30°", "30*pi/180"),
        ("30 deg", "30*pi/180"), ("5%", "0.05"), ("5m", "5e-3"), ("√x", "sqrt(...)"), ("|x|", "abs(x)"),
        ("x--", "at the end"), ("∞", "finite"),
    ],
)  # fmt: skip
def test_misleading_notation_is_refused(text, advice):
    with pytest.raises(BadInput, match=rf"next\.x: .*{re.escape(advice)}"):
        plant(next={"x": text})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x + -u", -1), ("1.5 + -0.3", 1.2), ("+ -2*x + 1", -3), ("x+-0.5*u", 0.5), ("x--u", 5), ("x - +u", -1),
        ("1 - 0.02", 0.98), ("-1.8 + 1.2", -0.6), ("(0.3-1)*x", -1.4), ("x²³", 2**23), ("2^x²", 16), ("(x²)^3", 64),
        ("x²*u²", 36), ("x²-1", 3), ("x^2/2", 2), ("x^1/1", 2), ("10⁻³", 0.001), ("10^-3", 0.001), ("10e-3", 0.01),
        ("2·10³", 2000), ("2·9.81", 19.62), ("1e-3·2", 0.002),
        ("x^2·3", 12), ("2·981·x", 3924),
        ("2*10 - 3", 17), ("x*10-3", 17), ("1/2*x", 1),
        ("1e-3 -2e-3 -3e-3", -0.004),
    ],
)  # fmt: skip
def test_ordinary_arithmetic_is_read(text, expected):
    assert evaluate(plant(next={"x": text}).model, {"x": 2.0, "u": 3.0}) == pytest.approx([expected])


def test_an_end_of_a_range_may_be_a_difference():
    assert Fraction(plant(states={"x": ("20 - 273", 1)}).states[0].low) == -253


def test_bounds_and_constants_are_listed_as_they_were_understood():
    problem = plant(
        sample_time="1/50",
        delay=(0, 0.005),
        states={"x": ("-pi", 4)},
        parameters={
            "a": "2*pi/60",
            "b": "10e-3",
            "g": "9.81",
            "p": (0.1, 0.3),
            "q": {"range": (1, 2), "constant": True},
        },
        define={"d": "2*g", "f": "p*x"},
        next=None,
        derivative={"x": "f + q*u"},
        error={"x": "0.1*abs(x)"},
        sensor={"x": 0.3},
        actuator={"u": {"step": 0.125, "rate": 10}},
    )
    assert {(item.key, item.text) for item in understood(problem)} == {
        ("parameters.p", "p in [0.1, 0.3], may vary"),
        ("parameters.q", "q in [1, 2], constant"),
        ("error.x", "dx/dt to ±(0.1*abs(x))"),
        ("sensor.x", "x read to ±0.3"),
        ("delay", "delay [0, 0.005] s, [0, 0.25] samples"),
        ("actuator.u", "u applied in steps of 0.125, changing by at most 0.2 a sample"),
        ("sample_time", 'sample_time = "1/50" is 0.02'),
        ("states.x", 'x = ["-pi", 4] is [-3.14159, 4]'),
        ("parameters.a", 'a = "2*pi/60" is 0.10472'),
        ("parameters.b", 'b = "10e-3" is 0.01'),
        ("define.d", 'd = "2*g" is 19.62'),
    }


def test_what_is_valid_but_may_be_a_mistake_is_remarked_on():
    problem = plant(parameters={"delay": 0.1, "p": (1, 2)}, next={"x": "u+-0.1*x"})
    assert [item.key for item in understood(problem) if item.kind == "remark"] == [
        "next.x",
        "parameters.delay",
        "parameters.p",
    ]


def test_the_summary_stays_short():
    bounds, constants = summary_of_understood(plant(parameters={f"a{i}": f"{i}/4" for i in range(50)}))
    assert "taken as exact" in bounds
    assert constants.endswith('a11 = "11/4" is 2.75; and 38 more in the report.')


@pytest.mark.parametrize("name", ["rad2deg", "k2e", "a1d3", "r2x10", "T1º"])
def test_digits_in_a_name_are_no_number(name):
    assert plant(parameters={name: 3}, next={"x": f"{name}*10-3"}).model[0].value == 27


def test_a_run_shows_what_was_understood(built):
    result = built(plant(parameters={"a": "2*pi/60"}, next={"x": "a*x + u"}))
    clause = 'a = "2*pi/60" is 0.10472'
    assert result.to_json()["understood"] == [{"kind": "constant", "key": "parameters.a", "text": clause}]
    assert f"Constants: {clause}." in str(result)
    assert f"<li>{clause}</li>" in html.unescape(result.html)
