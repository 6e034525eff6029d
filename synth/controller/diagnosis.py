"""Says why little or nothing is certified, and what to change."""

import numpy as np

from synth.arrays import Floats
from synth.controller.probe import Probe
from synth.controller.setpoint import balancing_input
from synth.interval.plant import Fault
from synth.problem.model import Problem, highs, lows, widths

IMBALANCE = 1e-3  # a drift beyond this share of what the inputs can do is more than a rounded setpoint

AT_SETPOINT = {
    Fault.UNDEFINED: "The model is undefined at or next to the setpoint (a root, logarithm, tangent or division), "
    "for some value of the parameters. Move the setpoint, or mend the expression.",
    Fault.FORBIDDEN: "The setpoint breaks a constraint, or lies on its edge. Move the setpoint, or ease the constraint.",
    Fault.UNENCLOSED: "The flow can't be enclosed for a whole sample, even at the setpoint: the ODE blows up or "
    "is very stiff. Shorten sample_time, or replace the fastest state by its steady value.",
}


def why_no_core(problem: Problem, probe: Probe, gain: Floats | None) -> str:
    cause = (
        AT_SETPOINT.get(probe.setpoint.fault)
        or imbalance(problem, probe)
        or _uncontrollable(problem, probe)
        or _unstable_gain(probe, gain)
        or _trim_on_limit(problem, probe)
        or _uncertainty(problem)
        or "The plant is too far from linear even next to the setpoint, or its decay is too slow to show through "
        "the rounding. Narrow the limits round the setpoint, change sample_time, or give a [synthesis] gain."
    )
    return f"Nothing could be certified. {cause}"


def imbalance(problem: Problem, probe: Probe) -> str | None:
    setpoint = probe.setpoint
    span = widths(problem.states)
    pull = np.abs(setpoint.by_state - np.eye(len(span))) @ span + np.abs(setpoint.by_input) @ widths(
        problem.inputs
    )
    drifting = np.abs(setpoint.drift) > IMBALANCE * pull / span + 1e-12
    if not drifting.any():
        return None
    needed = balancing_input(problem, setpoint.state, room=100.0)
    beyond = (needed < lows(problem.inputs)) | (needed > highs(problem.inputs))
    if beyond.any() and problem.inputs[beyond.argmax()].name not in problem.setpoint:
        item = problem.inputs[beyond.argmax()]
        return (
            f"The input {item.name} saturates: the setpoint is an equilibrium only near {item.name} = "
            f"{needed[beyond.argmax()]:.4g}, outside [{item.low:.6g}, {item.high:.6g}]. "
            "Widen its limits, or move the [setpoint]."
        )
    worst = int(np.abs(setpoint.drift * drifting).argmax())
    return (
        f"The setpoint is no equilibrium: {problem.states[worst].name} moves by "
        f"{setpoint.drift[worst] * span[worst]:.3g} in a sample there. Change the states in [setpoint], "
        "and leave its inputs out so that they are solved for."
    )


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


def _uncertainty(problem: Problem) -> str | None:
    sources = [f"the bounds in {section}" for section in problem.uncertainties]
    if problem.synthesis.number == "int16":
        sources.append("the rounding of int16 (with float32, or narrower limits)")
    if not sources:
        return None
    return (
        "The disturbance is too large for the inputs: no linear law was found that holds the state near the "
        f"setpoint against it. Reduce {' or '.join(sources)}, widen the limits of the inputs, or sample faster."
    )
