"""The paper's Algorithms 1 and 2."""

from functools import partial

import numpy as np

from synth.arrays import Bools
from synth.paving.cells import SummedTable, images_within, projection, summed_table
from synth.paving.conditions import Conditions
from synth.paving.grid import Rows
from synth.paving.resolution import bytes_per_box, require_memory
from synth.paving.shards import shards
from synth.progress import Progress
from synth.runtime.workers import Workers


def sevia(
    conditions: Conditions, target: SummedTable | None, boxes: Rows, workers: Workers, progress: Progress
) -> Rows:
    """Algorithm 1: Ŵ_in, the parts of `boxes` on which L falls or, given a target, whose images lie in it.

    Each shard runs the loop of test and bisection in templates/kernel/sevia.h.
    """
    grid = conditions.grid
    parts = shards(grid, boxes)
    inner, count = [], 0
    for found in workers.map(partial(conditions.inner_boxes, target), parts):
        inner.append(found)
        count += len(found)
        require_memory(count * bytes_per_box(grid.states, len(grid.cells)))
        progress.update(len(inner) / len(parts))
    return np.concatenate(inner)


def rnisevia(conditions: Conditions, decrease: Rows, core: Bools, workers: Workers, progress: Progress) -> Rows:
    """Algorithm 2 from line 5: Ŵ_N&I, the part of Ŵ_N whose images stay in its own projection or the core.

    A box remembers its image, so a round bisects only those that the last round left stranded.
    """
    grid = conditions.grid
    kept = decrease if core.any() else decrease[:0]  # L can't fall for ever
    while True:
        target = summed_table(projection(grid, kept) | core)
        stays = images_within(grid, kept, target)
        if stays.all():
            return kept
        rescued = sevia(conditions, target, kept.compress(~stays, axis=0), workers, Progress())
        kept = np.concatenate([kept.compress(stays, axis=0), rescued])
        progress.update(None)
