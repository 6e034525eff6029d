"""The boxes that `[require]` asks for."""

import numpy as np

from synth.arrays import Floats
from synth.problem.model import Problem


def required_boxes(problem: Problem) -> Floats:
    """What `[require]` asks of each state, and then of each state less its reference. Unbounded where it is silent."""
    within, moving = (
        problem.requirement.within if problem.requirement else {},
        [item.name for item in problem.references],
    )
    rows = [
        (problem.setpoint[item.name], np.inf if item.name in moving else within.get(item.name, np.inf))
        for item in problem.states
    ]
    centres, radii = np.array([*rows, *((0.0, within.get(name, np.inf)) for name in moving)]).T
    return np.column_stack([np.nextafter(centres - radii, np.inf), np.nextafter(centres + radii, -np.inf)])
