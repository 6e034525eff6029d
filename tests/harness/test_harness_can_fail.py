"""The harness against plants that are worse than the certificate says, so that each check is seen to fire."""

from dataclasses import replace

import numpy as np
import pytest

import synth
import synth.examples
from hil.host import HostUpdate
from hil.simulation import simulate
from hil.simulation.plant import TruePlant
from synth.certificate.bundle import Bundle
from synth.problem import parse_problem


def causes(certificate):
    bundle = Bundle(certificate, None)
    return {violation.cause for violation in simulate(bundle, HostUpdate(bundle), steps=80).violations}


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("scalar", '"1 - exp', '"3 - 3*exp', "the state left its limits"),
        ("arm", 'speed = "0.2"', 'speed = "15"', "the next reading is outside the domain"),
        ("arm", 'speed = "0.2"', 'speed = "3"', "the state left the residual box"),
        ("arm", 'speed = "0.2"', 'speed = "3"', "the state came no closer"),
        ("arm", "[sensor]", '[constraints]\nslow = "speed <= 8"\n[sensor]', "the constraint slow is broken"),
        ("pendulum_weak", "b = 0.1", "b = 0.3", "neither the rank nor the Lyapunov function fell"),
        ("pendulum_weak", "b = 0.1", "b = 1.5", "the state left the core"),
    ],
)
def test_a_worse_plant_is_a_violation(built, name, old, new, cause):
    worse = parse_problem(synth.examples.text(name).replace(old, new), name)
    assert any(cause in found for found in causes(replace(built(name).certificate, problem=worse)))


def test_a_false_bound_on_the_steps_is_a_violation(built):
    certificate = built("pendulum_weak").certificate
    hasty = replace(certificate, claims=replace(certificate.claims, steps_to_core=3))
    assert causes(hasty) == {"the core was not reached in the proved number of steps"}


def test_runs_start_inside_and_on_the_very_edge(built):
    result = built("scalar", grow=False)
    starts = result.simulation.states[0, :, 0]
    to_edge = np.abs(starts[:, None] - np.ravel(result.to_json()["domain"]["intervals"])).min(axis=1)
    assert to_edge[1::2].max() < 1e-5
    assert np.median(to_edge[::2]) > 0.1
    assert len(set(result.simulation.scenarios)) == 6


def test_the_true_plant_integrates_an_ode():
    problem = synth.build_problem(
        states={"x": [-2, 2]},
        inputs={"u": [-1, 1]},
        derivative={"x": "-40*x + u"},
        error={"x": 0.5},
        sample_time=0.1,
    )
    path = TruePlant(problem).path(np.array([[1.0]]), np.array([[0.5]]), np.ones((2, 1, 1)))
    assert path[-1, 0, 0] == pytest.approx(np.exp(-4) + (1 - np.exp(-4)) / 40, abs=1e-8)
