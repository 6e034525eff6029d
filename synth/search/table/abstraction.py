"""The plant on a grid: for each block of cells and each input, an affine model of the next reading."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.grid import Grid
from synth.certificate.linear import LinearLoop
from synth.certificate.loop import Loop
from synth.interval.lyapunov import Lyapunov, successor_rows
from synth.progress import Progress
from synth.runtime.workers import Workers, slices
from synth.search.start import Start
from synth.search.table.resolution import Resolution

SHARD = 16384  # pairs of a block and an input
CAUTION = 1e-6  # in cells: more than the proof's rounding adds, so it accepts whatever the search does
DEFAULT_MARGIN = 1e-9  # of the range of L


@dataclass(frozen=True)
class Abstraction:
    grid: Grid
    resolution: Resolution
    in_core: Bools  # per cell
    goal: Floats  # the setpoint, in cells
    safe: Bools  # per block and input
    models: Floats  # the same, as `model` in templates/search/grid.h
    successors: Floats  # the same, as Lyapunov.rise reads them

    @classmethod
    def of(cls, start: Start, resolution: Resolution, workers: Workers, progress: Progress) -> Abstraction:
        controller, loop = start.controller, start.linear.loop
        grid = Grid.of(loop, controller.reading_low, controller.table.density, resolution.bits)
        shards = slices(len(resolution.inputs) << int(resolution.block_bits.sum()), SHARD)
        parts = []
        for part in workers.map(partial(_enclose, loop, grid, resolution), shards):
            parts.append(part)
            progress.update(len(parts) / len(shards))
        safe, models, successors = (np.concatenate(column) for column in zip(*parts, strict=True))
        in_core = np.concatenate(
            list(workers.map(partial(_in_core, start.linear, grid), slices(1 << resolution.depth, SHARD)))
        )
        goal = (start.state - grid.origin) / grid.width
        return cls(grid, resolution, in_core.reshape(grid.shape), goal, safe, models, successors)

    def falling(self, lyapunov: Lyapunov, margin: float | None, workers: Workers) -> Bools:
        """The paper's decrease set W_N: per block and input, whether L falls by the margin α."""
        if margin is None:
            values = lyapunov.rise(np.ascontiguousarray(self.successors[:: len(self.successors) // 256 | 1])).low
            values = values[np.isfinite(values)]
            margin = DEFAULT_MARGIN * float(np.ptp(values)) if len(values) else 0.0
        shards = [self.successors[rows] for rows in slices(len(self.safe), SHARD)]
        return np.concatenate(list(workers.map(partial(_falls, lyapunov, margin), shards)))


def _falls(lyapunov: Lyapunov, margin: float, successors: Floats) -> Bools:
    return lyapunov.rise(successors, -margin).most < -margin


def _in_core(linear: LinearLoop, grid: Grid, cells: slice) -> Bools:
    index: Ints = grid.indices(np.arange(cells.start, cells.stop))
    middles = (grid.origin + (index + 0.5) * grid.width - linear.centre.mid).T
    inside = np.square(linear.to_z.mid @ middles).sum(axis=0) < 1
    if len(linear.faces.mid):
        inside |= (linear.faces.mid @ middles).max(axis=0) < 1
    inside[inside] = linear.accepts(*grid.boxes(index[inside] - CAUTION, index[inside] + 1 + CAUTION))
    return np.asarray(inside)


def _enclose(loop: Loop, grid: Grid, resolution: Resolution, pairs: slice) -> tuple[Bools, Floats, Floats]:
    blocks, inputs = np.divmod(np.arange(pairs.start, pairs.stop), len(resolution.inputs))
    side = 1 << (resolution.bits - resolution.block_bits)
    corner = np.stack(np.unravel_index(blocks, tuple(1 << resolution.block_bits)), axis=-1) * side
    step = loop.next_reading(*grid.boxes(corner, corner + side), resolution.inputs[inputs])

    slopes = step.slopes * (grid.width / grid.width[:, None])
    first_middle = 0.5 - (step.middle - grid.origin) / grid.width
    centre = (step.centre - grid.origin) / grid.width + np.einsum("pij,pj->pi", slopes, first_middle)
    rest, edge = step.rest / grid.width + CAUTION, grid.slack + CAUTION
    half = np.abs(slopes) @ (0.5 + edge) + rest + edge
    wobble = np.abs(slopes - np.eye(len(side))) @ (0.5 + edge) + rest
    low, high = (step.low - grid.origin) / grid.width - edge, (step.high - grid.origin) / grid.width + edge
    models = np.concatenate([np.stack([centre, half, low, high, wobble], axis=-1), slopes], axis=-1)
    return step.sound, models, successor_rows(step)
