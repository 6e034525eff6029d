"""Finds a core: a parallelotope of the loop's states whose tubes come back into it. A larger one ends tubes sooner."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.certificate.tubes.carry import Task
from synth.certificate.tubes.loop import ClosedLoop, constant_ranges
from synth.certificate.tubes.record import Cover
from synth.certificate.tubes.sets import core_task
from synth.errors import CheckFailed
from synth.problem.model import highs, lows
from synth.runtime.workers import Workers
from synth.search.laws.paving import pave_whole
from synth.search.laws.response import Response, triangular_root

SIZES = (0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0.01, 1e-3, 1e-4, 1e-6)  # of the largest within the limits and clamps
MARGINS = (1.5, 2.2, 3.5)  # round the set that noise keeps the loop in, since tubes are wider than that
MOST_BOXES = (15, 15, 255)


@dataclass(frozen=True)
class Core:
    centre: Floats
    axes: Floats
    inverse: Floats
    cover: Cover
    period: int
    task: Task


def find_core(response: Response, loop: ClosedLoop, sizes: Floats, horizon: int, workers: Workers) -> Core | None:
    problem = response.model.problem
    shapes = _Shapes(response, sizes, np.array(loop.tables["known"][: loop.rows]))
    for margins, most_boxes in zip((MARGINS[:1], MARGINS[1:], MARGINS[:2]), MOST_BOXES, strict=True):
        for margin in margins:
            for centre, axes in shapes.descending(margin):
                square = np.vstack([axes, np.eye(loop.width)[loop.rows :] * shapes.constant_radii[:, None]])
                try:
                    inverse = np.linalg.inv(square)[: loop.rows]
                    task = core_task(problem, centre, axes, inverse, horizon)
                except (CheckFailed, np.linalg.LinAlgError):
                    continue
                paving, _ = pave_whole(loop, task, most_boxes, workers)
                if paving.level == 1:
                    period = int(paving.steps[paving.children == 0].max())
                    return Core(centre, axes, inverse, paving.cover(1), period, task)
    return None


class _Shapes:
    """A core has the shape in which trajectories arrive, so that inputs on their way and memory fit the plant's state.
    Its axes are triangular: each row adds only its own freedom to what the rows before it imply."""

    def __init__(self, response: Response, sizes: Floats, known: Floats) -> None:
        model, rows = response.model, len(response.step)
        problem, n, aims = model.problem, model.n, len(model.problem.references) * (model.problem.law is None)
        self._response, self._known = response, known
        self.constant_radii = np.maximum(np.ptp(constant_ranges(problem), axis=1) / 2, 1e-300)
        self._aims = list(range(n, n + aims))
        self._order = [*self._aims, *(row for row in range(rows) if row not in self._aims)]
        self._lasting = np.hstack([response.lasting, response.roaming])
        unit = np.linalg.inv(triangular_root(response.metric(sizes)[:, :n]))
        found, weights = response.impulses(np.vstack([unit, np.zeros((rows - n, n))]))
        paths = (found * np.sqrt(weights)[:, None, None]).swapaxes(0, 1).reshape(rows, -1)
        root = self._root(paths)
        room = np.minimum(highs(problem.states) - model.state, model.state - lows(problem.states))
        reaches = np.abs(np.vstack([root[:n], response.slopes[:, :rows] @ root])).sum(axis=1) + 1e-300
        self._paths = paths * (np.concatenate([np.minimum(room, sizes), np.abs(response.clamp_room)]) / reaches).min()

    def _root(self, columns: Floats) -> Floats:
        """A matrix, triangular in the order of the rows, with the same product with its transpose."""
        lengths = np.linalg.norm(columns, axis=1)
        floor = 0.02 * lengths + 1e-7 * np.ptp(self._known, axis=1) + 1e-7 * np.abs(self._response.centre)
        root = triangular_root(np.hstack([columns, np.diag(floor)])[self._order].T).T
        return np.asarray((root * np.sign(np.diag(root)))[np.argsort(self._order)])

    def descending(self, margin: float) -> Iterator[tuple[Floats, Floats]]:
        response, last = self._response, np.inf
        lengths = np.linalg.norm(self._lasting, axis=1)
        as_ellipsoid = self._lasting * np.median(np.abs(self._lasting).sum(axis=1) / (lengths + 1e-300))
        steady = len(response.model.steady)
        for size in SIZES:
            root = self._root(np.hstack([size * self._paths, as_ellipsoid]))
            to_axes = np.linalg.inv(root)
            radii = np.hypot(
                np.linalg.norm(to_axes @ self._paths, axis=1) * size,
                margin * np.abs(to_axes @ self._lasting).sum(axis=1),
            )
            radii, centre = np.maximum(radii, 0.5), response.centre.copy()
            for k, row in enumerate(self._aims):  # its clamp holds it, so it needs no margin
                centre += root[:, k] / root[row, k] * (self._known[row].mean() - centre[row])
                radii[k] = 1.0001 * np.ptp(self._known[row]) / 2 / root[row, k]
            volume = float(np.log(np.abs(np.diag((root * radii)[self._order]))).mean())
            if volume < last - 0.1:
                last = volume
                by_constants = response.offsets * (np.arange(response.offsets.shape[1]) < steady)
                yield centre, np.hstack([root * radii, by_constants])
