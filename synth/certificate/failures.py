"""Words for a proof that fails."""

from synth.arrays import Floats
from synth.certificate.linear import LinearLoop
from synth.errors import CheckFailed
from synth.interval.ball import Ball
from synth.interval.plant import Fault

BROKEN_CONDITION = {
    Fault.UNDEFINED: "the model is defined",
    Fault.FORBIDDEN: "the constraints hold",
    Fault.UNENCLOSED: "the flow stays bounded for a whole sample",
    Fault.OFF_LIMITS: "the state stays within its limits",
}


def describe_box(low: Floats, high: Floats) -> str:
    return " × ".join(f"[{start:.6g}, {stop:.6g}]" for start, stop in zip(low, high, strict=True))


def core_failure(linear: LinearLoop, boxes: Ball, radius: float, condition: str) -> CheckFailed:
    boxes = boxes[linear.meets(boxes, radius)][:1]
    step = linear.step(boxes, radius)
    if not step.safe[0]:
        condition = BROKEN_CONDITION[Fault(step.enclosure.faults[0] or Fault.OFF_LIMITS)]
    low, high = linear.states(boxes, radius)
    return CheckFailed(f"In the core, on {describe_box(low[0], high[0])}, it can't be proved that {condition}.")
