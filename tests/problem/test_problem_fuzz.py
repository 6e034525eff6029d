"""Any input gives a problem or a BadInput, and values agree with Arb."""

import math
import re
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synth import examples
from synth.errors import BadInput
from synth.problem import build_problem, evaluate, load, parse_expression, parse_problem, with_synthesis
from synth.problem.balls import ball_at
from synth.problem.synthesis import FIELDS

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

SCALAR = load("scalar")
FRAGMENTS = st.sampled_from(
    [
        *"[]{}()=,.#\"'\\\n\r\t\0 -+*/^<>“”‘−²θπx0",
        '"""',
        "1e308",
        "1e-400",
        "nan",
        "true",
        "pi",
        "[error]",
        "\udc80",
    ]
)
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "pi", "0", "1", "2", "0.5", "3", "1e308", "1e-400", "9999"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner),
        st.builds("{}({})".format, st.sampled_from(["-", "sin", "tan", "tanh", "exp", "log", "sqrt", "abs"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "hypot"]), inner, inner),
    ),
    max_leaves=6,
)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | EXPRESSIONS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["x", "u", "", "θ"]), inner),
    max_leaves=3,
)


def check_refused_or_read_back(make):
    try:
        problem = make()
    except BadInput as error:
        assert "\n" not in str(error)
        assert str(error).encode()
    else:
        again = parse_problem(problem.text, "elsewhere")
        for field in ("text", "name", "states", "inputs", "parameters", "sensor", "setpoint", "synthesis"):
            assert getattr(again, field) == getattr(problem, field)


@seeded
@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"]), st.binary(max_size=60))
def test_random_bytes(tmp_path_factory, mark, data):
    path = tmp_path_factory.getbasetemp() / "fuzz.toml"
    path.write_bytes(mark + data)
    check_refused_or_read_back(lambda: load(path))


@seeded
@given(st.sampled_from(examples.names()), st.lists(st.tuples(st.integers(0, 999), FRAGMENTS), max_size=3))
def test_damaged_examples(name, edits):
    pieces = re.findall(r"#.*|\w+|\W", examples.text(name))
    for position, fragment in edits:
        pieces[position % len(pieces)] = fragment
    check_refused_or_read_back(lambda: parse_problem("".join(pieces), "fuzz"))


@seeded
@given(st.sampled_from(["states", "parameters", "error", "sensor", "setpoint", "constraints"]), VALUES)
def test_random_values_in_any_section(section, value):
    plant = {"states": {"x": (-1, 1)}, "inputs": {"u": (-1, 1)}, "next": {"x": "u"}}
    plant[section] = {"p" if section == "parameters" else "x": value}
    check_refused_or_read_back(lambda: build_problem(**plant))


@seeded
@given(st.sampled_from(list(FIELDS)), VALUES)
def test_random_synthesis_values(key, value):
    check_refused_or_read_back(lambda: with_synthesis(SCALAR, **{key: value}))


@seeded
@given(EXPRESSIONS.filter(lambda text: not re.search("e308|e-400|9999", text)))
def test_folding_a_constant_keeps_its_value(text):
    try:
        folded, unfolded = (parse_expression(SCALAR, t, "key") for t in (re.sub(r"\bx\b", "0.25", text), text))
    except BadInput:
        return
    ball = ball_at(unfolded, {"x": 0.25})
    assert ball.overlaps(ball_at(folded, {}))
    if ball.is_finite():
        assert evaluate([unfolded], {"x": 0.25})[0] == pytest.approx(float(ball), rel=1e-6, abs=1e-9)


@seeded
@given(st.integers(1, 10**20), st.integers(-29, 9))
def test_limits_are_the_nearest_doubles_on_the_safe_side(digits, exponent):
    ends = (f"-{digits}e{exponent}", f"{digits}e{exponent}")
    problem = build_problem(states={"x": ends}, inputs={"u": (0, 1)}, parameters={"p": ends}, next={"x": "u"})
    (state,), (parameter,) = problem.states, problem.parameters
    assert -state.low == state.high <= Fraction(ends[1]) <= parameter.high == -parameter.low
    assert parameter.high <= math.nextafter(state.high, math.inf)
