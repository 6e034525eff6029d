"""A plant with friction and a table goes through the commands, and a table through the user's own law."""

import numpy as np
import pytest

import synth
from synth.problem import evaluate
from synth.search.laws.sketch import input_limits

VALVE = {"x": [-1, -0.3, 0, 0.1, 1], "y": [-2, -0.3, 0, 0.2, 1.5]}  # it ends on the input's limits
PLANT = {
    "name": "slider",
    "states": {"v": (-1, 1)},
    "inputs": {"u": (-1, 1)},
    "parameters": {"dry": (0.02, 0.04)},
    "tables": {"valve": VALVE},
    "derivative": {"v": "valve(u) + 0.2*v - dry*sign(v)"},
    "sample_time": 0.1,
}


def test_a_step_is_proved_twice_and_not_of_more_friction(built):
    folder = built(synth.build_problem(**PLANT), max_bytes=2000).folder
    synth.verify(folder, cross_check=True)
    with pytest.raises(synth.CheckFailed):
        synth.verify(folder, problem=synth.build_problem(**PLANT | {"parameters": {"dry": (-0.5, 0.04)}}))


def test_the_residual_holds_a_state_that_sticks_where_neither_side_is_at_rest(tmp_path):
    """Both sides push towards 0.3, so every run ends there."""
    own = {"derivative": {"v": "u - 0.25*sign(v - 0.3)"}, "law": {"u": "0.4 - 2*v"}, "start": {"v": (-0.8, 0.8)}}
    folder = synth.run(synth.build_problem(**PLANT | own, setpoint={"v": 0.3}), output=tmp_path / "out", jobs=1).folder
    ((low, high),) = synth.verify(folder, cross_check=True).to_json()["residual"]["box"]
    assert low < 0.3 < high


def test_a_law_looks_up_a_table_and_holds_its_ends(tmp_path):
    gain = {"x": [-0.5, -0.1, 0, 0.1, 0.5], "y": [0.9, 0.4, 0, -0.4, -0.8]}
    own = {"tables": {"valve": VALVE, "gain": gain}, "law": {"u": "sat(gain(v), -0.7, 1)"}, "start": {"v": (-0.8, 0.8)}}
    problem = synth.build_problem(**PLANT | own)
    folder = synth.run(problem, output=tmp_path / "out", jobs=1).folder
    synth.verify(folder, cross_check=True)
    controller = synth.load_controller(folder)
    for v in np.linspace(-0.8, 0.8, 17):
        controller.reset()
        wanted = max(np.interp(v, gain["x"], gain["y"]), -0.7)
        assert evaluate(problem.law.inputs, {"v": v})[0] == pytest.approx(wanted)
        assert controller.update([v])[1][0] == pytest.approx(wanted, abs=1e-6)


def test_an_actuators_grid_may_end_where_a_table_does(tmp_path):
    coarse = {"delay": 0.1, "actuator": {"u": {"step": "2/255"}}, "start": {"v": (-0.5, 0.5)}, "law": {"u": "-3*v"}}
    synth.verify(synth.run(synth.build_problem(**PLANT | coarse), output=tmp_path / "out").folder, cross_check=True)


def test_a_designed_law_leaves_room_for_the_actuators_error():
    assert input_limits(synth.build_problem(**PLANT), 0) == (-1, 1)
    assert input_limits(synth.build_problem(**PLANT, actuator={"u": {"error": 0.1}}), 0) == pytest.approx(
        (-0.9, 0.9), abs=1e-3
    )


@pytest.mark.parametrize(
    ("argument", "cause"), [("u", "u may be anything from -1.1 to 1.1"), ("-u", "not even the setpoint")]
)
def test_an_earlier_input_beyond_a_table_is_named(tmp_path, argument, cause):
    late = {"delay": 0.1, "actuator": {"u": {"error": 0.1}}, "derivative": {"v": f"valve({argument})"}}
    with pytest.raises(synth.NotCertified, match=cause):
        synth.run(synth.build_problem(**PLANT | late), output=tmp_path / "out", jobs=1)


def test_nothing_is_proved_beyond_a_table(tmp_path):
    short = {"tables": {"valve": VALVE, "drag": {"x": [-0.5, 0.5], "y": [0, 0]}}, "start": {"v": (0.4, 0.6)}}
    problem = synth.build_problem(**PLANT | short | {"derivative": {"v": "valve(u) + drag(v)"}, "law": {"u": "-v"}})
    with pytest.raises(synth.NotCertified):
        synth.run(problem, output=tmp_path / "out", jobs=1)
