"""Chooses how many substeps the flow of an ODE takes in a sample. Any choice is sound."""

import numpy as np

from synth.arrays import spread_points
from synth.interval.plant import Fault, Plant
from synth.problem.model import Problem, lows, widths

MOST_SUBSTEPS = 1024
SAMPLES = 256
ENOUGH_GAIN = 0.003  # of a state's typical move in a sample


def choose_substeps(problem: Problem) -> int:
    """Doubles them while that encloses more of the flow, or encloses it noticeably more tightly."""
    if not problem.continuous:
        return 1
    variables = problem.states + problem.inputs
    n = len(problem.states)
    points = lows(variables) + widths(variables) * spread_points(SAMPLES, len(variables))
    # A quarter lie ever closer to the setpoint, where the flow must be enclosed even if it blows up elsewhere.
    centre = np.array([problem.setpoint[state.name] for state in problem.states])
    points[::4, :n] = centre + (points[::4, :n] - centre) * np.geomspace(1e-3, 1, SAMPLES // 4)[:, None]
    substeps = 1
    coarse = Plant(problem, substeps).enclose(points, points)
    while substeps < MOST_SUBSTEPS:
        fine = Plant(problem, 2 * substeps).enclose(points, points)
        lost, still_lost = (np.isin(e.faults, (Fault.UNDEFINED, Fault.UNENCLOSED)) for e in (coarse, fine))
        both = ~lost & ~still_lost
        if both.sum() > SAMPLES // 16 and lost.sum() - still_lost.sum() <= SAMPLES // 64:
            move = np.abs(fine.centre - points[:, :n]) + fine.rest
            move = np.minimum(np.median(move[both], axis=0), widths(problem.states))
            gain = np.quantile((coarse.rest - fine.rest)[both], 0.8, axis=0)
            if (gain <= ENOUGH_GAIN * move + 0.1 * np.median(fine.rest[both], axis=0)).all():
                break
        substeps, coarse = 2 * substeps, fine
    return substeps
