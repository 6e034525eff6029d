"""The table as the C walks it: which readings select each cell, and the entry that they get."""

import numpy as np

from synth.arrays import Ints
from synth.certificate.controller import Table, Tabled
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.exact import enclosed, rational
from synth.crosscheck.signals import FLUSH, ROUNDING, Signals


class Lattice:
    """A position counts cells from the lowest reading. The C selects its floor, but for `slack`."""

    def __init__(self, signals: Signals, controller: Tabled) -> None:
        encoding, table = controller.encoding, controller.table
        self.shape = 1 << np.bincount(table.axes, minlength=len(table.density))
        scale = rational(encoding.state_scale)
        keys = 2 ** (32 if encoding.fixed else 16)
        per_unit = rational(table.density) / scale * rational(self.shape) / keys
        self._origin = enclosed(rational(encoding.state_offset) + scale * rational(controller.reading_low))
        self._possible = signals.possible
        self.per_unit, self._width = enclosed(per_unit), enclosed(1 / per_unit)
        # An int16 key is exact. A float32 key is a difference and a product, from a reading that may flush.
        slack = (Bounds.of(self.shape * 2 * ROUNDING) + self.per_unit * (2 * FLUSH)).hi
        self.slack = Bounds.within(slack * (not encoding.fixed))

    def indices(self, cells: Ints) -> Ints:
        return np.stack(np.unravel_index(cells, tuple(self.shape)), axis=-1)

    def readings(self, first: Ints, last: Ints) -> Bounds:
        """A box round the readings that select a cell between these, both included."""
        boxes = ((Bounds.of(first) | Bounds.of(last + 1)) + self.slack) * self._width + self._origin
        lo, hi = self._possible.lo, self._possible.hi
        return Bounds(np.clip(boxes.lo, lo, hi), np.clip(boxes.hi, lo, hi))

    def selected(self, readings: Bounds) -> tuple[Ints, Ints]:
        """The first and last cell that these readings can select, if they are within the limits."""
        positions = (readings - self._origin) * self.per_unit + self.slack
        first = np.fmin(np.fmax(positions.lo, 0), self.shape - 1)
        last = np.fmax(np.fmin(positions.hi, self.shape - 1), first)
        return first.astype(np.int64), last.astype(np.int64)

    def describe(self, cell: int) -> str:
        index = self.indices(np.array(cell))
        return f"Of cell {tuple(index.tolist())}, readings {self.readings(index, index)}"

    def entries(self, table: Table) -> Ints:
        """For each cell in order. As in the C, a walk that ends on no leaf rejects the reading."""
        cells, leaves = np.arange(self.shape.prod(), dtype=np.int32), len(table.inputs) + 1
        entries = np.full(len(cells), table.root, dtype=np.int32)
        masks = np.cumprod(self.shape[::-1])[::-1]
        for axis in table.axes:
            masks[axis] >>= 1
            inner = np.flatnonzero(entries >= leaves)
            entries[inner] = table.nodes[entries[inner] - leaves, np.sign(cells[inner] & masks[axis])]
        return np.where(entries < leaves, entries, 0)
