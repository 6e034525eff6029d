import re

import numpy as np
import pytest

import synth


def test_values_are_sorted_and_their_limits_hold_each_exact_value_and_its_float(plant):
    problem = plant("relay", "[0, 0.3]", '[0.3, "-pi/6", 0]')
    assert [level.single for level in problem.values["heat"]] == [np.float32(-np.pi / 6), 0, np.float32(0.3)]
    assert problem.inputs[0].low <= min(-np.pi / 6, float(np.float32(-np.pi / 6)))
    assert problem.inputs[0].high == float(np.float32(0.3))


def test_a_target_is_cut_to_the_limits_and_spans_the_states_that_it_leaves_out(plant):
    problem = plant("rover", "{ x = [3, 3.8], y = [0.2, 1] }", "{ x = [3, 9] }")
    assert [(item.low, item.high) for item in problem.target] == [(3, 4), (0, 4)]


def test_build_problem_takes_values_and_a_goal():
    goal = {"kind": "reach", "target": {"x": [0.5, 1]}}
    problem = synth.build_problem(states={"x": [0, 1]}, inputs={"u": {"values": [0, 1]}}, next={"x": "u"}, goal=goal)
    assert problem.needs_policy == ["[goal]", "an input with `values`"]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("relay", "[0, 0.3]", "[1]", "needs 2 to 256 values"),
        ("relay", "[0, 0.3]", "[0.3, 0.30000000001]", "0.3 is listed twice"),
        ("relay", "[0, 0.3]", "[0, 1e-40]", "at least 1e-30"),
        ("relay", "[0, 0.3]", '[0, "T"]', "must be constant"),
        ("relay", "[0, 0.3]", "3", "expected a list"),
        ("relay", "values =", "value =", "values"),
        ("relay", "[sensor]", "[actuator]\nheat = { error = 0.1 }\n[sensor]", "has no [actuator]"),
        ("relay", "T = [0, 40]", "T = { values = [0, 40] }", "expected [low, high]"),
        ("ridge", '"stay"', '"safe"', "unknown choice"),
        ("ridge", 'kind = "stay"', "", "goal.kind: missing"),
        ("ridge", '"stay"', '"reach"', "needs a range for one state or more"),
        ("ridge", "[goal]", "[require]\nwithin = { x = 1 }\n[goal]", "[goal] takes the setpoint's place"),
        ("rover", '"reach"', '"stay"', 'only "reach" has a target'),
        ("rover", "x = [3, 3.8]", "x = [4, 5]", "no room within the limits"),
        ("rover", "x = [3, 3.8]", "z = [3, 3.8]", "unknown state"),
    ],
)
def test_a_mistake_is_named(plant, name, old, new, words):
    with pytest.raises(synth.BadInput, match=re.escape(words)):
        plant(name, old, new)


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("[goal]", '[measure]\np = "x + y"\n[start]\nx = [1, 1]\ny = [1, 1]\n[goal]', "[measure]"),
        ("[goal]", "[actuator]\nnorth = { rate = 1 }\n[goal]", "[actuator]"),
        ("[goal]", "[setpoint]\nx = [1, 2]\n[goal]", "a reference"),
        ("[goal]", '[law]\neast = "-x"\nnorth = "-y"\n[goal]', "[law]"),
    ],
)
def test_a_combination_that_cannot_be_proved_is_refused_by_name(plant, tmp_path, old, new, key):
    with pytest.raises(synth.BadInput, match=rf"\[goal\] and an input with `values` can't .* {re.escape(key)}"):
        synth.run(plant("rover", old, new), output=tmp_path)


@pytest.mark.parametrize(
    ("name", "changes", "options", "words"),
    [
        ("ridge", ["1.5*x", "10 + x"], {}, "may leave its limits within one sample"),
        ("ridge", ["1.5*x", "1.2 + x"], {}, "no choice of inputs keeps the state safe"),
        ("ridge", ["<= 1", "<= -1"], {}, "No combination of the inputs' values"),
        ("ridge", ["[goal]", "[start]\nx = [0, 3]\n[goal]"], {}, "Not all of [start] is proved: about 66"),
        ("ridge", ['"stay"', '"reach"\ntarget = { x = [0, 0.1] }\n[sensor]\nx = 0.1'], {}, "Along x it is too narrow"),
        ("ridge", [], {"max_bytes": 20}, "One does with --max-bytes"),
        ("relay", ["[setpoint]", "[require]\nwithin = { T = 0.2 }\n[setpoint]"], {}, "[require] is not proved"),
    ],
)
def test_a_job_that_cannot_be_done_says_why(plant, tmp_path, name, changes, options, words):
    with pytest.raises(synth.NotCertified, match=re.escape(words)):
        synth.run(plant(name, *changes), output=tmp_path / "out", epsilon=0.02, **options)
    assert not (tmp_path / "out").exists()


def test_values_that_no_codes_stand_for_are_refused_in_int16(plant, tmp_path):
    problem = plant("relay", "[0, 0.3]", '[0, 1e-6, 0.3, "pi"]')
    with pytest.raises(synth.BadInput, match="no int16 codes stand for exactly the values of heat"):
        synth.run(problem, output=tmp_path, number="int16")


def test_the_papers_commands_refuse_a_goal(plant, tmp_path):
    with pytest.raises(synth.BadInput, match=re.escape("does not allow for [goal]")):
        synth.pave(plant("ridge"), output=tmp_path)
