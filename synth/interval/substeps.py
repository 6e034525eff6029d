"""Chooses how many substeps the flow of an ODE takes in a sample. Any choice is sound."""

import numpy as np

from synth.arrays import spread_points
from synth.interval.plant import Fault, Plant
from synth.interval.scales import sample_slopes
from synth.problem.model import Problem, lows, widths

MOST_SUBSTEPS = 1024
SAMPLES = 256
STIFF = 5  # the speed of a mode, over the sample rate
LONGEST_DECAY = 0.4  # of a stiff mode in a substep: with more, a tube overshoots, and a proof takes far more boxes
ENOUGH_GAIN = 0.003  # of a state's typical move in a sample


def choose_substeps(problem: Problem, window: Problem | None = None, most: int = MOST_SUBSTEPS) -> int:
    """Doubles them while that encloses more of the flow, or encloses it noticeably more tightly.

    Only the limits of `window` are sampled, if there is one.
    """
    if not problem.continuous:
        return 1
    window = window or problem
    variables = window.states + window.inputs
    n = len(problem.states)
    points = lows(variables) + widths(variables) * spread_points(SAMPLES, len(variables))
    # A quarter lie ever closer to the setpoint, where the flow must be enclosed even if it blows up elsewhere.
    centre = np.array([problem.setpoint[state.name] for state in problem.states])
    points[::4, :n] = centre + (points[::4, :n] - centre) * np.geomspace(1e-3, 1, SAMPLES // 4)[:, None]
    fastest = np.abs(np.linalg.eigvals(sample_slopes(problem))).max()
    substeps = int(min(np.ceil(fastest / LONGEST_DECAY), most)) if fastest > STIFF else 1
    coarse = Plant(problem, substeps).enclose(points, points)
    while 2 * substeps <= most:
        fine = Plant(problem, 2 * substeps).enclose(points, points)
        lost, still_lost = (np.isin(e.faults, (Fault.UNDEFINED, Fault.UNENCLOSED)) for e in (coarse, fine))
        both = ~lost & ~still_lost
        if both.sum() > SAMPLES // 16 and lost.sum() - still_lost.sum() <= SAMPLES // 64:
            move = np.abs(fine.centre - points[:, :n]) + fine.rest
            move = np.minimum(np.median(move[both], axis=0), widths(window.states))
            gain = np.quantile((coarse.rest - fine.rest)[both], 0.8, axis=0)
            if (gain <= ENOUGH_GAIN * move + 0.1 * np.median(fine.rest[both], axis=0)).all():
                break
        substeps, coarse = 2 * substeps, fine
    return substeps
