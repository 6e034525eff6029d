"""From a proved core to the residual, the settling time and the watches' limits."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from synth.arrays import Bools, Floats
from synth.certificate.checker import ROOM, rounded_outward
from synth.certificate.required import required_boxes
from synth.certificate.tubes.carry import Outcome
from synth.certificate.tubes.checker import Convergence, resting_task
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import Cover, TubeClaims, TubeEvidence
from synth.problem.model import Problem, highs, lows
from synth.runtime.workers import Workers
from synth.search.laws.paving import Paving

MOST_BOXES = 512
WORTHWHILE = 0.97  # by which halving every box must narrow the residual
NEGLIGIBLE = 1e-7  # of a state's size
BAND = 0.02  # of a state's size: the settling box reaches so far beyond the residual


def resting_cover(
    problem: Problem,
    loop: ClosedLoop,
    evidence: TubeEvidence,
    period: int,
    sizes: Floats,
    most_boxes: int,
    workers: Workers,
) -> tuple[Cover, int] | None:
    """A cover fine enough for a narrow residual, and the wait after which that is narrowest.

    Mostly a tube shrinks until it rests. One that a clamp or a curve makes swell again is best stopped early.
    """
    task, sizes = resting_task(problem, evidence, evidence.wait + period), _observed_sizes(problem, sizes)
    paving, best, idle = Paving.of(evidence.core_cover, loop.width), None, 0
    if len(paving.leaves) > most_boxes:
        task = replace(task, horizon=period + evidence.wait * most_boxes // len(paving.leaves))
    boxes = paving.leaves
    while True:
        tubes = paving.test(loop, task, boxes, workers)
        samples = int((tubes.steps - 1)[tubes.outcomes != Outcome.LATE].min(initial=task.horizon))
        if samples >= period:
            wait, widths = _best_wait(tubes.trace[:samples, : len(sizes)], period, sizes)
            idle = 0 if best is None or (widths < WORTHWHILE * best[0]).any() else idle + 1
            best = best if idle else (widths, paving.cover(np.inf), wait)
        swells = samples < task.horizon or (best is not None and best[2] < min(period, task.horizon - period))
        patience = loop.width - loop.rows + (loop.rows if swells else 0)
        if idle >= patience or 2 * len(boxes) * samples > min(most_boxes, MOST_BOXES) * (evidence.wait + period):
            return (best[1], best[2]) if best else None
        boxes = paving.halve(boxes)


def _best_wait(trace: Floats, period: int, sizes: Floats) -> tuple[int, Floats]:
    """The first wait whose window is about as narrow as any, and the widths of that window."""
    ends = (minimum_filter1d(trace[..., 0], period, axis=0), maximum_filter1d(trace[..., 1], period, axis=0))
    widths = (ends[1] - ends[0])[period // 2 : len(trace) - (period - 1) // 2] + NEGLIGIBLE * sizes
    measures = np.log(widths).mean(axis=1)
    wait = int((measures < measures.min() + 0.005).argmax())
    return wait, widths[wait]


def claims_of(problem: Problem, proved: Convergence, wait: int, sizes: Floats) -> TubeClaims:
    """A little weaker than what was proved, so that another machine's rounding proves them too."""
    n, residual = len(problem.states), proved.after(wait)
    residual = residual + np.outer((ROOM - 1) / 2 * np.ptp(residual, axis=1), [-1, 1])
    band = np.maximum(BAND * _observed_sizes(problem, sizes), np.ptp(residual, axis=1) / 8)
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


def _observed_sizes(problem: Problem, sizes: Floats) -> Floats:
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
