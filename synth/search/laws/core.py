"""Finds a core: a parallelotope of the loop's states whose tubes come back into it. A larger one ends tubes sooner."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from synth.arrays import Floats, spread_points
from synth.certificate.tubes.carry import Outcome, Task, carry
from synth.certificate.tubes.loop import ClosedLoop, LoopCode, constant_ranges
from synth.certificate.tubes.record import NEVER, Cover
from synth.certificate.tubes.sets import core_task
from synth.errors import CheckFailed
from synth.problem.model import Problem
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.effort import step_cost
from synth.search.laws.paving import pave_whole
from synth.search.laws.response import Response, triangular_root

LOG = logging.getLogger(__name__)
SIZES = (0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0.01, 1e-3, 1e-4, 1e-6)  # of the largest within the limits and clamps
FEW_BOXES, MOST_BOXES = 15, 2**14
MOST_PAVED_ROWS = 6
CORE_BUDGET = 0.06  # of all the work, for each try with many boxes
PIECE = 1 / 64  # of a constant's range, in a tube that shows where the loop settles
VIEW = 256  # times the core, within which those tubes are measured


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
    shapes = _Shapes(response, sizes, known, _curving(response, loop))
    settling = min(int(6 * response.time_constant) + 2 * loop.tables["leg"], horizon)
    cost = step_cost(loop, LoopCode.of(problem))
    most_boxes = int(min(CORE_BUDGET * budget.work / (cost * 2 * response.time_constant), MOST_BOXES))
    tried = partial(_tried, problem, loop, budget=budget, cost=cost, workers=workers)
    with suppress(CheckFailed, np.linalg.LinAlgError):  # it has become too thin
        last = np.inf
        for centre, axes in shapes.descending():
            if (reach := _settled_reach(problem, loop, centre, axes, settling, workers)) is None:
                break
            stretched = shapes.stretched(axes, reach, 1.3)
            if (size := np.log(np.abs(stretched[: len(sizes)]).sum(axis=1)).mean()) > last - 0.1:
                break
            if core := tried(centre, stretched, horizon, FEW_BOXES):
                return core
            last = size
        if not paved or budget.spent > budget.work / 4 or loop.rows > MOST_PAVED_ROWS:
            return None
        middle, small = list(shapes.descending())[-3:][0]
        for margin in (2.2, 1.6):
            if core := tried(middle, shapes.stretched(small, shapes.linear_reach(small), margin), settling, most_boxes):
                return core
        return None if reach is None else tried(centre, shapes.stretched(axes, reach, 1.15), horizon, most_boxes)
    return None


def _curving(response: Response, loop: ClosedLoop) -> Floats:
    """Per state, how much of the model's remainder at rest comes from it."""
    hints, n = loop.tables["curvature"], response.model.n
    count = round((hints.shape[1] - 1) ** 0.5)
    spans = np.pad(np.abs(response.lasting[:n]).sum(axis=1), (0, count - n))
    return np.asarray(((hints[:, 0] @ hints[:, 1:]).reshape(count, count) @ spans * spans)[:n])


def _task(problem: Problem, centre: Floats, axes: Floats, horizon: int) -> Task:
    rows, radii = len(centre), np.ptp(constant_ranges(problem), axis=1) / 2
    own = np.linalg.inv(axes[:, :rows])
    return core_task(problem, centre, axes, np.hstack([own, -own @ axes[:, rows:] / (radii + 1e-300)]), horizon)


def _tried(
    problem: Problem,
    loop: ClosedLoop,
    centre: Floats,
    axes: Floats,
    horizon: int,
    most_boxes: int,
    budget: Budget,
    cost: float,
    workers: Workers,
) -> Core | None:
    task = _task(problem, centre, axes, horizon)
    paving, _ = pave_whole(
        loop, task, max(most_boxes, FEW_BOXES << min(loop.width - loop.rows, 3)), workers, budget, cost
    )
    LOG.debug(
        "%.1f%% of a core of extent %s, in %d boxes",
        100 * paving.proved_share,
        np.abs(axes).sum(axis=1),
        len(paving.levels),
    )
    if paving.level < 1:
        return None
    period = int(paving.steps[paving.children == 0].max())
    return Core(centre, axes, task.regions[0].inverse, paving.cover(1), period, task)


def _settled_reach(
    problem: Problem, loop: ClosedLoop, centre: Floats, axes: Floats, samples: int, workers: Workers
) -> Floats | None:
    """Along each axis, how far the tubes from the core's middle go once they have settled. None if they never do."""
    rows, constants = loop.rows, loop.width - loop.rows
    task = _task(problem, centre, axes, samples)
    view = replace(task.regions[0], inverse=task.regions[0].inverse / VIEW, times=np.full(1, float(NEVER)))
    middles = np.zeros((16 if constants else 1, loop.width))
    middles[:, rows:] = (3 - 6 * spread_points(len(middles), max(constants, 1))[:, :constants]).clip(
        PIECE - 1, 1 - PIECE
    )
    radii = np.tile(np.pad(np.zeros(rows), (0, constants), constant_values=PIECE), (len(middles), 1))
    tubes = carry(loop, replace(task, regions=(view, view), placing=True), middles, radii, workers)
    reach = VIEW * np.abs(tubes.places[:, -1]).max(axis=(0, 2))
    return reach if (tubes.outcomes == Outcome.LATE).all() and np.isfinite(reach).all() else None


class _Shapes:
    """A core has the shape in which trajectories arrive, so that inputs on their way and memory fit the plant's state.
    Its axes are triangular: each row adds only its own freedom to what the rows before it imply. The first
    rows are then the tightest, so the states in which the model is most curved go first."""

    def __init__(self, response: Response, sizes: Floats, known: Floats, curving: Floats) -> None:
        model, rows = response.model, len(response.step)
        n, aims = model.n, len(model.problem.references) * (model.problem.law is None)
        self._response, self._known = response, known
        self._aims = list(range(n, n + aims))
        self._order = [*self._aims, *np.argsort(-curving, kind="stable"), *range(n + aims, rows)]
        self._lasting = np.hstack([response.lasting, response.roaming])
        unit = np.linalg.inv(triangular_root(response.metric(sizes)[:, :n]))
        found, weights = response.impulses(np.vstack([unit, np.zeros((rows - n, n))]))
        paths = (found * np.sqrt(weights)[:, None, None]).swapaxes(0, 1).reshape(rows, -1)
        root = self._root(paths)
        reaches = np.abs(np.vstack([root[:n], response.slopes[:, :rows] @ root])).sum(axis=1)
        self._paths = paths * response.largest_within(reaches, sizes)

    def _root(self, columns: Floats) -> Floats:
        """A matrix, triangular in the order of the rows, with the same product with its transpose."""
        lengths = np.linalg.norm(columns, axis=1)
        floor = 0.02 * lengths + 1e-7 * np.ptp(self._known, axis=1) + 1e-7 * np.abs(self._response.centre)
        root = triangular_root(np.hstack([columns, np.diag(floor)])[self._order].T).T
        return np.asarray((root * np.sign(np.diag(root)))[np.argsort(self._order)])

    def descending(self) -> Iterator[tuple[Floats, Floats]]:
        """Centres and axes, each clearly smaller than the last."""
        response, last = self._response, np.inf
        lengths = np.linalg.norm(self._lasting, axis=1)
        as_ellipsoid = self._lasting * np.median(np.abs(self._lasting).sum(axis=1) / (lengths + 1e-300))
        by_constants = response.offsets * (np.arange(response.offsets.shape[1]) < len(response.model.steady))
        for size in SIZES:
            axes, centre = self._root(np.hstack([size * self._paths, as_ellipsoid])), response.centre.copy()
            for k, row in enumerate(self._aims):  # its clamp holds it, so it needs no margin
                centre += axes[:, k] / axes[row, k] * (self._known[row].mean() - centre[row])
                axes[:, k] *= 1.0001 * np.ptp(self._known[row]) / 2 / axes[row, k]
                axes[row, :k] = 0
            if (volume := np.linalg.slogdet(axes)[1] / len(axes)) < last - 0.1:
                last = volume
                yield centre, np.hstack([axes, by_constants])

    def linear_reach(self, axes: Floats) -> Floats:
        return np.asarray(np.abs(np.linalg.solve(axes[:, : len(axes)], self._lasting)).sum(axis=1))

    def stretched(self, axes: Floats, reach: Floats, margin: float) -> Floats:
        """So that they hold the settled tubes, with that margin and with some room for those still arriving."""
        factors = np.maximum(margin * reach, np.hypot(reach, 0.7))
        factors[: len(self._aims)] = 1
        return np.asarray(axes * np.pad(factors, (0, axes.shape[1] - len(factors)), constant_values=1))
