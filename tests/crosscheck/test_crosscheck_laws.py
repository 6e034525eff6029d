"""Laws whose limits are known in closed form: the cross-check passes just inside each, and fails just outside."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest

from synth.certificate.law import Node, Program, Watch
from synth.certificate.tubes.record import LEAF, NEVER, Cover, Net
from synth.crosscheck import cross_check_law
from synth.crosscheck.laws import proof, refinement
from synth.errors import CheckFailed
from synth.problem import parse_problem
from synth.problem.model import Variable
from synth.progress import Progress

# With u = −x/2, errors of 0.005 + 0.01 + 0.005 + 0.01 a step leave a residual of 0.06.
MAP = """
name = "counter"
states.x = [-1, 1]
inputs.u = [-0.5, 0.5]
next.x = "x + u"
error.x = "0.01"
sensor.x = 0.01
actuator.u = { step = 0.02, error = 0.005 }
"""
# Before the first input arrives, the state moves by up to 0.15.
LATE = """
name = "late"
sample_time = 0.1
delay = [0.1, 0.15]
states.x = [-1, 1]
inputs.u = [-1, 1]
derivative.x = "u"
sensor.x = 0.01
"""
# With u = −2x − 2v, a start with 2x + v = c keeps 2x + v within c.
CART = """
name = "cart"
sample_time = 0.0625
states = { x = [-2, 2], v = [-3, 3] }
inputs.u = [-8, 8]
derivative = { x = "v", v = "u" }
constraints.wall = "x + v/2 <= 1.3"
"""
# With no input, the error holds the state at up to 0.01.
STIFF = """
name = "stiff"
sample_time = 1
states.x = [-1, 1]
inputs.u = [-1, 1]
derivative.x = "10000*(u - x)"
error.x = "100"
"""
# From v = 1, x peaks at 0.5463 within the first sample. At its end, x is under 0.2.
SPRING = """
name = "spring"
sample_time = 3
states = { x = [-0.6, 0.6], v = [-2, 2] }
inputs.u = [-1, 1]
derivative = { x = "v", v = "u - x - v" }
start = { x = [0, 1e-6], v = [0.999, 1] }
"""
# The law integrates, through a drive that may change by 0.25 a step.
DIAL = """
name = "dial"
states.x = [-4, 4]
inputs.u = [-2, 2]
parameters.load = { range = [-0.125, 0.125], constant = true }
next.x = "u + load"
measure.y = "x"
actuator.u = { rate = 0.251 }
start.x = [-0.25, 0.25]
setpoint.x = [-0.0625, 0.0625]
"""


@pytest.fixture(scope="module")
def cases(by_hand):
    def gain(weights, limit, **more):
        return [Node(tuple(range(len(weights))), weights, low=-limit, high=limit, **more)]

    integral = [Node((1, 0), (0.25, -0.25), low=-0.25, high=0.25), Node((2, 3), (1.0, 1.0), low=-2.0, high=2.0)]
    faces = [(a * 2, a * 1, 2048) for a in (1, -1)]
    counter = {"core": [0.2], "residual": [0.0606], "steps": 7, "guard": [0.98]}
    return {
        "map": by_hand(MAP, gain((-0.5,), 0.5), (1,), **counter),
        "int16": by_hand(MAP, gain((-1.0,), 2047.0, shift=1), (1,), **counter | {"residual": [0.061]}, scale=2.0**-12),
        "late": by_hand(LATE, gain((-2.0,), 1.0), (1,), core=[0.1, 0.3, 0.4], residual=[0.1], steps=20, guard=[0.83]),
        "cart": by_hand(
            CART,
            gain((-2.0, -2.0), 8.0),
            (2,),
            core=[0.2, 0.2],
            residual=[0.2] * 2,
            steps=60,
            guard=[1.4, 1.5],
            faces=faces,
        ),
        "stiff": by_hand(STIFF, gain((0.0,), 1.0), (1,), core=[0.1], residual=[0.014], steps=3, guard=[0.5]),
        "spring": by_hand(SPRING, gain((0.0, 0.0), 1.0), (2,), core=[0.2, 0.2], residual=[0.1, 0.1], steps=4),
        "dial": by_hand(
            DIAL,
            integral,
            (4, 4),
            core=[0.5, 0.5],
            residual=[0.063, 1e-5],
            steps=50,
            guard=[0.26],
            memory=[2],
            first=Program((Node(()),), (2,)),
            watches=(Watch(0, -1.0, 1.0),),
        ),
    }


@pytest.fixture
def check(library, monkeypatch):
    """Two rounds of refinement prove each true certificate here. More would only make each mutant slow to fail."""
    monkeypatch.setattr(refinement, "MOST_ROUNDS", 2)
    monkeypatch.setattr(proof, "open_library", lambda *_: nullcontext(library))
    return lambda certificate, **options: cross_check_law(
        certificate, python=None, jobs=1, progress=Progress(), **{"every_tube": True} | options
    )


def changed(record, path, value):
    """A copy with the field at a dotted path replaced."""
    name, _, rest = path.partition(".")
    if name == "problem":
        assert value[0] in record.problem.text
        return replace(record, problem=parse_problem(record.problem.text.replace(*value), "mutant"))
    if name.isdigit():
        return tuple(changed(item, rest, value) if k == int(name) else item for k, item in enumerate(record))
    value = np.array(value) if isinstance(value, list) else value
    return replace(record, **{name: changed(getattr(record, name), rest, value) if rest else value})


@pytest.mark.parametrize("name", ["map", "int16", "late", "cart", "stiff", "spring", "dial"])
def test_a_true_certificate_passes(cases, check, name):
    assert check(cases[name]).complete


LIMITS, RESIDUAL, ARRIVES = "stays within its limits", "residual box", "comes to the core in time"
MUTANTS = [
    ("map", "claims.residual_box", [[-0.0606, 0.0594]], RESIDUAL),
    ("map", "claims.settling_box", [[-0.0594, 0.2]], RESIDUAL),
    ("map", "claims.settling_steps", 3, ARRIVES),
    ("map", "problem", ("sensor.x = 0.01", "sensor.x = 0.011"), RESIDUAL),
    ("map", "problem", ('"0.01"', '"0.0105"'), RESIDUAL),
    ("map", "problem", ("0.005", "0.0055"), RESIDUAL),
    ("map", "problem", ("step = 0.02", "step = 0.025"), RESIDUAL),
    ("map", "problem", ("step = 0.02", "step = 0.0202"), "once the actuator rounds it"),
    ("map", "problem", ("states.x", "delay = 1\nstates.x"), "a row for each"),
    ("map", "problem", ('"x + u"', '"x + u + 0*sqrt(x + 0.9)"'), "the model is defined"),
    ("map", "law.each.nodes.0.weights", (0.5,), LIMITS),
    ("map", "law.each.nodes.0.weights", (-0.4375,), RESIDUAL),
    ("map", "law.each.nodes.0.weights", (-0.51,), "exact in float32"),
    ("map", "law.each.nodes.0.weights", (-(2.0**126),), "no sum overflows"),
    ("map", "law.each.nodes.0.high", 0.5625, "u is within its limits"),
    ("map", "law.each.nodes.0.signals", (1,), "computed before it is read"),
    ("map", "law.rest", [0.75], "u is within its limits"),
    ("map", "law.guard.high", [0.9921875], "cover every state"),
    ("map", "law.guard.density", [65536.0], "keys fit"),
    ("map", "law.reading_high", [0.984375], "next reading is accepted"),
    ("map", "evidence.start_low", [-0.985], "cover every state"),
    ("map", "evidence.start_cover", Cover(np.array([0, LEAF])), "cover all of it"),
    ("map", "evidence.resting_cover", Cover(np.array([1, LEAF, LEAF])), "cover all of it"),
    ("map", "evidence.core_axes", [[0.059]], ARRIVES),
    ("map", "evidence.core_axes", [[0.0]], "has an inside"),
    ("map", "evidence.core_centre", [0.15], ARRIVES),
    ("int16", "claims.residual_box", [[-0.0602, 0.0602]], RESIDUAL),
    ("int16", "law.each.nodes.0.shift", 2, RESIDUAL),
    ("int16", "law.each.nodes.0.weights", (-1.5,), "fits its integer"),
    ("int16", "law.reading_high", [32767.0], "saturated"),
    ("late", "problem", ("0.15]", "0.17]"), LIMITS),
    ("late", "law.guard.low", [-0.84375], LIMITS),
    ("cart", "law.guard.bounds", [2800.0, 2048.0], "constraints hold"),
    ("cart", "problem", ("<= 1.3", "<= 0.99"), "constraints hold"),
    ("stiff", "claims.residual_box", [[-0.0099, 0.014]], RESIDUAL),
    ("stiff", "evidence.core_axes", [[0.0099]], ARRIVES),
    ("spring", "problem", ("0.6]", "0.546]"), LIMITS),
    ("dial", "problem", ("0.251", "0.249"), "no faster than its rate"),
    ("dial", "law.each.nodes.1.weights", (0.5, 1.0), "no faster than its rate"),
    ("dial", "problem", ("constant = true", "constant = false"), "cover all of it"),
    ("dial", "law.guard.high", [0.2421875], "accepts all of it"),
    ("dial", "law.memory_high", [1.0], "memory is within its limits"),
    ("dial", "law.first.nodes.0.bias", 1.5, "watched signal"),
    ("dial", "law.watches.0.high", 0.5, "watched signal"),
    ("dial", "law.each.nodes.0.bias", 2.0**-16, RESIDUAL),
    ("dial", "law.reference_high", [0.06], "exact in float32"),
    ("dial", "law.reference_high", [0.03125], RESIDUAL),
    ("dial", "claims.residual_box", [[-0.062, 0.063]], RESIDUAL),
]


@pytest.mark.parametrize(("name", "path", "value", "words"), MUTANTS)
def test_a_mutant_fails(cases, check, name, path, value, words):
    with pytest.raises(CheckFailed, match=f"The cross-check fails.*{words}"):
        check(changed(cases[name], path, value))


def test_refinement_proves_a_coarse_cover_and_stops_at_a_point_that_fails(cases, check, monkeypatch):
    coarse = changed(cases["map"], "problem", ('"x + u"', '"x + u + 0.3*x^6*(1 - x^2)"'))
    coarse = changed(changed(coarse, "evidence.start_cover", Cover.whole()), "claims.settling_steps", 9)
    with pytest.raises(CheckFailed):
        check(coarse)
    monkeypatch.setattr(refinement, "MOST_ROUNDS", 20)
    assert check(coarse).tubes == 1
    with pytest.raises(CheckFailed, match=r"from \[(\S+), \1\]"):
        check(changed(coarse, "claims.residual_box", [[-0.0594, 0.0606]]))


def test_a_guard_with_faces_accepts_only_a_start_within_them(cases, check):
    def start(x):
        return [Variable("x", -0.1, x), Variable("v", -0.1, 1.0)]

    assert check(cases["cart"], start=start(0.49)).complete
    with pytest.raises(CheckFailed, match="accepts all of it"):
        check(cases["cart"], start=start(0.51))


def test_a_net_is_used_and_its_times_are_proved(cases, check):
    """From 0.99 the core is three steps away. A tube may take only two, so it needs the net."""
    times = np.array([NEVER, 3, 2, 1, 1, 2, 3, NEVER])
    net = Net(np.zeros(1), np.array([[0.9]]), np.array([[1 / 0.9]]), np.array([8]), times)
    short = changed(cases["map"], "evidence.horizon", 1)
    with pytest.raises(CheckFailed, match=ARRIVES):
        check(short)
    assert check(changed(short, "evidence.net", net)).tubes == 64 + 6
    with pytest.raises(CheckFailed, match=f"the net.*{ARRIVES}"):
        check(changed(short, "evidence.net", replace(net, times=np.minimum(times, 1))))


def test_a_sample_of_the_tubes_is_called_one(cases, check):
    fine = cases["map"]
    sampled, whole = check(fine, every_tube=False, seconds=0, seed=3), check(fine, seconds=0)
    assert sampled.to_json() == {"repeated": 32, "total": 64, "seed": 3} and not sampled.complete
    assert "only 32 of the 64" in str(sampled) and "--all-tubes" in str(sampled)
    assert whole.repeated == 64 and "every tube" in str(whole)
