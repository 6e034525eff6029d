"""The keys that describe the loop round the plant: delay, actuators, readings, references and a given law."""

import math
import re
from fractions import Fraction

import pytest

from synth.errors import BadInput
from synth.problem import build_problem, evaluate, understood
from synth.problem.model import Actuator, Requirement, Variable

START = {"x": (-1, 1), "v": (0, 0)}
MAP = {"derivative": None, "next": {"x": "v", "v": "u"}}


def plant(**changes):
    sections = {
        "sample_time": 0.01,
        "states": {"x": ("-pi", "pi"), "v": (-4.1, 4.1)},
        "inputs": {"u": (0, 0.3)},
        "parameters": {"p": (1, 2), "k": "sqrt(4.5)"},
        "derivative": {"x": "v", "v": "p*u"},
    }
    return build_problem(**sections | changes)


@pytest.mark.parametrize(
    ("changes", "samples"),
    [
        ({"delay": 0.003}, ("3/10", "3/10")),
        ({"delay": (0.31, 0.32)}, (31, 32)),
        ({"delay": 3, **MAP}, (3, 3)),
        ({"delay": (0, 1), **MAP, "sample_time": None}, (0, 1)),
    ],
)
def test_a_delay_is_kept_in_exact_samples(changes, samples):
    assert plant(**changes).delay == tuple(map(Fraction, samples))


def test_an_irrational_delay_is_rounded_outward():
    low, high = plant(delay="sqrt(2)/100").delay
    assert low**2 < 2 < high**2 < low**2 + Fraction(1, 10**15)


def test_actuators():
    given = {"u": {"step": 0.3, "error": 0.3, "rate": 30}}
    assert plant(actuator=given).actuators == {"u": Actuator(Fraction(3, 10), math.nextafter(0.3, 1), Fraction(3, 10))}
    assert plant(actuator=given, sample_time=None, **MAP).actuator("u").change == 30


def test_a_start_is_rounded_outward_but_not_past_the_limits():
    problem = plant(start={"v": (-0.3, 4.1), "x": ("-pi", "pi")})
    assert problem.start == (problem.states[0], Variable("v", math.nextafter(-0.3, -1), problem.states[1].high))


def test_sensor_errors_follow_the_readings():
    problem = plant(measure={"y": "k*sin(x)", "v": "v", "z": "x"}, sensor={"z": 0.5, "y": 0.25}, start=START)
    assert (list(problem.readings), problem.sensor) == (["y", "v", "z"], (0.25, 0, 0.5))


def test_references_keep_the_order_of_the_setpoint():
    problem = plant(setpoint={"v": (0, 3), "x": (-1, 2)})
    assert problem.references == (Variable("v", 0, 3), Variable("x", -1, 2))
    assert (problem.setpoint, problem.open_states) == ({"x": 0.5, "v": 1.5}, frozenset())


def test_states_that_the_setpoint_leaves_out_get_a_first_guess():
    problem = plant(states={"x": (0, 20), "v": (-1, 5)})
    assert (problem.setpoint, problem.open_states) == ({"x": 10, "v": 0}, {"x", "v"})


def test_steady_parameters_cost_and_requirement():
    problem = plant(
        parameters={"p": {"range": (1, 2), "constant": True}, "q": {"range": (0, 1), "constant": False}},
        cost={"v": 0, "u": 4},
        require={"within": {"x": 0.1}, "after": 2.5},
    )
    assert (problem.parameters, problem.steady) == ((Variable("p", 1, 2), Variable("q", 0, 1)), {"p"})
    assert problem.cost == {"v": 0, "u": 4}
    assert problem.requirement == Requirement({"x": math.nextafter(0.1, 0)}, 250)


@pytest.mark.parametrize(
    ("changes", "idle"),
    [
        ({}, []),
        ({"delay": 0.001}, ["synthesis.grow", "synthesis.epsilon"]),
        ({"synthesis": {"memory": True, "controller": "gp"}}, ["synthesis.controller"]),
        ({"law": {"u": "-x"}}, ["cost", "synthesis.gain", "synthesis.grow", "synthesis.epsilon"]),
    ],
)
def test_a_key_with_no_effect_is_pointed_out(changes, idle):
    problem = plant(**{"cost": {"u": 4}, "synthesis": {"gain": [[-1, -1]], "grow": False, "epsilon": 0.1}} | changes)
    assert [item.key for item in understood(problem) if "no effect" in item.text] == idle


def test_a_law_over_readings_references_memory_and_definitions():
    law = plant(
        measure={"y": "x", "sum": "sum"},
        start=START,
        setpoint={"x": (-1, 1)},
        define={"miss": "x_ref - y", "sum": "x + v"},
        memory={"i": (-1, 1)},
        law={"i": "i + miss/4", "u": "k^2*miss^2 + max(i, abs(sum))"},
    ).law
    assert law.memory == (Variable("i", -1, 1),)
    point = {"x_ref": 1.0, "y": -1.0, "i": 0.5, "sum": -3.0}
    assert evaluate(law.inputs + law.updates, point) == pytest.approx([21, 1])


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"delay": -0.001}, "delay", "negative"),
        ({"delay": 0.321}, "delay", "32.1 samples"),
        ({"delay": 1e30, "sample_time": 1e-300}, "delay", "At most 32"),
        ({"delay": (0, 0.011)}, "delay", "one sample wide"),
        ({"delay": 0.02, **MAP}, "delay", "whole number of steps"),
        ({"sensor": {"delay": 0.01}}, "sensor.delay", "above the first"),
        ({"actuator": {"x": {}}}, "actuator.x", "unknown input"),
        ({"actuator": {"u": 0.1}}, "actuator.u", "step = "),
        ({"actuator": {"u": {"step": 0.31}}}, "actuator.u.step", "range, 0.3"),
        ({"actuator": {"u": {"step": "pi/99"}}}, "actuator.u.step", "exact"),
        ({"actuator": {"u": {"error": -1}}}, "actuator.u.error", "negative"),
        ({"actuator": {"u": {"rate": 0}}}, "actuator.u.rate", "positive"),
        ({"actuator": {"u": {"step": 0.1, "rate": 9.9}}}, "actuator.u.rate", "never move"),
        ({"start": {"x": (0, 1)}}, "start.v", "missing"),
        ({"start": START | {"x": (0, 3.2)}}, "start.x", "not within"),
        ({"measure": {"y": "x"}}, "measure", "[start]"),
        ({"measure": {}, "start": START}, "measure", "1 to 16"),
        ({"measure": {"y": "p*x"}, "start": START}, "measure.y", "'p'"),
        ({"measure": {"y": "x", "z": "y"}, "start": START}, "measure.z", "'y'"),
        ({"measure": {"y": "k"}, "start": START}, "measure.y", "no state"),
        ({"measure": {"x": "2*x"}, "start": START}, "measure.x", "Rename"),
        ({"measure": {"y": "x"}, "start": START, "sensor": {"x": 1}}, "sensor.x", "unknown reading"),
        ({"setpoint": {"v": (0, 4.1)}}, "setpoint.v", "strictly inside"),
        ({"setpoint": {"v": (1, 1)}}, "setpoint.v", "one number"),
        ({"setpoint": {"u": (0, 0.1)}}, "setpoint.u", "only a state"),
        ({"setpoint": {"v": (0, 1)}, "define": {"v_ref": 1}}, "setpoint.v", "taken in [define]"),
        ({"setpoint": {"v": (0, 1)}, "error": {"v": "v_ref"}}, "error.v", "only [law]"),
        ({"setpoint": {"v": (0, 1)}, "constraints": {"c": "v <= v_ref"}}, "constraints.c", "only [law]"),
        ({"parameters": {"p": {"constant": True}}}, "parameters.p", "range is missing"),
        ({"parameters": {"p": {"range": (1, 2), "constant": 1}}}, "parameters.p.constant", "true or false"),
        ({"inputs": {"u": {}}}, "inputs.u", "[low, high]"),
        ({"cost": {"u": 0}}, "cost.u", "positive"),
        ({"cost": {"x": -1}}, "cost.x", "negative"),
        ({"require": {"after": 1}}, "require.within", "x = 0.01"),
        ({"require": {"within": {"x": 0}}}, "require.within.x", "positive"),
        ({"memory": {"i": (0, 1)}}, "memory", "[law]"),
        ({"memory": {"i": (0, 1)}, "law": {"u": "i"}}, "law.i", "missing"),
        ({"memory": {"i": (0, 1)}, "law": {}, "derivative": {"x": "i", "v": "u"}}, "derivative.x", "only [law]"),
        ({"law": {"u": "p*x"}}, "law.u", "uncertain parameter"),
        ({"law": {"u": "u + x"}}, "law.u", "[memory]"),
        ({"law": {"u": "v"}, "measure": {"y": "x"}, "start": START}, "law.u", "not read"),
        ({"law": {"u": "d"}, "define": {"d": "sin(x)"}}, "law.u", "sin(...)"),
        ({"law": {"u": "x/v"}}, "law.u", "division by a value"),
        ({"law": {"u": "x^9"}}, "law.u", "power 9"),
        ({"law": {"u": "x^-1"}}, "law.u", "power -1"),
        ({"law": {"u": "2^x"}}, "law.u", "no whole number"),
    ],
)
def test_mistakes(changes, key, cause):
    with pytest.raises(BadInput, match=f"^build_problem: {re.escape(key)}: ") as raised:
        plant(**changes)
    assert cause in str(raised.value)
