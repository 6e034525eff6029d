"""The world round a law, against closed forms. The law is written here and proved by nobody."""

from dataclasses import replace

import numpy as np
import pytest

from hil.conformance import sweep_update
from hil.host import HostUpdate
from hil.simulation import laws, simulate
from synth.certificate.bundle import Bundle
from synth.certificate.law import Node, Program, Watch


def run(bundle, **options):
    return simulate(bundle, HostUpdate(bundle), **options)


def causes(bundle, **options):
    return {violation.cause for violation in run(bundle, **options).violations}


def mean_inputs(result):
    return np.diff(result.states[..., 0], axis=0) / 0.125


@pytest.mark.parametrize(("whole", "part"), [(0, 0), (0, 0.25), (2, 0), (2, 0.75), (31, 0.5)])
def test_an_input_takes_effect_after_its_delay(loop, whole, part):
    result = run(loop(gain=0.125, delay=0.125 * (whole + part), states={"x": [-20, 20]}), runs=1, steps=50)
    u = result.inputs[:-1, :, 0]
    wanted = (1 - part) * u[1 : len(u) - whole] + part * u[: len(u) - whole - 1]
    assert mean_inputs(result)[whole + 1 :] == pytest.approx(wanted, abs=1e-12)
    assert not result.violations


def test_delays_are_drawn_held_at_either_end_and_alternated(loop):
    result = run(loop(gain=0.5, delay=[0.025, 0.1]), runs=4, steps=8)
    u = result.inputs[:-1, :, 0]
    drawn, longest, shortest, alternating = ((mean_inputs(result)[1:] - u[1:]) / (u[:-1] - u[1:])).T
    assert ((drawn > 0.2) & (drawn < 0.8)).all()
    assert np.ptp(drawn) > 0.1
    assert (longest, shortest) == (pytest.approx(0.8), pytest.approx(0.2))
    assert alternating == pytest.approx([0.2, 0.8] * 3)


def test_a_map_is_late_by_whole_steps(loop):
    result = run(loop(gain=0.25, derivative=None, next={"x": "x + 0.125*u"}, delay=[1, 2]), runs=3, steps=20)
    assert mean_inputs(result)[2:, 1] == pytest.approx(result.inputs[:-3, 1, 0])
    assert mean_inputs(result)[1:, 2] == pytest.approx(result.inputs[:-2, 2, 0])


def test_the_earlier_input_is_anything_within_its_limits(loop):
    first = mean_inputs(run(loop(delay=0.125), steps=2))[0]
    assert (first.min(), first.max()) == pytest.approx((-2, 2))
    assert (np.abs(first[2::5]) < 1.9).any()  # it is always at a limit in these runs, so it switched


def test_the_actuator_rounds_from_its_low_limit_and_errs(loop):
    result = run(loop(inputs={"u": [-2.1, 2.1]}, actuator={"u": {"step": 0.6, "error": 0.01}}), steps=20)
    error = result.applied - (0.6 * np.rint((result.inputs + 2.1) / 0.6) - 2.1)
    assert (error.min(), error.max()) == pytest.approx((-0.01, 0.01))


@pytest.mark.parametrize("constant", [True, False])
def test_only_a_constant_parameter_stays_the_same(loop, constant):
    result = run(loop(derivative={"x": "u + p"}, parameters={"p": {"range": [0.1, 0.3], "constant": constant}}))
    p = mean_inputs(result) - result.inputs[:-1, :, 0]
    assert (p.min(), p.max()) == pytest.approx((0.1, 0.3))
    assert (np.ptp(p, axis=0).max() < 1e-9) == constant


def test_a_nonlinear_reading_errs_up_to_its_bound_from_the_corners_of_the_start(loop):
    result = run(loop(measure={"y": "x + 0.1*x^3"}, sensor={"y": 0.05}))
    error = result.readings - (result.states + 0.1 * result.states**3)
    assert (error.min(), error.max()) == pytest.approx((-0.05, 0.05), abs=1e-6)
    starts = {label.split()[-1]: [] for label in result.scenarios}
    for label, start in zip(result.scenarios, result.states[0, :, 0], strict=True):
        starts[label.split()[-1]].append(start)
    assert set(starts["edge"]) == {-1, 1}
    assert np.abs(starts["inside"]).max() < 1


def test_at_the_edge_of_the_guard_the_state_is_on_the_worst_side(loop):
    result = run(loop(start=None, sensor={"x": 0.25}), steps=1)
    edge = ["edge" in label for label in result.scenarios]
    assert np.abs(result.states[0, edge]) == pytest.approx(2.25)


def test_an_adversary_reaches_the_worst_offset(loop):
    uncertain = {"error": {"x": 0.1}, "sensor": {"x": 0.05}, "actuator": {"u": {"error": 0.2}}}
    pushed = run(loop(**uncertain)).states[-1, 3::5]
    assert np.abs(pushed) == pytest.approx(0.05 + (0.1 + 0.2) / 2)
    assert not causes(loop(box=0.2001, **uncertain))
    assert causes(loop(box=0.1999, **uncertain)) == {"the state is outside the settling box after the proved time"}


def test_references_step_jump_and_ramp_and_then_rest(loop):
    bundle = loop(setpoint={"x": [-1, 1]}, tracking=1e-4, settling=120)
    result = run(bundle)
    changes = np.abs(np.diff(result.references[..., 0], axis=0))
    by_kind = {label.split(", ")[-1].removesuffix(" of the reference"): [] for label in result.scenarios}
    for label, column in zip(result.scenarios, changes.T, strict=True):
        by_kind[label.split(", ")[-1].removesuffix(" of the reference")] += column[column > 0].tolist()
    assert result.references[[0, -1], 0, 0].tolist() == [-1, 1]
    assert set(by_kind["jumps"]) == set(by_kind["one step"]) == {2}
    assert np.median(by_kind["ramps"]) < 0.5 < np.median(by_kind["random steps"]) < 2
    assert not changes[-121:].any()
    assert (result.settled, result.violations) == (True, [])
    assert result.memory.tolist() == result.inputs.tolist()
    assert not run(bundle, steps=100).settled
    hasty = loop(setpoint={"x": [-1, 1]}, tracking=1e-4, settling=20)
    assert causes(hasty) == {"the state is not as close to its reference as proved"}


@pytest.mark.parametrize("speed", [3, 1e3, 1e9])
def test_a_mode_of_any_speed_is_followed(loop, speed):
    result = run(loop(gain=0.5, derivative={"x": f"{speed}*(u - x)"}), runs=10, steps=10)
    x, u = result.states, result.inputs
    assert x[1:] == pytest.approx((u + (x - u) * np.exp(-speed * 0.125))[:-1], abs=1e-8)


def test_a_nonlinear_plant_is_followed(loop):
    result = run(loop(derivative={"x": "-8*x^3"}), runs=10, steps=10)
    assert result.states[-1] == pytest.approx(result.states[0] / np.sqrt(1 + 18 * result.states[0] ** 2), abs=1e-9)


def test_a_limit_is_seen_to_break_between_samples(loop):
    """Each sample is a whole turn, so x is 0 at every one."""
    spring = {"derivative": {"x": "16*pi*v", "v": "-16*pi*x"}, "measure": {"y": "x"}}
    spring["start"] = {"x": [-1e-9, 1e-9], "v": [0.999, 1]}
    assert not causes(loop(states={"x": [-1.01, 1.01], "v": [-2, 2]}, **spring), runs=5)
    assert "left its limits" in causes(loop(states={"x": [-0.99, 0.99], "v": [-2, 2]}, **spring), runs=5).pop()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gain": -2.0}, "the state left its limits"),
        ({"start": {"x": [-2.1, 1]}}, "rejected a reading"),
        ({"inputs": {"u": [-1.9, 2]}}, "an input beyond its limits"),
        ({"actuator": {"u": {"step": 1.5}}}, "an input beyond its limits"),
        ({"actuator": {"u": {"rate": 3.9}}}, "faster than its rate"),
        ({"constraints": {"wide": "x <= 3", "power": "u^2 <= 3.9"}}, "the constraint power is broken"),
        ({"derivative": {"x": "u - 3*sqrt(x + 0.5) + 3*sqrt(0.5)"}}, "the model's domain"),
    ],
)
def test_each_promise_can_break(loop, changes, cause):
    found = causes(loop(**changes))
    assert found
    assert all(cause in each for each in found)


def test_a_rate_that_is_kept_is_no_violation(loop):
    assert not causes(loop(actuator={"u": {"rate": 4.001}}))


def test_few_runs_last_where_settling_takes_long(loop, monkeypatch):
    monkeypatch.setattr(laws, "WORK", 1e6)
    result = run(loop(gain=0.015625, settling=2000, box=0.01))
    assert (result.runs, result.states.shape[0], result.settled) == (204, 2500, True)
    assert laws.FEWEST_RUNS <= len(result.scenarios) == result.states.shape[1] < 20
    assert result.short_steps >= 8 * result.short_runs
    assert {violation.step for violation in result.violations} == {2000}
    monkeypatch.setattr(laws, "LONGEST_WORK", 1e6)
    assert not run(loop(settling=10**6)).settled


def test_the_sweep_covers_references_products_and_watches(loop):
    plain = loop(setpoint={"x": [-1, 1]})
    nodes = (Node((0, 1)), Node((3, 2, 0), (0.3, 0.7, -1.1), bias=0.1), Node((4,), (1.0,), low=-2, high=2))
    nodes = tuple(replace(node, weights=tuple(np.float32(node.weights).tolist())) for node in nodes)
    law = replace(plain.law.law, each=Program(nodes, (5, 5)), watches=(Watch(4, -3, 3),))
    bundle = Bundle(None, replace(plain.law, law=law))
    assert sweep_update(bundle, HostUpdate(bundle))[1] == []
    for change in ({"watches": ()}, {"reference_high": np.array([1.01])}):
        other = Bundle(None, replace(plain.law, law=replace(law, **change)))
        assert sweep_update(bundle, HostUpdate(other))[1]
