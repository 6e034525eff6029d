"""How functions, conditionals and tables are read, and what is said of a mistake in them."""

import math
from fractions import Fraction

import numpy as np
import pytest

from synth.api.shortfalls import constraints_lost
from synth.errors import BadInput
from synth.problem import build_problem, evaluate, parse_problem, understood
from synth.problem.equilibrium import Balance, equilibrium

PLANT = {"states": {"x": (-2, 2)}, "inputs": {"u": (-1, 1)}, "next": {"x": "u"}}
RAMP = {"x": [0, 1], "y": [0, 2]}


def model_at(x, **sections):
    return evaluate(build_problem(**PLANT | sections).model, {"x": np.array(x, dtype=float), "u": 0.0})[0].tolist()


def complaint(**sections):
    with pytest.raises(BadInput) as error:
        build_problem(**PLANT | sections)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sign(0)", 0), ("sign(-pi)", -1), ("sat(3)", 1), ("sat(-3, 2)", -2), ("sat(0, 1, 2)", 1),
        ("if(1 >= 1, 2, 3)", 2), ("if(1 > 1, 2, 3)", 3), ("if(1 ≤ 1, 2, 3)", 2), ("if(pi < 3, 2, 3)", 3),
        ("asin(1)", math.pi / 2), ("acos(-1)", math.pi), ("acos(1)", 0), ("log10(1000)", 3), ("cosh(0)", 1),
        ("atan2(0, -1)", math.pi), ("atan2(0, 1)", 0), ("atan2(-1, 0)", -math.pi / 2), ("atan2(pi, pi)", math.pi / 4),
        ("atan2(-1, -1)", -0.75 * math.pi), ("curve(-3)", 2), ("curve(3)", 0.1), ("curve(pi/4)", -1),
    ],
)  # fmt: skip
def test_constants(read, text, value):
    assert evaluate([read(text)], {})[0] == pytest.approx(value, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("if(x, 1, 2)", "if needs a comparison"),
        ("if(x == 0, 1, 2)", "if needs a comparison"),
        ("if(x > 0, 1)", "two values after its comparison, not 1"),
        ("if(x > 0,5, 1, 2)", "not 3"),
        ("if(x > 0, 1, 2", "expected ')'"),
        ("if(0 < x < 1, 1, 2)", "nest them"),
        ("if(x > 0 and x < 1, 1, 2)", "nest them"),
        ("if(pi > 4*atan(1), 1, 2)", "too close to tell"),
        ("1 if x > 0 else 2", "if(x > 0, then, otherwise)"),
        ("if x > 0 then 1 else 2", "if(x > 0, then, otherwise)"),
        ("x > 0 ? 1 : 2", "if(x > 0, then, otherwise)"),
        ("2*(x > 0)", "if(x > 0, then, otherwise)"),
        ("where(x > 0, 1, 2)", "if(x > 0, then, otherwise)"),
        ("sgn(x)", "Did you mean 'sign'?"),
        ("sign(x, 1)", "one argument, not 2"),
        ("atan2(x)", "atan2(y, x)"),
        ("atan2(0, 0)", "undefined at (0, 0)"),
        ("sat(x, 1, -1)", "low end of sat is above"),
        ("sat(x, 0,5)", "ambiguous"),
        ("acos(2)", "from -1 to 1"),
        ("curve", "a table: write curve(...)"),
        ("curve(x, u)", "one argument"),
        ("curve(1.5)", "runs from 0 to 1, and is undefined at 1.5"),
        ("cruve(x)", "Did you mean 'curve'?"),
    ],
)
def test_mistakes_in_expressions(text, cause):
    assert cause in complaint(next={"x": text}, tables={"curve": RAMP})


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ([[0, 0], [1, 2]], "tables.f: expected its points"),
        ({"x": [0, 1]}, "tables.f.y: missing"),
        ({**RAMP, "z": [1, 2]}, "unknown key 'z'"),
        ({"x": [0, 1, 2], "y": [0, 1]}, "x has 3 numbers and y has 2"),
        ({"x": [0], "y": [0]}, "from 2 to 1,000 points"),
        ({"x": list(range(1001)), "y": list(range(1001))}, "this has 1,001"),
        ({"x": [0, 2, 1], "y": [0, 1, 2]}, "2 is beside 1"),
        ({"x": [0, 1, 1], "y": [0, 1, 2]}, "For a jump, use if"),
        ({"x": [0, 1], "y": [0, "x"]}, "must be constant"),
        ({"x": [0, 1], "y": [0, math.nan]}, "finite"),
        ({"x": 3, "y": 4}, "a list of numbers"),
    ],
)
def test_mistakes_in_tables(table, cause):
    assert cause in complaint(tables={"f": table})


def test_a_table_is_linear_between_its_points_and_undefined_beyond_them():
    for table in ({"x": [-1, 0, "k"], "y": [3, 1, 2]}, {"x": np.array([2, 0, -1]), "y": (2, 1, 3)}):
        found = model_at([-1, -0.5, 1, 2, -1.01, 2.01], next={"x": "f(x)"}, tables={"f": table}, parameters={"k": 2})
        assert found == pytest.approx([3, 2, 1.5, 2, math.nan, math.nan], nan_ok=True)


def test_only_an_irrational_entry_is_rounded():
    problem = build_problem(**PLANT, tables={"f": {"x": ["-pi", 0.1, "pi"], "y": [0, 1, 0]}})
    assert problem.tables["f"].x[1:-1] == (-math.pi, Fraction("0.1"), math.pi)
    assert "tables.f.x" in [item.key for item in understood(problem)]


@pytest.mark.parametrize(("low", "remarks"), [(0, ["f is defined only for u in [0, 1]"]), (-1, [])])
def test_a_table_that_stops_short_of_the_limits_is_pointed_out(low, remarks):
    problem = build_problem(**PLANT | {"next": {"x": "f(u)"}}, tables={"f": {"x": [low, 1], "y": [0, 1]}})
    assert [item.text for item in understood(problem) if item.kind == "remark"] == remarks


def test_a_constraint_changes_with_its_table():
    first, same, other = (
        build_problem(**PLANT, tables={"f": {"x": [-2, 2], "y": [0, top]}}, constraints={"c": "u <= f(x)"})
        for top in (1, 1, 2)
    )
    assert not constraints_lost(first, same) and list(constraints_lost(first, other)) == ["c"]


def test_the_users_names_keep_their_meaning():
    names = {"sign": 2, "sat": 3, "log10": 4, "if": 5, "asin": 6}
    assert model_at(0.5, parameters=names, next={"x": "sign*sat*log10*if*asin + sign(x)"}) == 721
    assert model_at(0.5, tables={"sin": RAMP, "sign": RAMP}, next={"x": "sin(x) + sign(x/2)"}) == 1.5
    assert "already taken in [states]" in complaint(tables={"x": RAMP})
    assert "before it is defined" in complaint(tables={"sin": RAMP}, parameters={"k": "sin(1)"})


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((f"2*{name}(x + 3)", name) for name in ("sign", "asin", "acos", "sinh", "cosh", "log10")),
        ("atan2(x, 1)", "atan2"),
        ("if(x > 1, 0, 1)", "if"),
        ("sat(wave)", "sinh"),
    ],
)
def test_a_law_refuses_a_function_by_the_name_that_was_written(text, name):
    assert f"a law cannot have {name}(...)" in complaint(law={"u": text}, define={"wave": "sinh(x)"})


def test_a_law_refuses_a_long_table():
    assert "more than 32 points" in complaint(law={"u": "f(x)"}, tables={"f": {"x": np.arange(33), "y": [0] * 33}})


def test_a_lyapunov_function_has_no_jump():
    assert "must be continuous" in complaint(synthesis={"lyapunov": "x^2*(2 + sign(x - 1))"})


def test_nested_conditionals_are_counted_before_they_cost_time():
    lines = "".join(f'd{k + 1} = "if(x > {k}, d{k}, 1)"\n' for k in range(2000))
    with pytest.raises(BadInput, match="more than 100,000 operations"):
        parse_problem(f'{build_problem(**PLANT).text}\n[define]\nd0 = "x"\n{lines}', "deep")


def test_friction_moves_neither_the_equilibrium_nor_its_slopes():
    states, rates = {"x": (-2, 2), "v": (-3, 3)}, {"x": "v", "v": "u - 0.5*x - 0.1*sign(v) - 2*v"}
    problem = build_problem(states=states, inputs={"u": (-1, 1)}, derivative=rates, sample_time=1, setpoint={"x": 1})
    rest = equilibrium(problem)
    assert rest.exact and rest.point == pytest.approx([1, 0, 0.5])
    assert Balance(problem).slopes(rest.point)[1] == pytest.approx([-0.5, -2, 1])
