"""Each condition of the proof of a law is seen to fire, and odd evidence is refused and never crashes the checker."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from synth.certificate.law import Node, Program, Watch
from synth.certificate.tubes.checker import verify
from synth.certificate.tubes.record import LEAF, NEVER
from synth.errors import CheckFailed
from synth.problem import parse_problem

NAN, INF = np.nan, np.inf
GAIN, STEP, INTEGRATOR = "law.each.nodes.0", "law.each.nodes.1", "law.each.nodes.2"


def edited(record, names, value):
    """At a path of fields and indices. A function is applied to what is there, and `text` takes a replacement."""
    if not names:
        if callable(value):
            return value(record)
        return np.array(value) if isinstance(value, list) else value
    if names == ["text"]:
        assert value[0] in record.text
        return parse_problem(record.text.replace(*value), "edited")
    if isinstance(record, tuple):
        k = int(names[0])
        return (*record[:k], edited(record[k], names[1:], value), *record[k + 1 :])
    return replace(record, **{names[0]: edited(getattr(record, names[0]), names[1:], value)})


def many_faces(guard):
    return replace(guard, faces=np.ones((4097, 2)), bounds=np.ones(4097))


def more_nodes(*nodes):
    return lambda program: replace(program, nodes=(*program.nodes, *nodes))


WELLFORMED = [
    ("pendulum", "law.rest", [0.0, 0.0], "fits the problem's signals"),
    ("dial", "law.each.outputs", (5,), "fits the problem's signals"),
    ("pendulum:int16", "law.encoding.input_scale", [-1.0], "scales suit float32"),
    ("pendulum:int16", "law.encoding.input_scale", [2.0**127], "scales suit float32"),
    ("pendulum", "law.encoding.state_offset", [0.0, 1.0], "not scaled"),
    ("pendulum", f"{GAIN}.weights", (-3.1, -2.0), "exact in float32"),
    ("pendulum", f"{GAIN}.bias", 2.0**-130, "exact in float32"),
    ("pendulum", f"{GAIN}.low", NAN, "exact in float32"),
    ("pendulum", f"{GAIN}.low", INF, "exact in float32"),
    ("pendulum:int16", f"{GAIN}.weights", (2.0**31, 0.0), "exact in int16"),
    ("pendulum:int16", f"{GAIN}.bias", 0.5, "exact in int16"),
    ("pendulum", f"{GAIN}.low", 2.0, "limits are in order"),
    ("dial", "law.memory_low", [1.0], "limits are in order"),
    ("pendulum:int16", "law.reading_high", [32767.0, 9000.0], "saturated reading"),
    ("pendulum", "law.reading_low", [-0.5, -1.5], "a later one would reject"),
    ("pendulum", "law.guard", many_faces, "at most 4096 faces"),
    ("pendulum", "law.guard.density", [4096.0, 32767.0], "keys fit"),
    ("pendulum", "law.guard.density", [4096.0, -1.0], "keys fit"),
    ("pendulum:int16", "law.guard.density", [1.0, 2.0], "keys fit"),
    ("pendulum", "law.guard.faces", [[20000.0, 20000.0], [1.0, 1.0]], "sums fit in 32 bits"),
    ("pendulum", "law.guard.bounds", [0.0, 1.0], "sums fit in 32 bits"),
    ("pendulum", "law.each", more_nodes(*[Node(())] * 1024), "at most 1024 nodes"),
    ("pendulum", "law.watches", (Watch(0, -3.0, 3.0),) * 1025, "at most 1024 watches"),
    ("pendulum", f"{GAIN}.signals", (0, 2), "only earlier signals"),
    ("pendulum", f"{GAIN}.signals", (0, -1), "only earlier signals"),
    ("dial", "law.first.nodes.0.signals", (2,), "only earlier signals"),
    ("pendulum", f"{GAIN}.weights", (1.0,), "a sum or a product"),
    ("dial", f"{GAIN}.bias", 1.0, "a sum or a product"),
    ("pendulum", "law.each", more_nodes(Node((0,) * 129, (1.0,) * 129)), "a sum or a product"),
    ("pendulum", f"{GAIN}.shift", 1, "shifts are in range"),
    ("pendulum:int16", f"{GAIN}.shift", 63, "shifts are in range"),
    ("pendulum", "law.each.outputs", (3,), "outputs are signals"),
    ("dial", "law.watches.0.signal", -1, "outputs are signals"),
    ("pendulum", f"{GAIN}.weights", (2.0**125, 0.0), "no sum overflows"),
    ("pendulum", "law.each", more_nodes(*(Node((k, k)) for k in range(2, 16))), "no sum overflows"),
    ("pendulum:int16", "law.each", more_nodes(Node((0,), (2.0**30,))), "fits in 32 bits"),
    ("dial", "law.first.nodes.0.high", 0.625, "memory stays within"),
    ("dial", f"{INTEGRATOR}.low", -0.625, "memory stays within"),
    ("pendulum:int16", GAIN, Node((0,), (6.0,)), "fit in 16 bits"),
    ("pendulum", f"{GAIN}.high", 2.125, "u is within its limits"),
    ("pendulum", "law.rest", [-2.125], "u is within its limits"),
    ("pendulum", "problem.text", ("0.03125", "1.5"), "once it is rounded"),
    ("pendulum", "problem.text", ("step =", "rate = 30, step ="), "no faster than its rate"),
    ("dial", "problem.text", ("0.13", "0.125"), "no faster than its rate"),
    ("dial", "problem.text", ("rate =", "step = 0.075, rate ="), "no faster than its rate"),
    ("dial", f"{STEP}.low", -0.140625, "no faster than its rate"),
    ("dial", f"{INTEGRATOR}.high", 0.25, "no faster than its rate"),
    ("dial", f"{INTEGRATOR}.bias", 0.0625, "no faster than its rate"),
    ("dial", "law.each.outputs", (5, 4), "no faster than its rate"),
]
EFFORT, FIT, THIN = "evidence for the law doesn't fit", "stored (core|net).* fit", "too thin"
EVIDENCE = [
    *(("pendulum", f"evidence.{name}", value, "too long") for name in ("horizon", "wait") for value in (-1, 2**22 + 1)),
    ("pendulum", "evidence.wait", 2**22, "too long"),
    *(("pendulum", f"evidence.effort.{name}", value, EFFORT)
      for name in ("pool", "stride", "substeps", "leg", "halvings") for value in (-1, 2**31 - 1)),
    *(("pendulum", "evidence.effort.speed", value, EFFORT) for value in (-1.0, 1e300, NAN)),
    ("pendulum", "evidence.effort.scales", [0, 129], EFFORT),
    ("pendulum", "evidence.effort.scales", [0], EFFORT),
    ("pendulum", "evidence.effort.axes", lambda axes: axes * 1e100, EFFORT),
    ("pendulum", "evidence.effort.whiten", np.eye(2), EFFORT),
    ("pendulum", "problem.text", ("[0.02, 0.05]", "[0.02, 0.11]"), EFFORT),
    ("pendulum", "problem.delay", (Fraction(1, 2**400), Fraction(1, 2)), "too short"),
    ("pendulum", "evidence.core_centre", [0.0, 0.0], FIT),
    ("pendulum", "evidence.core_axes", np.eye(3, 4), FIT),
    ("pendulum", "evidence.core_axes", lambda axes: axes * 1e100, FIT),
    ("pendulum", "evidence.core_axes", lambda axes: axes * [1, 0, 1], THIN),
    ("pendulum", "evidence.core_inverse", lambda inverse: inverse * 0.4, THIN),
    ("pendulum", "evidence.core_inverse", lambda inverse: inverse * NAN, THIN),
    ("dial", "evidence.net.cells", [4, 2, 1, 1], FIT),
    ("dial", "evidence.net.cells", [2, 2], FIT),
    ("dial", "evidence.net.cells", [-2, -2, 1, 1], FIT),
    ("dial", "evidence.net", lambda net: replace(net, cells=np.array([3, 1, 1, 1]), times=net.times[:3]), FIT),
    ("dial", "evidence.net.times", [40, 0, 40, 40], FIT),
    ("dial", "evidence.net.inverse", lambda inverse: inverse * 2, THIN),
    ("pendulum", "evidence.start_cover.cuts", lambda cuts: cuts[:-1], "don't cover the starts"),
    ("pendulum", "evidence.start_cover.cuts", [2, LEAF, LEAF], "don't cover the starts"),
    ("pendulum", "evidence.core_cover.cuts", [-2], "don't cover the core"),
    ("pendulum", "evidence.core_cover.cuts", [0] + [0, LEAF] * 50 + [LEAF] * 2, "don't cover the core"),
    ("pendulum", "evidence.resting_cover.cuts", np.zeros(0, dtype=int), "don't cover the core"),
    ("pendulum", "evidence.start_high", [0.627, 1.5], "no stored tube starts from"),
    ("dial", "evidence.start_low", [-0.99], "no stored tube starts from"),
    ("dial", "law.guard.high", [1.0546875], r"accepts all of \[start\]"),
    ("dial", "law.guard", lambda guard: replace(guard, faces=np.ones((1, 1)), bounds=np.full(1, 1e6)), "accepts all"),
]  # fmt: skip
TUBES = [
    ("dial", "problem.text", ("[-2, 2]", "[-1, 1.001]"), "the starts.*within its limits"),
    ("pendulum", "problem.text", ("[-1.125, 1.125]", "[-1.05, 1.05]"), "the starts.*within its limits"),
    ("dial", "problem.text", ("0.03*x^2", "0.03*x^2 + 1e-9*sqrt(x + 0.9)"), "the starts.*model is defined"),
    ("stiff", "evidence.effort.speed", 0.0, "the core.*flow stays bounded"),
    ("pendulum", "problem.text", ("<= 0.85", "<= 0.7"), "the starts.*constraints hold"),
    ("dial", "law.watches.0.high", 1.0, "the starts.*every call is accepted"),
    ("dead_time", "law.reading_high", [0.3125, 1.5], "the starts.*every call is accepted"),
    ("pendulum", "evidence.horizon", 4, "the core.*comes to the core"),
    ("pendulum", "evidence.horizon", 20, "the starts.*comes to the core"),
    ("dial", "evidence.net.times", [40, 40, 1, 40], "the net.*comes to the core"),
    ("dial", "evidence.net.times", [2, 2, 2, 2], "the net.*comes to the core"),
    ("pendulum", "evidence.core_centre", [5.0, 0.0, 0.0], "the core"),
    ("pendulum", "evidence.core_centre", [0.0, 0.0, NAN], "the core"),
    *(("pendulum", "evidence.effort.whiten", np.full((3, 3), value), "the core") for value in (0.0, 1e308, NAN)),
    ("pendulum", "evidence.start_low", [-1e308, -1e308], "the starts"),
    ("pendulum", "claims.residual_box", lambda box: box * [1, 0.999], "residual box is smaller"),
    ("pendulum", "claims.residual_box", lambda box: box * NAN, "residual box is smaller"),
    ("dial", "claims.tracking", lambda box: box * [0.999, 1], "residual box is smaller"),
    ("pendulum", "evidence.wait", 20, "residual box is smaller"),
    ("pendulum", "claims.settling_box", lambda box: box * [0.999, 1], "settling time is shorter"),
    ("dial", "claims.settling_tracking", lambda box: box * [1, 0.999], "settling time is shorter"),
    ("dial", "claims.settling_steps", lambda steps: steps - 1, "settling time is shorter"),
    ("dial", "claims.settling_steps", -5, "settling time is shorter"),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("name", "path", "value", "words"), WELLFORMED + EVIDENCE + TUBES)
def test_a_broken_condition_is_named(proved, name, path, value, words):
    with pytest.raises(CheckFailed, match=words):
        verify(edited(proved(*name.split(":")), path.split("."), value))


@pytest.mark.parametrize("number", ["float32", "int16"])
@pytest.mark.parametrize("name", ["dial", "pendulum", "dead_time", "stiff"])
def test_the_laws_pass_as_they_are(proved, name, number):
    verify(proved(name, number))


def test_a_net_with_no_times_is_of_no_use_and_no_harm(proved):
    verify(edited(proved("dial"), ["evidence", "net", "times"], [NEVER] * 4))


def test_a_program_with_no_nodes_can_be_judged(proved):
    with pytest.raises(CheckFailed, match="u is within its limits"):
        verify(edited(proved("stiff"), ["law", "each"], Program((), (0,))))
