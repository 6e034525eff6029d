"""Cuts the core finely enough for a narrow residual, and finds the wait after which that is narrowest.

Mostly a tube shrinks until it rests. One that a clamp or a curve makes swell again is best stopped early.
"""

import logging
from dataclasses import replace

import numpy as np

from synth.arrays import Floats, Ints
from synth.certificate.tubes.carry import Outcome, Region, Task, Tubes, carry
from synth.certificate.tubes.checker import resting_task
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import NEVER, Cover, TubeEvidence
from synth.problem.model import Problem, widths
from synth.runtime.workers import Workers
from synth.search.laws.claims import observed_sizes
from synth.search.laws.paving import Paving, best_cuts

LOG = logging.getLogger(__name__)
MOST_BOXES = 2048  # each keeps its place after every leg, which takes memory
MOST_WITH_REFERENCES = 100  # these tubes are long, and every later proof repeats them
WORTHWHILE = 0.96  # by which halving must narrow the residual
OUTERMOST = 0.85  # of the way from the residual's middle to its edge: a box whose tube goes further is halved
LONGER = 1.3  # narrower tubes take a little longer to rest
NEGLIGIBLE = 1e-7  # of a state's size


def resting_cover(
    problem: Problem,
    loop: ClosedLoop,
    evidence: TubeEvidence,
    period: int,
    sizes: Floats,
    samples_allowed: float,
    workers: Workers,
) -> tuple[Cover, int] | None:
    """None if some tube from the core doesn't last for a period."""
    task, paving = resting_task(problem, evidence, evidence.wait + period), Paving.of(evidence.core_cover, loop.width)
    leg, boxes, constants = loop.tables["leg"], paving.leaves, loop.width - loop.rows
    horizon = min(task.horizon, period + int(samples_allowed / len(boxes) / 2))
    task = replace(task, horizon=max(horizon, period + 2 * leg))
    viewing, window = _viewing(problem, loop, task), -(-period // leg) + 1
    places = np.empty((len(paving.levels), task.horizon // leg, len(sizes), 2))
    most_boxes = MOST_WITH_REFERENCES if problem.references else MOST_BOXES
    best, idle, first = None, 0, None
    while True:
        tubes = paving.test(loop, viewing, boxes, workers)
        first, samples_allowed = first or tubes, samples_allowed - tubes.work.sum()
        places = np.resize(places, (len(paving.levels), *places.shape[1:]))
        places[boxes] = tubes.places[:, :, : len(sizes)]
        leaves = paving.leaves
        hull = np.stack([places[leaves, ..., 0].min(axis=0), places[leaves, ..., 1].max(axis=0)], axis=-1)
        lasted, swells = int(np.isfinite(hull).all(axis=(1, 2)).sum()), True
        if lasted >= window:
            wait, spans = _best_wait(hull[:lasted], window, sizes / widths(problem.states) / 2)
            idle = 0 if best is None or (spans < WORTHWHILE * best[0]).any() else idle + 1
            best = best if idle else (spans, paving.cover(np.inf), (wait + 1) * leg)
            swells = lasted < len(hull) or bool((np.ptp(hull[-1], axis=1) > spans / WORTHWHILE).any())
            boxes = leaves[_outermost(places[leaves, wait : wait + window])]
            LOG.debug(
                "%d boxes rest within %s after %d samples", len(leaves), 2 * spans * widths(problem.states), wait * leg
            )
            places = places[:, : int(LONGER * (wait + 1)) + window + 1]
            viewing = replace(viewing, horizon=places.shape[1] * leg)
        else:
            boxes = leaves[~np.isfinite(places[leaves, :window]).all(axis=(1, 2, 3))]
        if not swells and constants:  # a settled tube has forgotten its rows
            paving.cuts[boxes] = loop.rows + best_cuts(
                paving.blame[boxes, loop.rows :], paving.radii[boxes, loop.rows :]
            )
        too_dear = (len(leaves) + 3 * len(boxes)) * viewing.horizon > samples_allowed
        if idle >= constants + swells * loop.rows or too_dear or len(leaves) + len(boxes) > most_boxes:
            break
        boxes = paving.halve(boxes)
    cover = best[1] if best else paving.cover(np.inf)
    if len(cover.cuts) > len(evidence.core_cover.cuts):
        if best:  # to the nearest leg, which saves carrying all those tubes again
            return cover, best[2]
        first = carry(loop, replace(task, horizon=viewing.horizon), *cover.boxes(loop.width), workers)
    return _with_wait(cover, first, period, observed_sizes(problem, sizes))


def _viewing(problem: Problem, loop: ClosedLoop, task: Task) -> Task:
    """Its tubes never end, and note each state after each leg: less its reference, and in twice its range."""
    n, inverse, origin = len(problem.states), np.zeros((loop.rows, loop.width)), task.origin.copy()
    inverse[:n, :n], references = np.eye(n), range(loop.width - len(problem.references), loop.width)
    inverse[loop.tables["referenced"], references] = -1
    inverse[:n] /= 2 * widths(problem.states)[:, None]
    view = Region(inverse, origin, 0.0, np.ones(loop.width, int), np.full(1, float(NEVER)))
    return replace(task, regions=(view, view), placing=True)


def _outermost(places: Floats) -> Ints:
    """The boxes whose tubes come near the edge of them all."""
    low, high = places[..., 0].min(axis=1), places[..., 1].max(axis=1)
    inset = (1 - OUTERMOST) / 2 * (high.max(axis=0) - low.min(axis=0))
    return np.flatnonzero(((low <= low.min(axis=0) + inset) | (high >= high.max(axis=0) - inset)).any(axis=1))


def _with_wait(cover: Cover, tubes: Tubes, period: int, sizes: Floats) -> tuple[Cover, int] | None:
    samples = int((tubes.steps - 1)[tubes.outcomes != Outcome.LATE].min(initial=len(tubes.trace)))
    return (cover, _best_wait(tubes.trace[:samples, : len(sizes)], period, sizes)[0]) if samples >= period else None


def _best_wait(trace: Floats, period: int, sizes: Floats) -> tuple[int, Floats]:
    """The first wait whose window is about as narrow as any, and the widths of that window."""
    ends, window = trace * [-1, 1], 1
    while step := min(window, period - window):
        ends, window = np.maximum(ends[:-step], ends[step:]), window + step
    spans = ends.sum(axis=-1) + NEGLIGIBLE * sizes
    measures = np.log(spans).mean(axis=1)
    wait = int((measures < measures.min() + 0.005).argmax())
    return wait, spans[wait]
