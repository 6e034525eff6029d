"""Packs a grid of table entries into the smallest tree."""

from dataclasses import replace

import numpy as np

from synth.arrays import Floats, Ints
from synth.certificate.controller import Table

ANY = -1  # a cell that the core covers: the table is never asked there


def pack(blank: Table, axes: Ints, entries: Ints, inputs: Floats) -> Table:
    """`entries` is 0 to reject, i for inputs[i − 1], or ANY. Only the inputs that are used are kept."""
    used = np.flatnonzero(np.bincount(entries.ravel() + 1, minlength=len(inputs) + 2)[2:])
    renumbered = np.zeros(len(inputs) + 2, dtype=np.int32)
    renumbered[used + 1], renumbered[ANY] = np.arange(1, len(used) + 1), ANY
    level, leaves = renumbered[entries], len(used) + 1
    nodes: dict[int, int] = {}
    for axis in axes[::-1]:
        left, right = (level[(slice(None),) * axis + (slice(side, None, 2),)] for side in (0, 1))
        left, right = np.where(left == ANY, right, left), np.where(right == ANY, left, right)
        branches = (left != right) | (left >= leaves)
        pairs, which = np.unique(left[branches].astype(np.int64) << 32 | right[branches], return_inverse=True)
        numbers = [nodes.setdefault(pair, leaves + len(nodes)) for pair in pairs.tolist()]
        level = left
        level[branches] = np.array(numbers, dtype=np.int32)[which]
    children = np.column_stack(np.divmod(np.array(list(nodes), dtype=np.int64), 1 << 32))
    return replace(blank, axes=axes, nodes=children, root=max(int(level.item()), 0), inputs=inputs[used])
