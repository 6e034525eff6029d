"""A plant with friction and a table goes through the commands, and a table through the user's own law."""

import numpy as np
import pytest

import synth
from synth.problem import evaluate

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


def test_a_law_looks_up_a_table_and_holds_its_ends(tmp_path):
    gain = {"x": [-0.5, -0.1, 0, 0.1, 0.5], "y": [0.9, 0.4, 0, -0.4, -0.8]}
    own = {"tables": {"valve": VALVE, "gain": gain}, "law": {"u": "sat(gain(v), -0.7, 1)"}, "start": {"v": (-0.8, 0.8)}}
    problem = synth.build_problem(**PLANT | own)
    folder = synth.run(problem, output=tmp_path / "out", jobs=1).folder
    synth.verify(folder, cross_check=True)
    controller = synth.load_controller(folder)
    for v in np.linspace(-0.8, 0.8, 17):
        controller.reset()
        (wanted,) = evaluate(problem.law.inputs, {"v": np.clip(v, -0.5, 0.5)})
        assert controller.update([v])[1][0] == pytest.approx(wanted, abs=1e-6)


def test_nothing_is_proved_beyond_a_table(tmp_path):
    short = {"tables": {"valve": VALVE, "drag": {"x": [-0.5, 0.5], "y": [0, 0]}}, "start": {"v": (0.4, 0.6)}}
    problem = synth.build_problem(**PLANT | short | {"derivative": {"v": "valve(u) + drag(v)"}, "law": {"u": "-v"}})
    with pytest.raises(synth.NotCertified):
        synth.run(problem, output=tmp_path / "out", jobs=1)
