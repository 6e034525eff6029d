"""From every cell of the table the readings stay accepted, and reach the core within the claimed steps."""

from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from synth.arrays import Floats, Ints
from synth.crosscheck.bounds import Bounds, above
from synth.crosscheck.conditions import Unproved, earliest, failure
from synth.crosscheck.descent import rise
from synth.crosscheck.function import Function
from synth.crosscheck.images import Imager, Images
from synth.crosscheck.linear import LinearLoop
from synth.crosscheck.ranking import REJECTED, Ranking
from synth.progress import Progress
from synth.workers import Workers

PARTS_AT_ONCE = 2**14


def check_ranks(imager: Imager, loop: LinearLoop, ranks: Ints, workers: Workers) -> None:
    """The ranked cells are those that the C accepts, and a rank of 0 is the core's."""
    lattice = imager.lattice
    if ranks.shape != tuple(lattice.shape) or ranks.max() >= REJECTED:
        raise failure("Of the stored ranks", "they fit the table")
    ranks = ranks.ravel()
    for wrong, words in (
        ((imager.entries > 0) & (ranks < 0), "it has a rank, though the C accepts it"),
        ((imager.entries == 0) & (ranks > 0), "the C accepts it, though it has a rank"),
    ):
        if wrong.any():
            raise failure(lattice.describe(int(wrong.argmax())), words)

    def check_core(cells: Ints) -> None:
        index = lattice.indices(cells)
        inside = loop.accepts(lattice.readings(index, index))
        if not inside.all():
            raise failure(lattice.describe(cells[inside.argmin()]), Unproved.IN_CORE)

    list(workers.map(check_core, _split(np.flatnonzero(ranks == 0), PARTS_AT_ONCE // 4)))


@dataclass
class _Findings:
    """Per cell. One is slow if only the Lyapunov function proves its progress."""

    level: Ints
    margin: Floats  # by which L falls; infinite where the cell is not slow
    least: Floats  # L on the cell
    most: Floats


class CellProof:
    def __init__(self, imager: Imager, lyapunov: Function, ranks: Ints, workers: Workers) -> None:
        self._imager, self._lyapunov, self._workers = imager, lyapunov, workers
        self._ranking, self._ranks = Ranking(ranks), ranks.ravel()
        infinite = (np.full(ranks.size, end) for end in (np.inf, -np.inf, np.inf))
        self._found = _Findings(np.zeros(ranks.size, dtype=np.int8), *infinite)

    def prove(self, claimed_steps: int, progress: Progress) -> None:
        shards = self._shards(np.flatnonzero(self._ranks > 0), 0)
        for done, _ in enumerate(self._workers.map(partial(self._settle, 0), shards), start=1):
            progress.update(done / len(shards), "cells")
        while True:
            steps, limiting = self._steps()
            if steps <= claimed_steps:
                return
            limiting = limiting[self._found.level[limiting] < self._imager.last_level]
            if not len(limiting) or self._ranks.max() > claimed_steps:
                raise failure(f"With {steps} steps proved", f"the core is reached in {claimed_steps}")
            progress.update(None, "steps to the core")
            levels = self._found.level[limiting]
            for level in np.unique(levels).tolist():
                shards = self._shards(limiting[levels == level], level + 1)
                list(self._workers.map(partial(self._settle, level + 1), shards))

    def _shards(self, cells: Ints, level: int) -> list[Ints]:
        ordered = cells[np.argsort(self._imager.groups(cells, level), kind="stable")]
        return _split(ordered, max(1, PARTS_AT_ONCE // int(self._imager.cuts(level).prod())))

    def _settle(self, level: int, cells: Ints) -> None:
        """Depth first, and a few cells ahead of the rest, so that a wrong certificate fails early."""
        verdicts = self._judge(cells, level)
        failed = verdicts != Unproved.NOTHING
        if failed.any() and level == self._imager.last_level:
            raise failure(self._imager.lattice.describe(cells[verdicts.argmin()]), int(verdicts.min()))
        left = cells[failed]
        scouts = np.arange(len(left)) % 128 == (64 if len(left) > 256 else -1)
        for some in (left[scouts], left[~scouts]):
            for shard in self._shards(some, level + 1):
                self._settle(level + 1, shard)

    def _judge(self, cells: Ints, level: int) -> Ints:
        imager, found, rank = self._imager, self._found, self._ranks[cells]
        images = imager.images(cells, level)
        readings = images.next_readings()
        first, last = imager.lattice.selected(readings)
        highest = self._ranking.highest(first, last)
        accepted = readings.inside(imager.signals.passing) & (highest < REJECTED)
        verdicts = earliest(images.verdicts[images.cover].min(axis=1), Unproved.ACCEPTED.unless(accepted))
        safe = verdicts == Unproved.NOTHING
        descends, level_with = safe & (highest < rank), safe & (highest == rank)

        around = self._ranking.highest_but(
            first[level_with], last[level_with], imager.lattice.indices(cells[level_with])
        )
        descends[level_with] = around + self._dwell(images.moves(level_with)) <= rank[level_with]
        slow = level_with & ~descends
        found.level[cells], found.margin[cells[descends]] = level, np.inf
        if slow.any():
            self._record_descent(cells[slow], images, images.cover[slow], level)
        # What an earlier level proved of a cell still holds.
        settled = descends | np.isfinite(found.margin[cells])
        return np.where(settled, Unproved.NOTHING.value, np.minimum(verdicts, Unproved.PROGRESS.value))

    def _dwell(self, moves: Bounds) -> Floats:
        """The most steps that start in a cell, when each moves the reading the same way along some state."""
        lattice = self._imager.lattice
        moves = moves * lattice.per_unit
        pace = np.maximum(np.maximum(moves.lo, -moves.hi), 2.0**-40)
        return np.asarray(np.floor(above((lattice.slack * 2.0 + 1.0).hi / pace)).min(axis=1) + 1)

    def _record_descent(self, cells: Ints, images: Images, cover: Ints, level: int) -> None:
        boxes, which = np.unique(cover, return_inverse=True)
        rises, values = rise(self._lyapunov, images.boxes[boxes], images.after[boxes], level)
        which, found = which.reshape(cover.shape), self._found
        margin, values = -rises[which].max(axis=1), values[which].hull(axis=1)
        falls = (margin > 0) & np.isfinite(margin)
        cells, known = cells[falls], found.margin[cells[falls]]
        found.margin[cells] = np.maximum(margin[falls], np.where(np.isfinite(known), known, 0))
        found.least[cells] = np.maximum(found.least[cells], values.lo[falls])
        found.most[cells] = np.minimum(found.most[cells], values.hi[falls])

    def _steps(self) -> tuple[int, Ints]:
        """The ranks pay for every step but those from slow cells, which L's range pays for within each rank.

        Also returns the cells that set this bound.
        """
        found = self._found
        slow = np.flatnonzero(np.isfinite(found.margin))
        slow = slow[np.argsort(self._ranks[slow], kind="stable")]
        steps, limiting = max(0, int(self._ranks.max())), [slow[:0]]
        for cells in np.split(slow, np.flatnonzero(np.diff(self._ranks[slow], prepend=0)))[1:]:
            margin, least, most = found.margin[cells], found.least[cells], found.most[cells]
            steps += (Fraction(most.max()) - Fraction(least.min())) // Fraction(margin.min()) + 1
            edge = (most.max() - least.min()) / 64
            sets_bound = (
                (margin <= 2 * margin.min()) | (most >= most.max() - edge) | (least <= least.min() + edge)
            )
            limiting.append(cells[sets_bound])
        return steps, np.concatenate(limiting)


def _split(cells: Ints, size: int) -> list[Ints]:
    return [cells[first : first + size] for first in range(0, len(cells), size)]
