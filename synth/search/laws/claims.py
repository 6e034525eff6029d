"""From a proved core to the residual and the settling time."""

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.checker import ROOM, rounded_outward
from synth.certificate.required import required_boxes
from synth.certificate.tubes.checker import Convergence
from synth.certificate.tubes.record import TubeClaims
from synth.problem.model import Problem, highs, lows

BAND = 0.02  # of a state's size: the settling box reaches so far beyond the residual


def claims_of(problem: Problem, proved: Convergence, wait: int, sizes: Floats) -> TubeClaims:
    """A little weaker than what was proved, so that another machine's rounding proves them too."""
    n, residual = len(problem.states), proved.after(wait)
    residual = residual + np.outer((ROOM - 1) / 2 * np.ptp(residual, axis=1), [-1, 1])
    band = np.maximum(BAND * observed_sizes(problem, sizes), np.ptp(residual, axis=1) / 8)
    settling = _as_required(problem, residual + np.outer(band, [-1, 1]), residual)
    inner = settling + np.outer(
        (ROOM - 1) / 4 * np.minimum(np.ptp(settling, axis=1), np.ptp(residual, axis=1)), [1, -1]
    )
    steps = int(1.01 * (proved.arrival + _first_wait(proved, inner, wait))) + 1
    residual, settling = (
        rounded_outward(residual),
        np.where(_required(problem)[:, None], settling, rounded_outward(settling)),
    )
    for box in (residual, settling):
        box[:n] = np.clip(box[:n].T, lows(problem.states), highs(problem.states)).T
    return TubeClaims(residual[:n], residual[n:], settling[:n], settling[n:], steps)


def observed_sizes(problem: Problem, sizes: Floats) -> Floats:
    names = [state.name for state in problem.states]
    return np.concatenate([sizes, [sizes[names.index(item.name)] for item in problem.references]])


def _required(problem: Problem) -> Bools:
    return np.asarray(required_boxes(problem)[:, 1] < 1e300)


def _as_required(problem: Problem, settling: Floats, residual: Floats) -> Floats:
    wanted = required_boxes(problem)
    met = _required(problem) & (wanted[:, 0] <= residual[:, 0]) & (residual[:, 1] <= wanted[:, 1])
    return np.where(met[:, None], wanted, settling)


def _first_wait(proved: Convergence, box: Floats, longest: int) -> int:
    outside = ((proved.trace[..., 0] < box[:, 0]) | (proved.trace[..., 1] > box[:, 1])).any(axis=1)
    return min(int(np.flatnonzero(outside).max(initial=-1)) + 1, longest)
