"""Why no policy was found, and what one that was found falls short of."""

import numpy as np

from synth.certificate.policy.record import PolicyCertificate
from synth.interval.plant import Fault
from synth.problem.model import Problem, widths
from synth.search.policy.arena import Arena

FAULTS = {
    Fault.UNDEFINED: "the model may be undefined (a root, logarithm, tangent or division). Narrow the limits",
    Fault.FORBIDDEN: "a constraint may be broken. Check that each is written as what must hold, not as what to avoid",
    Fault.UNENCLOSED: "the flow can't be enclosed: it blows up, or is far too stiff",
    Fault.OFF_LIMITS: "the state may leave its limits within one sample. Shorten sample_time, or widen the limits",
}
WIDE_RESIDUAL = 0.25  # of a range


def why_nothing(problem: Problem, arena: Arena) -> str:
    grid = f"a grid of {' × '.join(map(str, arena.shape))} cells"
    if not arena.safe.any():
        return f"In every cell, under every input, {FAULTS[Fault(int(np.bincount(arena.faults.ravel()).argmax()))]}."
    if problem.target and not arena.target.any():
        room = (widths(problem.target) - 2 * np.array(problem.sensor)) / arena.tracking.grid.width
        return (
            f"No reading shows that the state is surely in the target. Along {problem.states[room.argmin()].name} it "
            f"is too narrow for the sensor's error and for {grid}. Widen it."
        )
    job = "surely takes the state into the target" if problem.target else "keeps the state safe for ever"
    bounds = f" for all of {' and '.join(problem.uncertainties)}" if problem.uncertainties else ""
    late = " Until the delay is over, the proof allows for any input, which costs much." if problem.delay else ""
    finer = "A table suits up to three states." if len(problem.states) > 3 else "--epsilon asks for a finer grid."
    return (
        f"On {grid}, no choice of inputs {job}{bounds}. Check that the inputs are strong enough, and that the plant "
        f"doesn't move too far in one sample.{late} {finer}"
    )


def remarks(certificate: PolicyCertificate) -> list[str]:
    problem, notes = certificate.problem, []
    for state, (low, high) in zip(problem.states, certificate.claims.residual_box.tolist(), strict=True):
        if problem.goal or (state.name in problem.open_states and len(problem.open_states) < len(problem.states)):
            continue
        if not low <= problem.setpoint[state.name] <= high:
            notes.append(
                f"{state.name} settles beside its setpoint, {problem.setpoint[state.name]:g}, and not round it: "
                "no inputs were found that hold it there."
            )
        elif high - low > WIDE_RESIDUAL * (state.high - state.low):
            notes.append(
                f"The residual of {state.name} is wide. The inputs' values, the sample time, the bounds and the "
                "table's grid all add to it."
            )
    return notes
