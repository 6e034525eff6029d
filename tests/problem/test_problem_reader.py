import math
import re
import subprocess
import sys
import tomllib
from fractions import Fraction
from pathlib import Path

import pytest

from synth import examples
from synth.errors import BadInput
from synth.problem import evaluate, load, parse_problem

SECTIONS = {"states": "x = [-2, 2]", "inputs": "u = [-1, 1]", "next": 'x = "x + u"'}


def read(top="", **changes):
    sections = (f"[{key}]\n{body}\n" for key, body in (SECTIONS | changes).items() if body is not None)
    return parse_problem(f"{top}\n" + "".join(sections), "plant.toml")


@pytest.mark.parametrize("name", examples.names())
def test_examples_load(name):
    assert load(name).name == name
    assert examples.description(name)


def test_every_part_of_an_ode():
    arm = load("arm")
    assert (arm.continuous, arm.sample_time) == (True, Fraction(1, 50))
    assert [v.name for v in arm.states + arm.inputs + arm.parameters] == [
        "angle",
        "speed",
        "torque",
        "m",
        "b",
    ]
    assert [bound.value for bound in arm.error] == [0, Fraction(1, 5)]
    assert arm.setpoint == {"angle": 0, "speed": 0}
    point = {"angle": 1.0, "speed": 2.0, "torque": 0.5, "m": 0.15, "b": 0.05}
    assert evaluate(arm.model, point) == pytest.approx([2, 19.62 * math.sin(1) + 0.4 / 0.0375])


def test_model_follows_the_order_of_the_states():
    problem = read(states="x = [-1, 1]\na = [-1, 1]", next='a = "1"\nx = "2"')
    assert [root.value for root in problem.model] == [2, 1]


def test_decimals_round_to_the_safe_side():
    problem = read(states="x = [-0.1, 0.1]", parameters="p = [0.1, 0.3]\nk = 0.1", sensor="x = 0.3")
    (state,), (parameter,) = problem.states, problem.parameters
    assert -state.low == state.high == parameter.low == math.nextafter(0.1, 0)
    assert parameter.high == problem.sensor[0] == math.nextafter(0.3, 1)
    assert problem.symbols["k"].value == Fraction(1, 10)


def test_irrationals_round_to_the_safe_side():
    problem = read(
        states='x = ["-pi", "2*l"]',
        parameters='l = "pi/2"\np = ["-pi", "exp(-1e9)"]',
        sensor='x = "pi/4"',
        setpoint='x = "l"',
    )
    above_pi = math.nextafter(math.pi, 4)
    assert (problem.states[0].low, problem.states[0].high) == (-math.pi, math.pi)
    assert (problem.parameters[0].low, problem.parameters[0].high) == (-above_pi, 5e-324)
    assert problem.sensor == (above_pi / 4,)
    assert problem.setpoint == {"x": math.pi / 2}
    assert problem.symbols["l"].op == "div"


def test_an_input_setpoint_may_lie_on_its_limit():
    problem = read(inputs="u = [0, 0.1]", setpoint="u = 0.1")
    assert problem.setpoint["u"] == problem.inputs[0].high


def test_constraints_are_at_most_zero_where_they_hold():
    problem = read(constraints='a = "x <= 3"\nb = "x ≥ u"')
    assert evaluate(list(problem.constraints.values()), {"x": 1.0, "u": 0.25}) == [-2, -0.75]


@pytest.mark.parametrize("name", ["sin", "pi", "lambda", "E", "int", "θ", "x₁", "速度", "_", "nan", "name"])
def test_any_identifier_names_a_variable(name):
    problem = read(states=f"{name} = [-2, 2]", next=f'{name} = "sin({name}) + {name}"')
    assert evaluate(problem.model, {name: 1.0}) == pytest.approx([math.sin(1) + 1])


@pytest.mark.parametrize(
    "bound",
    ["abs(x)", "p - 0.1", "1 - cos(x)^2 - sin(x)^2", "sqrt(x)", "0.02*sqrt(x^2 + u^2)", "x^2 - 0.2*x + 0.01"],
)
def test_rounding_raises_no_false_alarm_about_an_error_bound(bound):
    assert read(error=f'x = "{bound}"', parameters="p = [0.1, 0.2]", setpoint="x = 0.1").error[0].args


def test_an_expanded_lyapunov_function_round_a_setpoint_is_accepted():
    function = "x^2 - 2000.2*x + 1000200.01"
    problem = read(states="x = [1000, 1000.2]", setpoint="x = 1000.1", synthesis=f'lyapunov = "{function}"')
    assert problem.synthesis.lyapunov == function


def test_a_lyapunov_function_that_is_flat_only_in_floats_is_accepted():
    assert read(states="x = [-1e-9, 1e-9]", synthesis='lyapunov = "1 - cos(x)"').synthesis.lyapunov


@pytest.mark.parametrize("line", ["grow = false", "no_grow = true", "no-grow = true"])
def test_synthesis_keys(line):
    options = read(
        synthesis=f'{line}\nepsilon = {{x = "1/8"}}\nmargin = 1e-9\ngain = [-0.5]\ncontroller = "gp"\n'
        'number = "int16"\nmax-bytes = "2*1024"\nseed = 7\njobs = 2\nscheduler = "tcp://127.0.0.1:8786"\n'
        "memory = false\nseconds = 30"
    ).synthesis
    assert list(vars(options).values()) == [
        None, {"x": 0.125}, 1e-9, ((-0.5,),), "gp", False, "int16", 2048, 7, 2, "tcp://127.0.0.1:8786", False, 30,
    ]  # fmt: skip


def lines(pattern, count):
    return "\n".join(pattern.format(i=i, previous=i - 1) for i in range(1, count + 1))


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"sensors": "x = 1"}, "sensors", "Did you mean 'sensor'"),
        ({"sensor": "sample_time = 1"}, "sensor.sample_time", "above the first"),
        ({"sensor": "u = 1"}, "sensor.u", "unknown state"),
        ({"sensor": "x = -1e-400"}, "sensor.x", "negative"),
        ({"states": None}, "states", "needs a section"),
        ({"states": None, "top": "states = 3"}, "states", "a section"),
        ({"states": "x = 2"}, "states.x", "[low, high]"),
        ({"states": "x = [-0,5, 0,5]"}, "states.x", "decimal mark"),
        ({"states": "x = [2, -2]"}, "states.x", "Swap"),
        ({"states": "x = [-inf, 2]"}, "states.x", "finite"),
        ({"states": "x = [-1, true]"}, "states.x", "true or false"),
        ({"states": "x = [-1, 1e31]"}, "states.x", "1e+30"),
        ({"states": "x = [-1, 1e999999999]"}, "states.x", "too large"),
        ({"states": "x = [-1e-31, 1e-31]"}, "states.x", "too narrow"),
        ({"states": "x = [1, 1.00000000000000001]"}, "states.x", "too narrow"),
        ({"states": 'x = [-1, "u"]'}, "states.x", "depends on 'u'"),
        ({"states": "x-1 = [-1, 1]"}, "states.x-1", "letters"),
        ({"states": lines("x{i} = [-1, 1]", 9)}, "states", "at most 8"),
        ({"parameters": lines("p{i} = [0, 1]", 17)}, "parameters.p17", "at most 16"),
        ({"parameters": "x = 1"}, "parameters.x", "taken in [states]"),
        ({"parameters": "p = nan"}, "parameters.p", "finite"),
        ({"parameters": "p = 2020-01-01"}, "parameters.p", "a date"),
        ({"parameters": 'p = [0, 1]\nq = "2*p"'}, "parameters.q", "[define]"),
        ({"parameters": 'q = "pi"\npi = 3'}, "parameters.q", "before it is defined"),
        ({"define": 'a = "a + 1"'}, "define.a", "before it is defined"),
        (
            {"define": 'a0 = "x"\n' + lines('a{i} = "a{previous}*a{previous}"', 99)},
            "define.a19",
            "written out",
        ),
        ({"next": None}, "there is no model", "[derivative]"),
        ({"next": ""}, "next.x", "missing"),
        ({"next": 'x = "x' + "+1" * 100_001 + '"'}, "next.x", "operations"),
        ({"derivative": 'x = "u"'}, "derivative", "Keep one"),
        ({"derivative": 'x = "u"', "next": None}, "sample_time", "missing"),
        ({"top": "sample_time = 0"}, "sample_time", "positive"),
        ({"top": 'sample_time = "pi/100"'}, "sample_time", "0.03142"),
        ({"top": 'name = "my arm"'}, "name", "'my_arm'"),
        ({"top": 'name = "../arm"'}, "name", "'arm'"),
        ({"top": 'name = "Math"'}, "name", "header"),
        ({"top": 'name = "int"'}, "name", "keyword"),
        ({"error": "x = -0.1"}, "error.x", "negative"),
        ({"error": "x = -1e-400"}, "error.x", "negative"),
        ({"error": 'x = "0.1*x"'}, "error.x", "x = -2"),
        ({"error": 'x = "2.9999 - x + u"'}, "error.x", "x = 2, u = -1"),
        ({"error": 'x = "x^2 - 1e-12"'}, "error.x", "x = 0"),
        ({"setpoint": "x = 2"}, "setpoint.x", "widen"),
        ({"setpoint": "u = 1.001"}, "setpoint.u", "solved for"),
        ({"constraints": 'c = "x < 1"'}, "constraints.c", "'<' is not supported"),
        ({"constraints": 'c = "x = 1"'}, "constraints.c", "'=' is not supported"),
        ({"constraints": 'c = "-1 <= x <= 1"'}, "constraints.c", "chained"),
        ({"constraints": '"a\\nb" = "x <= 1"'}, "constraints.'a\\nb'", "one line"),
        ({"constraints": 'c = "x"'}, "constraints.c", "needs <= or >="),
        ({"constraints": 'c = "1 <= 2"'}, "constraints.c", "constrains nothing"),
        ({"synthesis": 'lyapunov = "x^3"'}, "synthesis.lyapunov", "least at the setpoint"),
        ({"synthesis": 'lyapunov = "(x - 0.001)^2"'}, "synthesis.lyapunov", "least at the setpoint"),
        ({"synthesis": 'lyapunov = "sin(x)^2 + cos(x)^2"'}, "synthesis.lyapunov", "constant"),
        ({"synthesis": 'lyapunov = "exp(99*x^2) - 999*x^2"'}, "synthesis.lyapunov", "least at the setpoint"),
        ({"synthesis": 'lyapunov = "log(x^2)"'}, "synthesis.lyapunov", "defined"),
        ({"synthesis": 'lyapunov = "x^2 + u^2"'}, "synthesis.lyapunov", "states alone"),
        ({"synthesis": "epsilom = 1"}, "synthesis.epsilom", "'epsilon'"),
        ({"synthesis": "epsilon = {x = 0}"}, "synthesis.epsilon.x", "positive"),
        ({"synthesis": "gain = [[1, 2]]"}, "synthesis.gain", "a row per input"),
        ({"synthesis": 'number = "float"'}, "synthesis.number", "'float32'"),
        ({"synthesis": "seed = 0.5"}, "synthesis.seed", "whole number"),
        ({"synthesis": 'grow = "no"'}, "synthesis.grow", "true or false"),
        ({"synthesis": "grow = true\nno-grow = true"}, "synthesis.no-grow", "twice"),
    ],
)
def test_mistakes_name_the_file_the_key_and_the_cause(changes, key, cause):
    with pytest.raises(BadInput, match=f"^plant.toml: {re.escape(key)}[:.] ") as raised:
        read(**changes)
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("stem", "name"),
    [
        ("my plant (2)", "my_plant_2"), ("2dof", "plant_2dof"), ("_x__y", "x_y"), ("Kühler", "Kuhler"),
        ("倒立", "plant"), ("stdint", "stdint_plant"), ("COM1", "COM1_plant"), ("a" * 99, "a" * 48),
    ],
)  # fmt: skip
def test_the_default_name_is_safe_and_stays_with_the_text(stem, name):
    problem = parse_problem(examples.text("scalar").replace('name = "scalar"', ""), f"some/{stem}.toml")
    assert problem.name == tomllib.loads(problem.text)["name"] == name
    assert parse_problem(problem.text, "other.toml").text == problem.text
    assert problem.text.startswith("# The non-affine plant")


def test_a_file_wins_over_an_example_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("arm").mkdir()
    Path("scalar").write_text(examples.text("pendulum"))
    assert (load("arm").name, load("scalar").name) == ("arm", "pendulum")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("pendulm", "'pendulum'"),
        ("winch", "'winch.toml'"),
        (".", "folder"),
        ("a\0", "path"),
        ("a" * 999, "read"),
    ],
    ids=["example", "suffix", "folder", "nul", "long"],
)
def test_a_source_that_cannot_be_read(source, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("winch.toml").touch()
    with pytest.raises(BadInput, match=cause):
        load(source)


def test_reading_a_rational_problem_imports_nothing_heavy():
    script = "import sys, synth.problem; synth.problem.load('scalar'); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "tomlkit", "flint", "jinja2"} & set(modules.split())
