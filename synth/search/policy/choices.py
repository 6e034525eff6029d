"""Chooses an input for each cell, so that the tree is small."""

import numpy as np

from synth.arrays import Ints
from synth.search.policy.arena import Singles


def cheapest_table(losses: Singles, axes: Ints, price: float) -> Ints:
    """The tree with the least sum of its cells' losses and a price per leaf. `losses` has a last axis of inputs."""
    costs, levels = losses.min(axis=-1) + np.float32(price), []
    for axis in axes[::-1]:
        halves = [(slice(None),) * axis + (slice(side, None, 2),) for side in (0, 1)]
        finer, split = losses, costs[halves[0]] + costs[halves[1]]
        losses = finer[halves[0]] + finer[halves[1]]
        whole = losses.min(axis=-1) + np.float32(price)
        costs = np.minimum(whole, split)
        levels.append((axis, whole <= split, finer))
    table, settled = losses.argmin(axis=-1), np.zeros(costs.shape, dtype=bool)
    for axis, is_leaf, finer in levels[::-1]:
        table, settled = table.repeat(2, axis), (settled | is_leaf).repeat(2, axis)
        table[~settled] = finer[~settled].argmin(axis=-1)
    return np.asarray(table)
