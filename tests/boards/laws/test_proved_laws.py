"""A proved law passes the harness and the sweep. With a worse plant or other C, it doesn't."""

from dataclasses import replace

import numpy as np
import pytest

from hil.conformance import sweep_update
from hil.host import HostUpdate
from hil.simulation import simulate
from synth import emit
from synth.certificate.bundle import Bundle
from synth.problem import parse_problem

NUMBERS = ["float32", "int16"]


def with_law(bundle, **changes):
    return Bundle(None, replace(bundle.law, law=replace(bundle.law.law, **changes)))


def edited(bundle, old, new):
    name, sources = f"{bundle.problem.name}.c", emit.sources(bundle)
    assert old in sources[name]
    return HostUpdate(bundle, sources | {name: sources[name].replace(old, new)})


@pytest.mark.parametrize("number", NUMBERS)
def test_a_proved_law_passes(motor, number):
    bundle = motor(number)
    result = simulate(bundle, HostUpdate(bundle), sweeping=True)
    assert (result.violations, result.settled, result.runs) == ([], True, 204)
    assert result.states.tolist() == simulate(bundle, HostUpdate(bundle)).states.tolist()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("delay = [0, 0.0003]", "delay = [0, 0.001]", "left its limits"),
        ("current = 0.02", "current = 1", "left its limits"),
        ("speed = 0.1", "speed = 10", "left its limits"),
        ("error = 0.05", "error = 3", "outside the settling box"),
    ],
)
def test_more_delay_or_noise_than_was_proved_is_a_violation(motor, old, new, cause):
    text = motor().problem.text
    assert old in text
    worse = Bundle(None, replace(motor().law, problem=parse_problem(text.replace(old, new), "worse")))
    assert any(cause in violation.cause for violation in simulate(worse, HostUpdate(motor())).violations)


@pytest.mark.parametrize("number", NUMBERS)
def test_a_wrong_gain_is_a_violation(motor, number):
    bundle = motor(number)
    first, *others = bundle.law.law.each.nodes
    first = replace(first, weights=tuple(-weight for weight in first.weights))
    wrong = with_law(bundle, each=replace(bundle.law.law.each, nodes=(first, *others)))
    assert simulate(wrong, HostUpdate(wrong)).violations
    found = simulate(bundle, HostUpdate(wrong), runs=5, sweeping=True).violations
    assert "not the certified one" in str(found[0])
    assert "motor_uno_update doesn't give the certified" in str(found[-1])


@pytest.mark.parametrize("number", NUMBERS)
def test_the_sweep_sees_a_face_or_a_limit_that_is_slightly_off(motor, number):
    bundle = motor(number)
    law, guard = bundle.law.law, bundle.law.law.guard
    nudge = 1e-3 * (law.reading_high - law.reading_low) if number == "float32" else 1
    changes = [{"guard": replace(guard, bounds=np.rint(guard.bounds * share))} for share in (0.9999, 1.0001)]
    changes += [{"reading_low": (law.reading_low - nudge).astype(np.float32).astype(float)}, {"rest": law.rest + 1}]
    for change in changes:
        assert sweep_update(bundle, HostUpdate(with_law(bundle, **change)))[1], change


def test_the_sweep_sees_a_missing_latch_and_a_reset_that_does_nothing(motor, built):
    for bundle in (motor(), Bundle(built("scalar").certificate, None)):
        macro = bundle.problem.name.upper()
        assert sweep_update(bundle, HostUpdate(bundle))[1] == []
        assert sweep_update(bundle, edited(bundle, f": {macro}_STOPPED;", f": {macro}_WAITING;"))[1]
        assert "reset" in sweep_update(bundle, edited(bundle, f"memory->mode = {macro}_WAITING;", ""))[1][0]


def test_memories_can_be_saved_and_put_back(motor):
    controller, readings = HostUpdate(motor()), np.array([[0.5, 150], [9, 150]])
    controller.reset(2)
    assert controller(readings)[0].tolist() == [0, -1]
    running = controller.memory.copy()
    assert controller(readings[::-1])[0].tolist() == [-1, 0]
    assert controller(readings[:1])[0].tolist() == [-1]
    controller.memory = running
    assert controller(readings[:1])[0].tolist() == [0]
    with pytest.raises(ValueError, match="2 runs"):
        controller(np.zeros((3, 2)))
