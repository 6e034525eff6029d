"""Says why little or nothing is certified, and what to change."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from synth.arrays import Floats
from synth.interval.plant import Fault
from synth.interval.scales import sample_slopes
from synth.problem.equilibrium import equilibrium
from synth.problem.expression import in_order, is_partial, number
from synth.problem.model import Problem, Variable, highs, lows, widths
from synth.runtime.workers import SERIAL
from synth.search.advice.obstacles import FORBIDDEN, OVERFLOW, UNDEFINED, obstacle, too_slow
from synth.search.coding import blank_controller
from synth.search.core.design import Designer
from synth.search.core.probe import Probe
from synth.search.core.sizing import COMFORTABLE
from synth.search.effort import MeteredPlant, OutOfEffort

STIFF = 10  # the speed of a mode, over the sample rate
MOST_THRIFT = 4  # for a dearer plant, no more searches are spent on the cause
NEARLY_UNRESOLVED = 16  # a law with no memory needs moves of several roundings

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
        obstacle(problem)
        or _at_setpoint(problem, probe)
        or _unstable_gain(probe, gain)
        or _trim_on_limit(problem, probe)
        or _uncertainty(problem, probe, gain)
        or too_slow(problem, equilibrium(problem), NEARLY_UNRESOLVED)
        or _stiffness(problem)
        or "The plant is too far from linear even next to the setpoint, or its decay is too slow to show through "
        "the rounding. Narrow the limits round the setpoint, change sample_time, or give a [synthesis] gain."
    )
    return f"Nothing could be certified. {cause}"


def why_too_dear(problem: Problem, substeps: int) -> str:
    flow = f", and its flow takes {substeps} substeps a sample" if substeps > 1 else ""
    cause = (
        obstacle(problem)
        or _stiffness(problem)
        or f"The search would take too long: the model has {problem.operations:,} operations{flow}. Simplify it, "
        "narrow the limits, or shorten sample_time."
    )
    return f"Nothing could be certified. {cause}"


def _at_setpoint(problem: Problem, probe: Probe) -> str | None:
    """What the kernel meets there, and plain floats missed."""
    match probe.setpoint.fault:
        case Fault.NONE:
            return None
        case Fault.FORBIDDEN:
            return FORBIDDEN
        case Fault.UNDEFINED:
            nodes = in_order([*problem.model, *problem.error, *problem.constraints.values()])
            return _stiffness(problem) or (UNDEFINED if any(map(is_partial, nodes)) else OVERFLOW)
        case _:
            return _stiffness(problem) or (
                "The flow can't be enclosed for a whole sample, even at the setpoint: the ODE blows up, or leaves "
                "the limits. Shorten sample_time."
            )


def _stiffness(problem: Problem) -> str | None:
    if not problem.continuous:
        return None
    values, vectors = np.linalg.eig(sample_slopes(problem))
    fastest = np.abs(values).argmax()
    if abs(values[fastest]) < STIFF:
        return None
    state = problem.states[int((np.abs(vectors[:, fastest]) / widths(problem.states)).argmax())]
    return (
        f"The ODE is too stiff: a mode that lies mostly in {state.name} is {abs(values[fastest]):.4g} times as fast "
        f"as a sample. Shorten sample_time, or replace {state.name} by its steady value."
    )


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
    if probe.plant.thrift > MOST_THRIFT:
        return None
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
    plant, blank = MeteredPlant(problem, probe.plant.substeps), blank_controller(problem, probe.setpoint)
    designer = Designer(Probe(problem, plant, blank, probe.setpoint, SERIAL), COMFORTABLE, np.random.default_rng(0))
    try:
        return bool(designer.search(gain, 0))
    except OutOfEffort:
        return False
