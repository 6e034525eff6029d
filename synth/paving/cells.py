"""Sets of state cells: the projection of boxes, and the test of images against a union."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from synth.arrays import Bools
from synth.interval.kernel import Kernel
from synth.paving.grid import Grid, Rows
from synth.runtime.compiler import pointer

DECLARATIONS = """
void mark_projections(int64_t, void *, void *, void *);
void cover_images(int64_t, void *, void *, void *, void *);
"""

SummedTable = NDArray[np.uint32]  # at each grid point, how many cells of a set lie below it


def projection(grid: Grid, rows: Rows) -> Bools:
    """The paper's proj: the state cells that lie under some box."""
    counts = np.zeros(np.add(grid.state_shape, 1), dtype=np.int32)
    kernel = _kernel(grid.states, len(grid.cells))
    kernel.library.mark_projections(len(rows), *map(pointer, (rows, grid.cells, counts)))
    for axis in range(grid.states):
        np.cumsum(counts, axis=axis, out=counts)
    return counts[(slice(-1),) * grid.states] > 0


def summed_table(chosen: Bools) -> SummedTable:
    table = np.zeros(np.add(chosen.shape, 1), dtype=np.uint32)
    table[(slice(1, None),) * chosen.ndim] = chosen
    for axis in range(chosen.ndim):
        np.cumsum(table, axis=axis, out=table)
    return table


def images_within(grid: Grid, rows: Rows, target: SummedTable) -> Bools:
    within = np.empty(len(rows), dtype=bool)
    kernel = _kernel(grid.states, len(grid.cells))
    kernel.library.cover_images(len(rows), *map(pointer, (rows, grid.cells, target, within)))
    return within


@cache
def _kernel(states: int, variables: int) -> Kernel:
    return Kernel("kernel/cells.c.j2", DECLARATIONS, states=states, variables=variables)
