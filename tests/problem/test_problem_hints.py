"""Following a hint never changes the model."""

import math
import re
from pathlib import Path

import pytest

from synth.errors import BadInput
from synth.problem import build_problem, evaluate, load, parse_problem

CASES = Path(__file__).with_name("cases")
NAMES = ["m", "x_1", "omega1", "dtheta", "I_xy", "torque_a", "velocity"]
FILE = "[states]\nx = [-2, 2]\ny = [-2, 2]\n[inputs]\nu = [-1, 1]\n[next]\nx = 'u'\ny = 'x'\n"


def model(text):
    return build_problem(
        states={"x": (-2, 2), "y": (-2, 2)},
        inputs={"u": (-1, 1)},
        parameters=dict.fromkeys(NAMES, 1),
        next={"x": text, "y": "u"},
    ).model[0]


def complaint(read, *args):
    with pytest.raises(BadInput) as raised:
        read(*args)
    return str(raised.value)


@pytest.mark.parametrize(
    ("case", "advice"),
    [
        ("hint_controls", "[inputs]"), ("hint_e", "exp(x)"), ("hint_inf", "must be finite"),
        ("hint_nominal_tolerance", "[low, high], not [nominal, tolerance]: 0.5 ± 0.05 is [0.45, 0.55]"),
        ("hint_outputs", "[measure]"), ("hint_prime_key", "plain name of the state"),
        ("hint_sample_rate", "sample_time = 1/rate"), ("hint_sind", "sin(x*pi/180)"),
        ("plus_minus", "[1.2, 1.8]"), ("superscript_power", "parentheses"),
    ],
)  # fmt: skip
def test_cases(case, advice):
    message = complaint(load, CASES / f"{case}.toml")
    assert advice in message
    assert "Did you mean" not in message


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ("frequency rate hz fs sampling_rate sample_rate_hz SampleFreq", "1/rate"),
        ("dt_ms sample_time_ms sample_time_us period_ms Ts_min", "Convert it to seconds"),
        ("dt period Ts time_step sampling_time sample_period", "sample_time, in seconds"),
        ("delay_ms delay_samples latency dead_time", "seconds with [derivative]"),
        ("output measurements", "[measure]"),
        ("noise sensor_noise", "not a standard deviation"),
        ("disturbance disturbances", "[error]"),
        ("limits bounds input_limits", "[states] and [inputs]"),
        ("const constants params", "go in [parameters]"),
        ("decay low text", "Choose from"),
        ("synthesis.speed synthesis.max_kbytes", "Choose from"),
        ("actuator.u.steps actuator.u.bits", "distance between two levels"),
        ("actuator.u.rate_per_sample actuator.u.slew", "in a second"),
        ("parameters.p.nominal", "two ends"),
        ("require.after_ms", "in seconds"),
    ],
)
def test_a_foreign_key_gets_the_true_advice(keys, advice):
    for key in keys.split():
        message = complaint(parse_problem, f"{key} = 1\n{FILE}", "file")
        assert advice in message
        assert "Did you mean" not in message


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("Sensors", "sensor"), ("smaple_time", "sample_time"), ("paramaters", "parameters"), ("state", "states")],
)
def test_a_slip_in_a_key_is_corrected(typed, meant):
    assert f"Did you mean '{meant}'?" in complaint(parse_problem, f"{typed} = 1\n{FILE}", "file")


@pytest.mark.parametrize("key", ["x'", "x''", '"x\'"', "x′", "dx/dt", "x_dot", "dx", "x(k+1)", "x[k+1]", "x+"])
def test_a_decorated_state_as_a_key(key):
    assert "plain name of the state" in complaint(parse_problem, f'{FILE}{key} = "u"', "file")


@pytest.mark.parametrize(
    "name", ["M", "m2", "x_2", "x_dot", "omega2", "omega11", "theta", "I_yx", "torque_b", "torque"]
)
def test_another_quantity_is_not_taken_for_a_slip(name):
    assert "Declare it" in complaint(model, name)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("velocety", "Did you mean 'velocity'"), ("x1", "Did you mean 'x_1'"), ("PI", "Did you mean 'pi'"),
        ("SIN(x)", "Did you mean 'sin'"), ("Inf", "finite"), ("sin(t)", "cannot depend on that"),
        ("x_ref", "[setpoint]"), ("u(k-1)", "`delay`"), ("x(t)", "no time or index"), ("x(1)", "no time or index"),
        ("sqr(x)", "for a square"), ("sinc(x)", "There are only"), ("log(x, 2)", "log(x)/log(b)"),
        ("atan(y, x)", "atan2(y, x)"),
    ],
)  # fmt: skip
def test_names_and_functions(text, advice):
    assert advice in complaint(model, text)


X, Y = -0.6, 0.3
MEANINGS = {
    **{name: getattr(math, name)(X) for name in ("asinh", "atanh", "expm1", "log1p")},
    "sind": math.sin(math.radians(X)), "cosd": math.cos(math.radians(X)), "tand": math.tan(math.radians(X)),
    "atand": math.degrees(math.atan(X)), "deg2rad": math.radians(X), "rad2deg": math.degrees(X),
    "sec": 1 / math.cos(X), "csc": 1 / math.sin(X), "cot": 1 / math.tan(X), "sech": 1 / math.cosh(X),
    "coth": 1 / math.tanh(X), "exp2": 2**X, "exp10": 10**X,
}  # fmt: skip
MEANINGS_AT_THREE = {"ln": math.log(3), "log2": math.log2(3), "acosh": math.acosh(3)}


@pytest.mark.parametrize(("function", "value"), (MEANINGS | MEANINGS_AT_THREE).items())
def test_the_rewriting_of_a_function_has_its_value(function, value):
    rewriting = re.search(r"Write (.*?)(\.$| for )", complaint(model, f"{function}(x)"))[1]
    point = {"x": X if function in MEANINGS else 3.0, "y": Y}
    assert evaluate([model(rewriting)], point) == pytest.approx([value])
