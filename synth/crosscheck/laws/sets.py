"""The core, the net and the set of starts, and the boxes that cover each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.tubes.record import LEAF, NEVER, Cover, Net, TubeEvidence
from synth.crosscheck.bounds import Bounds, above
from synth.crosscheck.conditions import failure
from synth.crosscheck.exact import enclosed, rational
from synth.crosscheck.laws.faces import Faces
from synth.crosscheck.laws.loop import Loop
from synth.crosscheck.signals import FLUSH, ROUNDING
from synth.crosscheck.start import prove_accepted
from synth.problem.model import Variable, highs, lows

MOST_START_PIECES = 4096


@dataclass(frozen=True)
class Zonotopes:
    """Per tube, the loop's state is middle + generators·s for some s in a cube, give or take `dust`."""

    middle: Floats
    generators: Floats
    dust: Floats  # of the rows: the constants have none
    known: Bounds
    constants: Bounds  # their part of the box in the cube
    places: Bounds | None = None  # of starts: their boxes in the coordinates of the faces


def halved(boxes: Bounds, axes: Ints) -> Bounds:
    """The lower and then the upper half of each box. They share an end, so they leave no gap."""
    across = np.arange(boxes.lo.shape[1]) == axes[:, None]
    low = np.stack([boxes.lo, np.where(across, boxes.mid, boxes.lo)], axis=1)
    high = np.stack([np.where(across, boxes.mid, boxes.hi), boxes.hi], axis=1)
    return Bounds(low, high).reshape(2 * len(boxes), boxes.lo.shape[1])


def leaves(cover: Cover, dimensions: int, place: str) -> Bounds:
    """They cover the cube [−1, 1]ᵏ, since each box that is not among them has both its halves looked at."""
    boxes, cuts, found = Bounds.within(np.ones((1, dimensions))), cover.cuts, []
    while len(boxes):
        axes, cuts = cuts[: len(boxes)], cuts[len(boxes) :]
        if len(axes) < len(boxes) or not np.isin(axes, [LEAF, *range(dimensions)]).all():
            raise failure(f"Of {place}", "the stored boxes cover all of it")
        found.append(boxes[axes == LEAF])
        boxes = halved(boxes[axes != LEAF], axes[axes != LEAF])
    return Bounds.joined(found)


class Parallelotope:
    """The states centre + basis·t for t in the cube. Its last rows spread each constant over its range.

    `test`·(state − centre) is t's first rows, give or take `margin`·max|t|. The others are within 1 for any true
    constants. So where that product is within 1 − `margin`, all of t is within 1, and the product errs by `margin`.
    """

    def __init__(self, loop: Loop, centre: Floats, axes: Floats, place: str) -> None:
        self._loop, self.place, self.dimensions, rows = loop, place, len(loop.known), loop.rows
        if centre.shape != (rows,) or axes.shape != (rows, self.dimensions):
            raise failure(f"Of {place}", "it has a row for each state, memory and input on its way")
        self.centre = np.concatenate([centre, loop.constants.mid])
        self.basis = np.vstack([axes, np.eye(self.dimensions)[rows:] * loop.constants.radius[:, None]])
        try:
            self.test = np.linalg.inv(self.basis)[:rows]
        except np.linalg.LinAlgError:
            self.test = np.zeros_like(axes)
        miss = Bounds.of(self.test) @ self.basis - np.eye(rows, self.dimensions)
        self.margin = Bounds.of(miss.size).sum().hi.max()
        if not self.margin < 0.5:
            raise failure(f"Of {place}", "it has an inside")

    def holds_states(self, boxes: Bounds) -> Bools:
        states = self.states(boxes) & self._loop.known
        return np.asarray(~(states.lo > states.hi).any(axis=1))

    def states(self, boxes: Bounds) -> Bounds:
        return Bounds.of(self.basis).times(boxes) + self.centre

    def zonotopes(self, boxes: Bounds) -> Zonotopes:
        rows = self._loop.rows
        middle, generators = self.states(Bounds.of(boxes.mid)), Bounds.of(self.basis) * boxes.radius[:, None]
        dust = (Bounds.of(generators.radius).sum() + middle.radius).hi
        # A constant's one generator takes in its dust. That moves its symbol by `slip`, which the rows take as dust.
        own = generators[:, np.arange(rows, self.dimensions), np.arange(rows, self.dimensions)]
        spread = (Bounds.of(own.size) + dust[:, rows:]).hi
        slip = above((-own + spread + dust[:, rows:]).hi / spread)
        dust = (Bounds.of(generators.size[:, :rows, rows:]).times(slip) + dust[:, :rows]).hi
        columns = np.hstack([generators.mid[:, :rows], spread[..., None] * np.eye(self.dimensions)[rows:]])
        return Zonotopes(middle.mid, columns, dust, self.states(boxes).clipped(self._loop.known), boxes[:, rows:])


class Cells:
    """The net: from each cell that has a time, the loop is claimed to be in the core within that time."""

    def __init__(self, loop: Loop, net: Net) -> None:
        self.shape, counts = Parallelotope(loop, net.centre, net.axes, "the net"), net.cells.tolist()
        halvings = all(count > 0 and count.bit_count() == 1 for count in counts)  # so that the cells' ends are exact
        if not (len(counts) == self.shape.dimensions and halvings and net.times.shape == (math.prod(counts),)):
            raise failure("Of the net", "it has a time for each cell")
        if not net.times.min() > 0:
            raise failure("Of the net", "its times are positive")
        self.times, self.timed = net.times, np.flatnonzero(net.times < NEVER)
        self._counts, self._cut = net.cells, np.flatnonzero(net.cells > 1)
        self._grid = net.times.reshape(net.cells[self._cut])

    def boxes(self, cells: Ints) -> Bounds:
        low, high = (np.full((len(cells), self.shape.dimensions), end) for end in (-1.0, 1.0))
        for axis, index in zip(self._cut, np.unravel_index(cells, self._grid.shape or 1), strict=False):
            low[:, axis], high[:, axis] = (2 * end / self._counts[axis] - 1 for end in (index, index + 1))
        return Bounds(low, high)

    def first_in_time(self, places: Bounds, constants: Bounds, allowed: Ints) -> tuple[int, int] | None:
        """The first of these boxes of the cube that meets only cells within its allowed time, and their longest.

        All have the same places of the `constants`, whose ends are exact. Closed cells that hold those are enough.
        """
        rows, counts = places.lo.shape[1], self._counts
        ends = (places + 1.0) * (counts[:rows] / 2)
        least = np.floor(constants.lo * counts[rows:] / 2) + counts[rows:] // 2
        most = np.maximum(np.ceil(constants.hi * counts[rows:] / 2) + counts[rows:] // 2 - 1, least)
        first, last = (
            np.clip(np.hstack([end, np.tile(own, (len(end), 1))]), 0, counts - 1).astype(np.int64)[:, self._cut]
            for end, own in ((ends.lo, least), (ends.hi, most))
        )
        for k in np.flatnonzero(np.maximum(self._grid[tuple(first.T)], self._grid[tuple(last.T)]) <= allowed):
            if (longest := self._grid[tuple(map(slice, first[k], last[k] + 1))].max()) <= allowed[k]:
                return int(k), int(longest)
        return None


class Starts:
    """Every state at which a first call can be accepted, with any constants. A box is a part of the stored one."""

    place = "the starts"

    def __init__(self, loop: Loop, evidence: TubeEvidence) -> None:
        self._loop, problem = loop, loop.problem
        self.faces: Faces | None = None
        if problem.start is not None:
            states = Bounds(lows(problem.start), highs(problem.start))
            prove_guard_accepts(loop, problem.start)
        elif problem.measure:
            raise failure("With no [start]", "the first state is known")
        else:
            states = loop.signals.blurred(_guard_limits(loop).hull(axis=0))
            self.faces = _faces_behind(loop, states) if len(loop.law.guard.faces) else None
        stored = Bounds(evidence.start_low, evidence.start_high)
        if not (stored.lo.shape == stored.hi.shape == (loop.n,) and states.inside(stored)):
            raise failure("Of the starts", "the stored boxes cover every state that a first call accepts")
        self._stored, self._true = (Bounds.joined([part, loop.constants]) for part in (stored, states))
        self.dimensions = len(self._true)

    def holds_states(self, boxes: Bounds) -> Bools:
        states = self.states(boxes)
        empty = (states.lo > states.hi).any(axis=1)
        return np.asarray(~(empty | self.faces.exclude(states[:, : self._loop.n]) if self.faces else empty))

    def states(self, boxes: Bounds) -> Bounds:
        return (boxes * self._stored.radius + self._stored.mid) & self._true

    def zonotopes(self, boxes: Bounds) -> Zonotopes:
        """The first call reads neither the memory nor the inputs on their way, so any value stands for them."""
        loop, states = self._loop, self.states(boxes)
        unread = Bounds.of(np.tile(loop.known.mid[loop.n : loop.rows], (len(boxes), 1)))
        known = Bounds.joined([states[:, : loop.n], unread, states[:, loop.n :]], axis=1)
        placed = np.delete(np.eye(len(loop.known)), np.s_[loop.n : loop.rows], axis=1)
        dust = np.zeros((len(boxes), loop.rows))
        return Zonotopes(
            known.mid, placed * states.radius[:, None], dust, known, boxes[:, loop.n :], states[:, : loop.n]
        )


class SlantedStarts(Starts):
    """The same starts, where a box is a part of a parallelotope round them. The faces are in its coordinates."""

    def __init__(self, loop: Loop, evidence: TubeEvidence, frame: Floats) -> None:
        super().__init__(loop, evidence)
        n, true = loop.n, self._true[: loop.n]
        self._axes, self._middle = self._stored.radius[:n, None] * frame, self._stored.mid[:n]
        try:
            test = np.linalg.inv(self._axes).astype(np.float64)
        except np.linalg.LinAlgError:
            test = np.zeros_like(frame)
        miss = Bounds.of((Bounds.of(test) @ self._axes - np.eye(n)).size).sum()
        if not ((miss + Bounds.of(test).times(true - self._middle).size).hi < 1).all():
            raise failure("Of the starts", "the stored boxes cover every state that a first call accepts")
        guard = self.faces or Faces(np.empty((0, n)), np.empty(0))
        normals = Bounds.of(np.vstack([guard.normals, np.eye(n), -np.eye(n)]))
        rows, bounds = normals @ self._axes, Bounds.of(np.concatenate([guard.bounds, true.hi, -true.lo]))
        self._faces = Faces(rows.mid, (bounds - normals.times(self._middle) + Bounds.of(rows.radius).sum()).hi)
        self.faces = self._faces

    def holds_states(self, boxes: Bounds) -> Bools:
        places, states = boxes[:, : self._loop.n], self.states(boxes)
        empty = (states.lo > states.hi).any(axis=1) | self._faces.exclude(places)
        return np.asarray(~(empty | self._faces.exclude_together(places)))

    def states(self, boxes: Bounds) -> Bounds:
        n = self._loop.n
        constants = boxes[:, n:] * self._stored.radius[n:] + self._stored.mid[n:]
        return Bounds.joined([self._image(boxes[:, :n]), constants], axis=1) & self._true

    def _image(self, places: Bounds) -> Bounds:
        return Bounds.of(self._axes).times(places) + self._middle

    def zonotopes(self, boxes: Bounds) -> Zonotopes:
        n, found = self._loop.n, super().zonotopes(boxes)
        places = boxes[:, :n]
        middle, generators = self._image(Bounds.of(places.mid)), Bounds.of(self._axes) * places.radius[:, None]
        dust = (Bounds.of(generators.radius).sum() + middle.radius).hi
        columns = np.concatenate([generators.mid, found.generators[:, :n, n:]], axis=2)
        return Zonotopes(
            np.hstack([middle.mid, found.middle[:, n:]]),
            np.concatenate([columns, found.generators[:, n:]], axis=1),
            np.hstack([dust, found.dust[:, n:]]),
            found.known,
            found.constants,
            places,
        )


def starts_of(loop: Loop, evidence: TubeEvidence) -> Starts:
    frame = evidence.start_frame
    if frame is None or np.array_equal(frame, np.eye(loop.n)):
        return Starts(loop, evidence)
    if frame.shape != (loop.n, loop.n):
        raise failure("Of the starts", "the stored boxes have a side for each state")
    return SlantedStarts(loop, evidence, frame)


def _guard_limits(loop: Loop) -> Bounds:
    """The real values of the guard's low limits, and of its high ones."""
    guard, encoding = loop.law.guard, loop.law.encoding
    codes = rational(np.array([guard.low, guard.high]))
    return enclosed(codes * rational(encoding.state_scale) + rational(encoding.state_offset))


def _keys(loop: Loop, readings: Bounds) -> tuple[Bounds, Bounds]:
    """The key of a reading whose true value y is in this box lies in slope·y + offset."""
    guard, encoding = loop.law.guard, loop.law.encoding
    slope = rational(guard.density) / rational(encoding.state_scale)
    offset = enclosed(-slope * rational(encoding.state_offset) - rational(guard.density) * rational(guard.centre))
    offset = offset + enclosed(slope) * loop.signals.noise(readings)
    if not encoding.fixed:  # the difference and the product round or flush, and the cut loses under 1
        offset = offset + Bounds.within((Bounds.of(guard.density) * (2 * FLUSH) + 1.0 + 2.01 * 2**15 * ROUNDING).hi)
    return enclosed(slope), offset


def _faces_behind(loop: Loop, states: Bounds) -> Faces:
    guard, (slope, offset) = loop.law.guard, _keys(loop, states)
    normals = slope * guard.faces
    bounds = Bounds.of(guard.bounds) - Bounds.of(guard.faces).times(offset) - (normals - normals.mid).times(states)
    return Faces(normals.mid, bounds.hi)


def prove_guard_accepts(loop: Loop, start: Sequence[Variable]) -> None:
    guard, limits = loop.law.guard, _guard_limits(loop)

    def accepted(boxes: Bounds) -> Bools:
        model, defined = loop.sensors.enclose(boxes)
        slope, offset = _keys(loop, model.values)
        sums = Bounds.of(guard.faces).times(slope * model.values + offset).hi
        passes = loop.signals.blurred(model.values).inside(Bounds(limits.hi[0], limits.lo[1]))
        return np.asarray(defined & passes & (sums <= guard.bounds).all(axis=1))

    prove_accepted(Bounds(lows(start), highs(start)), accepted, MOST_START_PIECES)
