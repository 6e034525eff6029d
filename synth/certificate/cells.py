"""Proof that from every cell of the table the readings stay accepted and reach the core."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.failures import BROKEN_CONDITION, describe_box
from synth.certificate.grid import Grid
from synth.certificate.linear import LinearLoop
from synth.certificate.loop import Loop
from synth.certificate.rangemax import largest_around, largest_in
from synth.certificate.record import Evidence
from synth.errors import CheckFailed
from synth.interval.ball import GENEROUS, Ball
from synth.interval.lyapunov import Lyapunov, successor_rows
from synth.interval.plant import Fault
from synth.workers import Workers

SHARD = 32768
BATCH = 2**21  # cells whose images are held at once
MOST_PIECES = 2**24  # in one round of cutting the cells that fail
MOST_PIECES_A_CELL = 2**12
SCOUTS = 16
UNREACHABLE = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Image:
    """What is proved of the next reading, from anywhere in a cell. A row per cell."""

    faults: Ints
    first: Ints  # the cells that it can select
    last: Ints
    least_move: Floats  # along each state, from this reading to the next
    most_move: Floats
    rise: Floats  # of the Lyapunov function
    least_value: Floats  # of the Lyapunov function, on the cell
    most_value: Floats

    @staticmethod
    def joined(parts: list[Image]) -> Image:
        return Image(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Image)))


@dataclass(frozen=True)
class Imager:
    loop: Loop
    grid: Grid
    lyapunov: Lyapunov
    inputs: Floats
    block_bits: Ints

    def through_blocks(self, cells: tuple[Ints, Ints]) -> Image:
        """One enclosure of the plant serves all cells of a block that have the same entry."""
        index, entries = self.grid.indices(cells[0]), cells[1]
        side = 1 << (self.grid.bits - self.block_bits)
        keys = np.ravel_multi_index(tuple((index // side).T), self.grid.shape) * len(self.inputs) + entries
        _, member, which = np.unique(keys, return_index=True, return_inverse=True)
        start = index[member] // side * side
        return self._image(self.grid.boxes(start, start + side), entries[member], which, index, index + 1)

    def through_pieces(self, cuts: int, cells: tuple[Ints, Ints]) -> Image:
        """Each cell is cut into `cuts` pieces along each state, and each piece is enclosed."""
        index, n = self.grid.indices(cells[0]), len(self.block_bits)
        corners = np.indices((cuts,) * n).reshape(n, -1).T / cuts
        start = (index[:, None] + corners).reshape(-1, n)
        entries, stop = np.repeat(cells[1], len(corners)), start + 1 / cuts
        pieces = self._image(self.grid.boxes(start, stop), entries, np.arange(len(start)), start, stop)

        def over_pieces(name: str) -> Floats:
            values = getattr(pieces, name)
            values = values.reshape(len(index), len(corners), *values.shape[1:])
            return np.asarray(values.min(axis=1) if name.startswith(("first", "least")) else values.max(axis=1))

        return Image(**{field.name: over_pieces(field.name) for field in fields(Image)})  # type: ignore[arg-type]

    def _image(
        self,
        boxes: tuple[Floats, Floats],
        entries: Ints,
        which: Ints,
        start: Floats | Ints,
        stop: Floats | Ints,
    ) -> Image:
        """The part from `start` to `stop` lies in box number `which`."""
        step = self.loop.next_reading(*boxes, self.inputs[entries - 1])
        rise = self.lyapunov.rise(successor_rows(step))
        centre, slopes = Ball(step.centre, step.rest), Ball.of(step.slopes)
        offset = Ball.between(*self.grid.boxes(start, stop)) - step.middle[which]
        after = centre[which] + Ball.of(step.slopes[which]).apply(offset)
        move = (centre - step.middle)[which] + (slopes - np.eye(len(self.block_bits)))[which].apply(offset)
        low, high = np.maximum(after.low, step.low[which]), np.minimum(after.high, step.high[which])
        faults = step.faults[which]
        faults[(faults == Fault.NONE) & ~self.loop.within_limits(low, high)] = Fault.OFF_LIMITS
        values = (rise.most[which], rise.low[which], rise.high[which])
        return Image(faults, *self.grid.touched(low, high), move.low, move.high, *values)


def prove_cells(linear: LinearLoop, lyapunov: Lyapunov, evidence: Evidence, workers: Workers) -> int:
    """Returns a bound on the steps from any accepted reading to the core."""
    controller = linear.controller
    table, ranks = controller.table, evidence.ranks
    grid = Grid.of(linear.loop, controller.reading_low, table.density, table.bits)
    entries = table.entries().ravel()
    _require(grid, np.flatnonzero((entries > 0) & (ranks.ravel() < 0)), "it has a rank, though the C accepts it")
    _require(grid, np.flatnonzero((entries == 0) & (ranks.ravel() > 0)), "the C accepts it, though it has a rank")
    core = np.flatnonzero(ranks == 0)
    inside = np.concatenate(list(workers.map(partial(_in_core, linear, grid), _split(core, SHARD // 4))))
    _require(grid, core[~inside], "it lies in the core")

    imager = Imager(linear.loop, grid, lyapunov, table.inputs, evidence.block_bits)
    order = np.where(ranks < 0, UNREACHABLE, ranks).astype(np.int32)
    slow = [_prove_batch(imager, order, entries, cells, workers) for cells in _split(np.flatnonzero(ranks > 0), BATCH)]
    return max(int(ranks.max()), 0) + _steps_within_ranks(np.vstack(slow))


def _prove_batch(imager: Imager, order: Ints, entries: Ints, cells: Ints, workers: Workers, cuts: int = 0) -> Floats:
    """Cuts the cells that fail ever finer. Returns the rank, rise and range of L of each cell that rests on L."""
    if not len(cells):
        return np.empty((0, 4))
    task = partial(imager.through_pieces, cuts) if cuts else imager.through_blocks
    parts = _split(cells, max(1, SHARD // max(cuts, 1) ** order.ndim))
    image = Image.joined(list(workers.map(task, [(part, entries[part]) for part in parts])))
    highest, descends, falls = _progress(imager.grid, order, cells, image)
    values = (order.flat[cells], image.rise, image.least_value, image.most_value)
    slow, failed = np.column_stack([column[falls] for column in values]), np.flatnonzero(~(descends | falls))
    cuts = 2 * cuts or 1
    if len(failed) and (cuts**order.ndim > MOST_PIECES_A_CELL or cuts**order.ndim * len(failed) > MOST_PIECES):
        worst = failed[order.flat[cells[failed]].argmin()]
        _require(imager.grid, cells[[worst]], _condition(image.faults[worst], highest[worst]))
    # A few go first: a proof that must fail then does so before much is spent on the rest.
    first = np.arange(len(failed)) % (1 + len(failed) // SCOUTS) == 0
    groups = (cells[failed[first]], cells[failed[~first]])
    return np.vstack([slow, *(_prove_batch(imager, order, entries, group, workers, cuts) for group in groups)])


def _progress(grid: Grid, order: Ints, cells: Ints, image: Image) -> tuple[Ints, Bools, Bools]:
    """The highest rank in each image; whether the rank alone proves progress; whether L does instead."""
    rank, safe = order.flat[cells], image.faults == Fault.NONE
    highest = largest_in(order, image.first, image.last)
    descends, level = safe & (highest < rank), safe & (highest == rank)
    # A reading that moves one way by at least `pace` of a cell each step leaves it within `dwell` steps.
    own = grid.indices(cells[level])
    moves = np.maximum(image.least_move[level], -image.most_move[level])
    pace = (moves / (grid.width * (1 + 4 * grid.slack))).max(axis=1)
    dwell = np.floor(1 / np.maximum(pace, 2.0**-40)) + 1
    descends[level] = largest_around(order, image.first[level], image.last[level], own) + dwell <= rank[level]
    return highest, descends, level & ~descends & (image.rise < 0)


def _steps_within_ranks(slow: Floats) -> int:
    """Within a rank, L can fall by its least margin only so many times."""
    steps = 0
    for rank in np.unique(slow[:, 0]):
        _, rise, least, most = slow[slow[:, 0] == rank].T
        steps += int(min((most.max() - least.min()) / -rise.max() * GENEROUS, 1e300)) + 1
    return steps


def _in_core(linear: LinearLoop, grid: Grid, cells: Ints) -> Bools:
    index = grid.indices(cells)
    return linear.accepts(*grid.boxes(index, index + 1))


def _split(cells: Ints, size: int) -> list[Ints]:
    return [cells[start : start + size] for start in range(0, max(len(cells), 1), size)]


def _condition(fault: int, highest: int) -> str:
    if fault:
        return BROKEN_CONDITION[Fault(fault)]
    if highest == UNREACHABLE:
        return "the next reading is accepted"
    return "the rank falls, or the Lyapunov function does within the rank"


def _require(grid: Grid, failed: Ints, condition: str) -> None:
    if len(failed):
        index = grid.indices(failed[0])
        raise CheckFailed(
            f"Of cell {tuple(index.tolist())}, readings {describe_box(*grid.boxes(index, index + 1))}, "
            f"it can't be proved that {condition}."
        )
