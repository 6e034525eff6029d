"""Finds a core: a parallelotope of the loop's states whose tubes come back into it. A larger one ends tubes sooner."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from synth.arrays import Floats
from synth.certificate.tubes.carry import Task
from synth.certificate.tubes.loop import ClosedLoop, LoopCode
from synth.certificate.tubes.record import Cover
from synth.errors import CheckFailed
from synth.problem.model import Problem
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.effort import step_cost
from synth.search.laws.paving import pave_whole
from synth.search.laws.response import Response
from synth.search.laws.shapes import Shape, Shapes, settle

LOG = logging.getLogger(__name__)
FEW_BOXES, MOST_BOXES = 15, 2**14
MOST_PAVED_ROWS = 6
CORE_BUDGET = 0.06  # of all the work, for each try with many boxes


@dataclass(frozen=True)
class Core:
    centre: Floats
    axes: Floats
    inverse: Floats
    cover: Cover
    period: int
    task: Task


def find_core(
    response: Response, loop: ClosedLoop, sizes: Floats, horizon: int, budget: Budget, workers: Workers, *, paved: bool
) -> Core | None:
    """A few long tubes do where they settle much as the linear loop does. Where a clamp or a curve makes them swell
    instead, a core that is `paved` with many small boxes can still come back before that happens."""
    problem, known = response.model.problem, np.array(loop.tables["known"][: loop.rows])
    shapes = Shapes(response, sizes, known, _curving(response, loop))
    settling = min(int(6 * response.time_constant) + 2 * loop.tables["leg"], horizon)
    cost = step_cost(loop, LoopCode.of(problem))
    most_boxes = int(min(CORE_BUDGET * budget.work / (cost * 2 * response.time_constant), MOST_BOXES))
    tried = partial(_tried, problem, loop, budget=budget, cost=cost, workers=workers)
    with suppress(CheckFailed, np.linalg.LinAlgError):  # it has become too thin
        last, found = np.inf, list[Core]()
        # The references' range makes any core large, and then the smallest is the likeliest to keep the limits.
        for shape in list(shapes.descending())[-2 if problem.references else 0 :]:
            if (places := settle(problem, loop, shape, settling, workers).places) is None:
                break
            stretched = shapes.stretched(shape, places, shapes.margin)
            if (size := np.log(stretched.extents[: len(sizes)]).mean()) > last - (
                0.01 if found or problem.references else 0.1
            ):
                break
            if core := tried(stretched, horizon, FEW_BOXES):
                found.append(core)
                if loop.width == loop.rows or len(core.cover.cuts) <= 3:
                    break
            last = size
        if found:  # the residual cuts each of its boxes along the constants, so few are worth more than a large core
            return min(found, key=lambda core: len(core.cover.cuts))
        if not paved or budget.spent > budget.work / 4 or loop.rows > MOST_PAVED_ROWS:
            return None
        small = list(shapes.descending())[-3:][0]
        # Constants bend the equilibrium away from the linear loop's. Short tubes show that before they have swollen.
        early = settle(problem, loop, small, settling // 3, workers).places if loop.width > loop.rows else None
        for margin in (2.2, 1.6) if early is None else (4.0, 2.7, 1.7):
            seen = shapes.linear_places(small) if early is None else early
            if core := tried(
                shapes.stretched(small, seen, margin), settling // (1 if early is None else 3), most_boxes
            ):
                return core
        return None if places is None else tried(shapes.stretched(shape, places, 1.15), horizon, most_boxes)
    return None


def _curving(response: Response, loop: ClosedLoop) -> Floats:
    """Per state, how much of the model's remainder at rest comes from it."""
    hints, n = loop.tables["curvature"], response.model.n
    count = round((hints.shape[1] - 1) ** 0.5)
    spans = np.pad(np.abs(response.lasting[:n]).sum(axis=1), (0, count - n))
    return np.asarray(((hints[:, 0] @ hints[:, 1:]).reshape(count, count) @ spans * spans)[:n])


def _tried(
    problem: Problem,
    loop: ClosedLoop,
    shape: Shape,
    horizon: int,
    most_boxes: int,
    budget: Budget,
    cost: float,
    workers: Workers,
) -> Core | None:
    task = shape.task(problem, horizon)
    paving, _ = pave_whole(
        loop, task, max(most_boxes, FEW_BOXES << min(loop.width - loop.rows, 3)), workers, budget, cost
    )
    LOG.debug(
        "%.1f%% of a core of extent %s, in %d boxes",
        100 * paving.proved_share,
        shape.extents,
        len(paving.levels),
    )
    if paving.level < 1:
        return None
    period = int(paving.steps[paving.children == 0].max())
    return Core(shape.centre, shape.axes, task.regions[0].inverse, paving.cover(1), period, task)
