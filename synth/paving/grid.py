"""The grid that every box of a paving lies on. A cell is one epsilon wide, and is never bisected."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from synth.arrays import Bools, Floats, Ints
from synth.paving.result import Boxes

# A box to a row, in grid lines, as `row` in templates/kernel/cells.h: its low and its high corner, then those
# of the state cells that hold its image.
Rows = NDArray[np.int32]

# Within these, a grid line and a position counted in cells both err by far less than a cell.
MOST_CELLS = 2**30
NARROWEST_CELL = 2.0**-39  # of its distance from 0


@dataclass(frozen=True)
class Grid:
    low: Floats  # states, then inputs
    high: Floats
    cells: NDArray[np.int32]
    states: int

    @property
    def step(self) -> Floats:
        """Rounded up, so that the last line reaches `high`."""
        return (self.high - self.low) / self.cells * (1 + 2.0**-50)

    @property
    def state_shape(self) -> tuple[int, ...]:
        return tuple(self.cells[: self.states].tolist())

    def whole(self) -> Rows:
        return np.pad(self.cells, (len(self.cells), 2 * self.states))[None]

    def corners(self, rows: Rows) -> tuple[Rows, Rows]:
        count = len(self.cells)
        return rows[:, :count], rows[:, count : 2 * count]

    def lines(self, indices: Ints) -> Floats:
        """Where grid lines lie, with a column for each of the first variables. The kernel rounds alike."""
        places = np.empty(indices.shape, order="F")
        for column, index, low, high, step in zip(places.T, indices.T, self.low, self.high, self.step, strict=False):
            np.multiply(index, step, out=column)
            np.minimum(np.add(column, low, out=column), high, out=column)
        return places

    def boxes(self, rows: Rows) -> Boxes:
        return Boxes(*map(self.lines, self.corners(rows)))

    def state_cells(self, places: Ints) -> Boxes:
        """The state cells at these places of the flattened grid."""
        indices = np.column_stack(np.unravel_index(places, self.state_shape))
        return Boxes(self.lines(indices), self.lines(indices + 1))

    def runs(self, chosen: Bools) -> Boxes:
        """State cells, joined along the last state."""
        ends = np.argwhere(np.diff(chosen, prepend=False, append=False))
        starts, stops = ends[::2], ends[1::2] + 1
        stops[:, -1] -= 1
        return Boxes(self.lines(starts), self.lines(stops))


def surface(sides: Floats) -> float:
    """Of boxes with these sides, in cells. It predicts how many boxes a paving of them has."""
    return float(2 * (sides.prod(axis=-1, keepdims=True) / sides).sum())
