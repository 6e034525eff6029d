"""Says why little or nothing is certified, and what to change."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from synth.arrays import Floats
from synth.certificate.loop import Loop
from synth.interval.plant import Fault
from synth.problem.equilibrium import equilibrium
from synth.problem.expression import number
from synth.problem.model import Problem, Variable, highs, lows, widths
from synth.runtime.workers import SERIAL
from synth.search.advice.balance import imbalance
from synth.search.coding import blank_controller
from synth.search.core.design import Designer
from synth.search.core.probe import Probe
from synth.search.core.sizing import COMFORTABLE

AT_SETPOINT = {
    Fault.UNDEFINED: "The model is undefined at or next to the setpoint (a root, logarithm, tangent or division), "
    "for some value of the parameters. Move the setpoint, or mend the expression.",
    Fault.FORBIDDEN: "The setpoint breaks a constraint, or lies on its edge. Move it, or ease the constraint.",
    Fault.UNENCLOSED: "The flow can't be enclosed for a whole sample, even at the setpoint: the ODE blows up or "
    "is very stiff. Shorten sample_time, or replace the fastest state by its steady value.",
}
TOO_UNCERTAIN = {
    "int16": "The rounding of int16 is too coarse beside what the state moves in a sample. Use float32, narrow "
    "the limits, or lengthen the sample time.",
    "[sensor]": "The sensor's error is too large beside what the state moves in a sample. At the edge of any "
    "domain, the state must move inward by twice that error in one sample, or the next reading may fall outside. "
    "Lengthen the sample time (which also leaves time to filter), lower [sensor], or widen the inputs' limits.",
    "[error]": "The disturbance is too large: no linear law was found that holds the state near the setpoint "
    "against it. Lower the bounds in [error], or widen the limits of the inputs.",
    "[parameters]": "The disturbance from the uncertain parameters is too large: no one linear law was found that "
    "holds them all. Narrow their ranges in [parameters], or widen the limits of the inputs.",
}


def why_no_core(problem: Problem, probe: Probe, gain: Floats | None) -> str:
    cause = (
        AT_SETPOINT.get(probe.setpoint.fault)
        or imbalance(problem, equilibrium(problem))
        or _uncontrollable(problem, probe)
        or _unstable_gain(probe, gain)
        or _trim_on_limit(problem, probe)
        or _uncertainty(problem, probe, gain)
        or "The plant is too far from linear even next to the setpoint, or its decay is too slow to show through "
        "the rounding. Narrow the limits round the setpoint, change sample_time, or give a [synthesis] gain."
    )
    return f"Nothing could be certified. {cause}"


def _uncontrollable(problem: Problem, probe: Probe) -> str | None:
    """The Popov-Belevitch-Hautus test, in variables scaled by their ranges."""
    span = widths(problem.states)
    a = probe.setpoint.by_state * span / span[:, None]
    b = probe.setpoint.by_input * widths(problem.inputs) / span[:, None]
    for value in np.linalg.eigvals(a):
        left, sizes, _ = np.linalg.svd(np.hstack([a - value * np.eye(len(a)), b]))
        if abs(value) > 1 - 1e-7 and sizes[-1] < 1e-6 * max(sizes[0], 1e-3):
            state = problem.states[int(np.abs(left[:, -1]).argmax())]
            return (
                f"A mode can't be controlled: near the setpoint no input acts on a mode that lies mostly in "
                f"{state.name} and doesn't decay (it is multiplied by {abs(value):.4g} each sample). "
                "Add an input that reaches it, check the model, or choose another setpoint."
            )
    return None


def _unstable_gain(probe: Probe, gain: Floats | None) -> str | None:
    if gain is None:
        return None
    rate = probe.rate(gain)
    if rate < 1:
        return None
    return (
        f"The given gain doesn't stabilise the setpoint: a mode is multiplied by {rate:.4g} each sample. "
        "Check its sign (u = u* + K(x - x*)), or remove `gain` to have one designed."
    )


def _trim_on_limit(problem: Problem, probe: Probe) -> str | None:
    for item, value in zip(problem.inputs, probe.setpoint.input, strict=True):
        if min(value - item.low, item.high - value) < 1e-3 * (item.high - item.low):
            return (
                f"The input {item.name} saturates at the setpoint, where it is {value:.6g}, so it can push one "
                "way only. Widen its limits, or move the [setpoint]."
            )
    return None


def _uncertainty(problem: Problem, probe: Probe, gain: Floats | None) -> str | None:
    """Takes the uncertainties away one after another, and blames the last that had to go."""
    n, middles = len(problem.states), (lows(problem.parameters) + highs(problem.parameters)) / 2
    known = tuple(Variable(item.name, value, value) for item, value in zip(problem.parameters, middles, strict=True))
    steps: dict[str, dict[str, Any]] = {
        "int16": {"synthesis": replace(problem.synthesis, number="float32")},
        "[sensor]": {"sensor": (0.0,) * n},
        "[error]": {"error": (number(0),) * n},
        "[parameters]": {"parameters": known},
    }
    present = [*problem.uncertainties, problem.synthesis.number]
    for source, changes in steps.items():
        eased = replace(problem, **changes)
        if source in present and _has_design(eased, probe, gain):
            return TOO_UNCERTAIN[source] + (_better_sensor(problem, probe, gain) if source == "[sensor]" else "")
        problem = eased
    return None


def _better_sensor(problem: Problem, probe: Probe, gain: Floats | None) -> str:
    """The least improvement, of one sensor or else of all, that has a design."""
    choices = {state.name: np.arange(len(problem.states)) == i for i, state in enumerate(problem.states)}
    choices["every state"] = np.ones(len(problem.states), dtype=bool)
    for factor, (name, chosen) in product((2, 5, 20, 100), choices.items()):
        sensor = tuple(np.where(chosen, np.divide(problem.sensor, factor), problem.sensor).tolist())
        if sensor != problem.sensor and _has_design(replace(problem, sensor=sensor), probe, gain):
            return f" With an error in {name} {factor} times smaller, a design was found."
    return ""


def _has_design(problem: Problem, probe: Probe, gain: Floats | None) -> bool:
    blank = blank_controller(problem, probe.setpoint)
    loop = Loop(problem, probe.loop.plant.substeps, blank.encoding, blank.reading_low, blank.reading_high)
    return bool(
        Designer(Probe(loop, blank, probe.setpoint, SERIAL), COMFORTABLE, np.random.default_rng(0)).search(gain, 0)
    )
