"""Grows the set of starts from the setpoint outward.

The polytope begins as the limits. Each box of the cover is proved up to some level of it, and the boxes with the lowest
levels are halved first, so the search can stop at any time. Where a single point fails too, no halving helps, and the
polytope gets a face that is tangent to the edge of what the tubes can prove.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from synth.arrays import Floats, Ints
from synth.certificate.tubes.carry import Tubes, carry
from synth.certificate.tubes.record import Cover
from synth.certificate.tubes.sets import no_faces, start_task
from synth.interval.ball import Ball
from synth.problem.model import highs, lows
from synth.progress import Progress
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.candidates import Candidate
from synth.search.laws.paving import Paving
from synth.search.laws.polytope import Polytope
from synth.search.laws.starts import Cloud

AIMS = (0.5, 0.7, 0.82, 0.89, 0.93, 0.955, 0.972, 0.983, 0.99, 0.995, 0.998)
MOST_SUSPECTS = 256  # points that are tested in a round
BISECTIONS = 4
SPECK = 2.0**-30  # the radius of a box that stands for a point, and still has slopes
FACE_PRICE = 0.006  # in the logarithm of the volume, for each factor of e in the faces that a first call must test


@dataclass(frozen=True)
class Grown:
    polytope: Polytope
    level: float
    share: float  # estimated
    levels: Floats  # of the paving's boxes, then

    @property
    def merit(self) -> float:
        return float(np.log(self.share + 1e-300) - FACE_PRICE * np.log1p(len(self.polytope.cuts)))


class Growth:
    def __init__(self, candidate: Candidate, cloud: Cloud, budget: Budget, workers: Workers) -> None:
        problem, law, loop, core = candidate.problem, candidate.law, candidate.loop, candidate.goal
        centre = candidate.response.model.state
        self._problem, self._law, self._loop, self._core, self._cloud = problem, law, loop, core, cloud
        self._cost, self._budget, self._workers, self._n = candidate.cost, budget, workers, len(centre)
        self.low, self.high = lows(problem.states), highs(problem.states)
        self._polytope = Polytope.box(centre, self.low, self.high)
        self._bare = start_task(problem, law, self.low, self.high, no_faces(self._n), core)
        self._paving = Paving(self._bare.basis.shape[1])
        self._gauges = self._polytope.gauge(cloud.points)
        metric = loop.tables["whiten"][:, : self._n]
        self._metric = metric.T @ metric

    def grow(self, most_faces: int, progress: Progress) -> tuple[Grown, Cover] | None:
        best, waiting, budget = None, np.zeros(1, dtype=np.int64), self._budget
        for last, aim in zip((0.0, *AIMS), AIMS, strict=False):
            before, stuck = budget.spent, False
            while len(failing := self._paving.failing(aim)) and not (budget.is_spent or stuck):
                batch = failing[
                    : max(64, len(failing) // 4, int(0.2 / self._cost / (self._paving.steps[failing].mean() + 1)))
                ]
                waiting = self._round(batch, waiting, last, aim)
                stuck = len(self._polytope.cuts) > most_faces or not self._paving.can_halve(batch).all()
                if len(self._polytope.cuts) <= most_faces and (grown := self._grown()).level > 0:
                    best = grown if best is None or grown.merit > best.merit else best
                    progress.update(min(budget.spent / budget.work, 1), f"{best.share:.0%} of the limits so far")
            if __import__("os").environ.get("DEBUG"): print(f"  aim {aim} level {self._paving.level:.4f} faces {len(self._polytope.cuts)} boxes {len(self._paving.levels)} share {self._grown().share:.4f} spent {budget.spent:.1f} cpu {__import__('time').process_time():.1f} steps {self._paving.steps.mean():.0f}", flush=True)  # fmt: skip  # noqa
            # The next round would cost a few times this one, and gain under half of what is left.
            if len(failing) or self._n * (1 - aim) / 3 < 0.15 * (budget.spent - before) / budget.work:
                break
        return (best, self._paving.cover(best.level, best.levels)) if best else None

    def _grown(self) -> Grown:
        level = self._paving.level
        share = float(self._cloud.weights @ (self._gauges < 1)) * level**self._n
        return Grown(self._polytope, level, share, self._paving.levels.copy())

    def _round(self, batch: Ints, waiting: Ints, floor: float, aim: float) -> Ints:
        """Returns the boxes whose failure a new face may have mended, which are tested again before any halving."""
        again = np.isin(batch, waiting)
        boxes = np.concatenate([batch[again], self._paving.halve(batch[~again])])
        normals = self._polytope.normals
        faces = Ball.of(normals), 1 + normals @ self._polytope.centre, np.ones(len(normals))
        task = replace(
            start_task(self._problem, self._law, self.low, self.high, faces, self._core), floor=max(floor, 1e-9)
        )
        tubes = self._paid(self._paving.test(self._loop, task, boxes, self._workers))
        failed = np.flatnonzero(self._paving.levels[boxes] < aim)
        middles, radii = self._paving.middles[boxes[failed]], self._paving.radii[boxes[failed]]
        witnesses, waiting = middles + radii * tubes.witnesses[failed].clip(-1, 1), np.setdiff1d(waiting, batch)
        count = min(MOST_SUSPECTS, max(16, len(boxes) // 16))
        known = len(normals)
        self._cut_off(witnesses[:: len(witnesses) // count + 1], aim)
        if len(self._polytope.normals) == known:
            return waiting
        newer = self._polytope.normals[known:]
        mended = ((self._states(witnesses) - self._polytope.centre) @ newer.T).max(axis=1) > self._gauge_before(
            witnesses, known, aim
        )
        leaves, sides = self._paving.failing(1), newer * np.diag(self._bare.basis)[: self._n]
        nearest = (self._states(self._paving.middles[leaves]) - self._polytope.centre) @ newer.T
        nearest -= self._paving.radii[leaves, : self._n] @ np.abs(sides).T
        self._paving.levels[leaves] = np.maximum(self._paving.levels[leaves], nearest.max(axis=1) - 1e-9)
        return np.union1d(waiting, boxes[failed[mended]])

    def _gauge_before(self, places: Floats, known: int, aim: float) -> Any:
        return np.maximum(
            ((self._states(places) - self._polytope.centre) @ self._polytope.normals[:known].T).max(axis=1), aim
        )

    def _states(self, places: Floats) -> Floats:
        return np.asarray(self._bare.origin[: self._n] + places[:, : self._n] * np.diag(self._bare.basis)[: self._n])

    def _paid(self, tubes: Tubes) -> Tubes:
        self._budget.spent += self._cost * float(tubes.work.sum() + 4 * tubes.work.max(initial=0)) + 0.001
        return tubes

    def _points(self, states: Floats, constants: Floats) -> Tubes:
        places = np.hstack([(states - self._bare.origin[: self._n]) / np.diag(self._bare.basis)[: self._n], constants])
        return self._paid(carry(self._loop, self._bare, places.clip(-1, 1), np.full_like(places, SPECK), self._workers))

    def _cut_off(self, places: Floats, aim: float) -> None:
        """Each place is tested a little further out than the aim, so that boxes of some size can meet the aim."""
        centre, constants = self._polytope.centre, places[:, self._n :] * (1 - SPECK)
        gauges = np.maximum(self._polytope.gauge(self._states(places)), 1e-300)
        rays, far = (self._states(places) - centre) / gauges[:, None], np.minimum(gauges, aim) * (1 + aim) / 2 / aim
        if not len(rays):
            return
        tubes = self._points(centre + rays * far[:, None], constants)
        rays, far, constants, slopes = (array[~tubes.proved] for array in (rays, far, constants, tubes.slopes))
        if not len(rays):
            return
        near = np.minimum(self._paving.level, 0.9 * far)
        for _ in range(40):
            middle = np.where(near > 0, (near + far) / 2, far / 4)
            if not len(todo := np.flatnonzero(far - near > far * (1 - aim) / 2**BISECTIONS * 2)):
                break
            tubes = self._points(centre + rays[todo] * middle[todo, None], constants[todo])
            near[todo[tubes.proved]], far[todo[~tubes.proved]] = middle[todo[tubes.proved]], middle[todo[~tubes.proved]]
            slopes[todo[~tubes.proved]] = tubes.slopes[~tubes.proved]
        for k in np.argsort(near, kind="stable"):
            edge = rays[k] * near[k]
            if near[k] > 0 and self._polytope.gauge(centre + edge) < (1 + aim) / 2:
                self._add_face(edge, slopes[k, : self._n] / np.diag(self._bare.basis)[: self._n])

    def _add_face(self, edge: Floats, slopes: Floats) -> None:
        """Through a point on the edge, with whichever of a few normals cuts off least of what the law holds."""
        nearest = self._polytope.normals[(self._polytope.normals @ edge).argmax()]
        normals = np.array(
            [normal / (normal @ edge) for normal in (slopes, nearest, self._metric @ edge) if normal @ edge > 0]
        )
        inside, cloud = self._gauges < 1, self._cloud
        gauges = (cloud.points - self._polytope.centre) @ normals.T
        losses = (cloud.weights * np.where(cloud.held, 1, -0.1))[inside] @ (gauges[inside] > 1)
        best = int((losses + 0.002 * cloud.weights[inside].sum() * np.arange(len(normals))).argmin())
        self._polytope, self._gauges = (
            self._polytope.with_face(normals[best]),
            np.maximum(self._gauges, gauges[:, best]),
        )
