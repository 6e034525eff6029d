"""Whether what is proved of `NAME_update` is what `[require]` asks for."""

import numpy as np

from synth.arrays import Floats
from synth.certificate.bundle import Bundle
from synth.certificate.promises import settling
from synth.certificate.required import required_boxes
from synth.emit.contract import describe_samples


def unmet_requirement(bundle: Bundle) -> str | None:
    """What can be proved in its place, if it is not."""
    problem, requirement, law = bundle.problem, bundle.problem.requirement, bundle.law
    if requirement is None:
        return None
    names = [state.name for state in problem.states] + [item.name for item in problem.references]
    residual = np.vstack([law.claims.residual_box, law.claims.tracking]) if law else bundle.update.claims.residual_box
    wanted, settled = required_boxes(problem), settling(bundle)
    settled_box = np.vstack([settled.box, law.claims.settling_tracking]) if law else settled.box

    def misses(box: Floats) -> list[str]:
        rows = np.flatnonzero((box[:, 0] < wanted[:, 0]) | (box[:, 1] > wanted[:, 1])).tolist()
        return [
            f"{names[k]}{' less its reference' if k >= len(problem.states) else ''} in {box[k].tolist()} "
            f"(required: within {requirement.within[names[k]]:.15g})"
            for k in rows
        ]

    if wide := misses(residual):
        return f"[require] is not proved. What is proved is that the state converges to {', '.join(wide)}."
    if requirement.after is None:
        return None
    time, allowed = (describe_samples(problem, count) for count in (settled.steps, requirement.after))
    if wide := misses(settled_box):
        return f"[require] is proved in the end, but not by a time. After {time}, what is proved is {', '.join(wide)}."
    if settled.steps > requirement.after:
        return f"[require] is proved only after {time}, and not after {allowed}."
    return None
