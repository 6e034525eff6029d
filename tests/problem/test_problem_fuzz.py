"""Any input gives a problem or a BadInput, and values agree with Arb."""

import math
import re
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from synth import examples
from synth.errors import BadInput
from synth.problem import build_problem, evaluate, load, parse_expression, parse_problem, understood, with_synthesis
from synth.problem.balls import ball_at
from synth.problem.synthesis import FIELDS

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

SCALAR = load("scalar")
LOOP = {
    "sample_time": 0.5,
    "delay": (0, 0.25),
    "states": {"x": (-2, 2)},
    "inputs": {"u": (-2, 2)},
    "parameters": {"p": {"range": (1, 2), "constant": True}},
    "tables": {"f": {"x": [-2, 0, 2], "y": [-1, 0, 3]}},
    "derivative": {"x": "p*f(u) - if(x > 0, 0.1, 0)*sign(x)"},
    "measure": {"x": "x", "y": "2*x"},
    "sensor": {"y": 0.1},
    "actuator": {"u": {"step": 0.1, "error": 0.1, "rate": 1}},
    "start": {"x": (-1, 1)},
    "setpoint": {"x": (0, 1)},
    "cost": {"u": 2},
    "require": {"within": {"x": 0.1}, "after": 3},
    "memory": {"i": (-1, 1)},
    "law": {"u": "i", "i": "i + x_ref - y/2"},
}
COMPARABLE_FIELDS = """text name states inputs parameters sensor setpoint synthesis
    delay actuators start references open_states steady cost requirement tables"""
FRAGMENTS = st.sampled_from(
    [
        *"[]{}()=,.#\"'\\\n\r\t\0 -+*/^<>“”‘−²⁻±–·%θπx0",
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
        st.builds("{}({})".format, st.sampled_from(["sat", "asin", "acos", "sinh", "cosh", "log10"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "hypot"]), inner, inner),
    ),
    max_leaves=6,
)
WITH_JUMPS = st.recursive(
    EXPRESSIONS,
    lambda inner: st.one_of(
        st.builds("{}({})".format, st.sampled_from(["sign", "f"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["atan2", "sat"]), inner, inner),
        st.builds("if({} {} {}, {}, {})".format, inner, st.sampled_from(["<", "<=", ">", ">="]), inner, inner, inner),
    ),
    max_leaves=5,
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
        for field in COMPARABLE_FIELDS.split():
            assert getattr(again, field) == getattr(problem, field)
        assert understood(again) == understood(problem)


@seeded
@given(st.sampled_from([b"", b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf"]), st.binary(max_size=60))
def test_random_bytes(tmp_path_factory, mark, data):
    path = tmp_path_factory.getbasetemp() / "fuzz.toml"
    path.write_bytes(mark + data)
    check_refused_or_read_back(lambda: load(path))


@seeded
@given(
    st.sampled_from(examples.names()).map(examples.text) | st.just(build_problem(**LOOP).text),
    st.lists(st.tuples(st.integers(0, 999), FRAGMENTS), max_size=3),
)
def test_damaged_examples(text, edits):
    pieces = re.findall(r"#.*|\w+|\W", text)
    for position, fragment in edits:
        pieces[position % len(pieces)] = fragment
    check_refused_or_read_back(lambda: parse_problem("".join(pieces), "fuzz"))


@seeded
@given(st.sampled_from(["states", "parameters", "error", "sensor", "setpoint", "constraints"]), VALUES)
def test_random_values_in_any_section(section, value):
    plant = {"states": {"x": (-1, 1)}, "inputs": {"u": (-1, 1)}, "next": {"x": "u"}}
    plant[section] = {"p" if section == "parameters" else "x": value}
    check_refused_or_read_back(lambda: build_problem(**plant))


def paths(table):
    for key, value in table.items():
        yield (key,)
        yield from ((key, *path) for path in (paths(value) if isinstance(value, dict) else ()))


def with_value(table, path, value):
    return table | {path[0]: with_value(table[path[0]], path[1:], value) if path[1:] else value}


@settings(seeded, max_examples=300)
@given(st.sampled_from(list(paths(LOOP))), VALUES | st.tuples(EXPRESSIONS, EXPRESSIONS))
def test_random_values_in_the_keys_of_the_loop(path, value):
    check_refused_or_read_back(lambda: build_problem(**with_value(LOOP, path, value)))


@seeded
@given(st.lists(st.sampled_from([*"+-*/^(). 12x²³⁻±–·%e,", "10", "+-", "sin"]), max_size=7).map("".join))
def test_random_notation(text):
    check_refused_or_read_back(lambda: build_problem(**LOOP, define={"d": text}))


@settings(seeded, max_examples=80)
@given(WITH_JUMPS, st.sampled_from(["define", "law"]))
def test_random_conditionals_and_tables(text, section):
    check_refused_or_read_back(
        lambda: build_problem(**LOOP | {section: {"d": text} if section == "define" else {"u": text, "i": "i"}})
    )


@seeded
@given(st.lists(st.sampled_from([*"x1,)<>?", "if(", "f(", "sat(", "atan2(", " >= ", " else ", "x > 0,"]), max_size=9))
def test_random_pieces_of_conditionals(pieces):
    check_refused_or_read_back(lambda: build_problem(**LOOP, define={"d": "".join(pieces)}))


@seeded
@given(st.lists(EXPRESSIONS.filter(lambda text: not re.search("e308|e-400|9999", text)), min_size=4, max_size=4))
def test_a_conditional_has_the_value_of_its_branch(parts):
    try:
        whole = parse_expression(SCALAR, "if({} > {}, {}, {})".format(*parts), "key")
    except BadInput:
        return
    for x in (-0.75, 0.25, 1.5):
        left, right, then, otherwise = (ball_at(parse_expression(SCALAR, part, "key"), {"x": x}) for part in parts)
        if (found := ball_at(whole, {"x": x})).is_finite() and (left > right or left < right):
            assert found.overlaps(then if left > right else otherwise)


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
