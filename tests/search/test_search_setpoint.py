import re

import numpy as np
import pytest

import synth
from synth.certificate import storage
from synth.problem import with_synthesis
from synth.search.advice.balance import imbalance
from synth.search.setpoint import equilibrium


def motor(volts=24, **setpoint):
    return synth.build_problem(
        states={"w": [-2.5, 2.5], "i": [-25, 25]},
        inputs={"V": [-volts, volts]},
        derivative={"w": "(0.01*i - 0.1*w)/0.01", "i": "(V - i - 0.01*w)/0.5"},
        sample_time=0.05,
        setpoint=setpoint,
    )


def test_a_state_that_is_left_out_is_solved_for_and_reported(built):
    result = built(motor(w=1))
    assert result.to_json()["setpoint"] == pytest.approx({"w": 1, "i": 10, "V": 10.01})
    assert (np.abs(result.residual_box - [[1], [10]]) < 1e-3 * np.array([[5], [50]])).all()
    assert any("leaves out i" in note and "i = 10, V = 10.01" in note for note in result.notes)
    assert storage.load(result.folder).problem.setpoint == pytest.approx({"w": 1, "i": 10})


def test_states_whose_range_has_no_zero_inside_are_solved_for():
    tanks = synth.build_problem(
        states={"upper": [0, 20], "lower": [0, 20]},
        inputs={"pump": [0, 10]},
        derivative={"upper": "pump - 2*sqrt(upper)", "lower": "2*sqrt(upper) - sqrt(lower)"},
        sample_time=1,
        setpoint={"lower": 9},
    )
    assert equilibrium(tanks).named(tanks) == pytest.approx({"upper": 2.25, "lower": 9, "pump": 3})


def test_as_few_states_move_as_can():
    problem = synth.build_problem(
        states={name: [-5, 5] for name in "xabc"},
        inputs={"u": [-1, 1]},
        next={"x": "x + a + b + c - 1", "a": "a + b + u", "b": "b + 2*(b + u)", "c": "c + u"},
        setpoint={"x": 1},
    )
    found = equilibrium(problem)
    assert found.exact
    assert sorted(found.state[1:]) == pytest.approx([0, 0, 1])


def test_given_values_and_parameters_override_the_files():
    problem = synth.build_problem(
        states={"x": [-5, 5], "y": [-5, 5]},
        inputs={"u": [-1e9, 1e9]},
        parameters={"k": [1, 3]},
        next={"x": "x + y - k*x", "y": "y + u - sin(y)"},
        setpoint={"x": 1},
    )
    found = equilibrium(problem, {"x": 0.5}, np.array([3.0]))
    assert found.named(problem) == pytest.approx({"x": 0.5, "y": 1.5, "u": np.sin(1.5)})
    assert np.abs(found.drift).max() < 1e-12
    assert not equilibrium(problem, {"x": 4}).exact


def test_rounded_values_still_give_the_open_state():
    assert equilibrium(motor(w=1, V=10)).state == pytest.approx([1, 10], abs=0.02)


@pytest.mark.parametrize(
    ("problem", "advice"),
    [
        (motor(w=1, i=0), r"no equilibrium.*nearest equilibrium.* w = 0\.5, i = 5, V = 5\.005"),
        (motor(5, w=1), r"V saturates.* V = 10\.01.*nearest equilibrium.* w = 0\.44955, i = 4\.4955, V = 4\.5"),
    ],
)
def test_the_nearest_equilibrium_is_offered(problem, advice):
    assert re.search(advice, imbalance(problem, equilibrium(problem)))


def test_a_lyapunov_function_may_be_centred_on_the_solved_state():
    assert with_synthesis(motor(w=1), lyapunov="(w - 1)^2 + (i - 10)^2").synthesis.lyapunov
    with pytest.raises(synth.BadInput, match="least at the setpoint"):
        with_synthesis(motor(w=1), lyapunov="(w - 1)^2 + (i - 5)^2")
