"""Carries boxes through a closed loop, each as a zonotope, and reports how each tube ends."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.tubes.loop import TYPES, ClosedLoop
from synth.interval.kernel import contiguous
from synth.runtime.structs import Struct
from synth.runtime.workers import Workers, slices

SHARD_STEPS = 2**17  # boxes times their horizon: a few tenths of a second at most
LANES = 8


class Outcome(IntEnum):
    ARRIVED = 1  # in the target, having kept every condition
    EXCLUDED = 2  # the box holds no start
    UNDEFINED = 3
    UNENCLOSED = 4
    OFF_LIMITS = 5
    FORBIDDEN = 6
    WATCHED = 7
    LATE = 8  # it kept every condition up to the horizon


@dataclass(frozen=True)
class Target:
    """Each entry of rows·(state − centre) is under `level` in size, where the state has the constants too."""

    rows: Floats
    centre: Floats
    level: float


@dataclass(frozen=True)
class Task:
    """The loop's rows and constants are origin + basis·t, for t in a box within the cube [−1, 1]^k."""

    origin: Floats
    basis: Floats
    horizon: int
    target: Target | None
    # Only where the law is yet to start. A row (a, b, inset) says that a·t ≤ b for the first so many of t.
    faces: Floats | None = None
    floor: float = 1.0  # a search may move each face in, by up to (1 − floor) × its inset
    tracing: bool = False
    pool: int = 0  # if not the loop's own


@dataclass(frozen=True)
class Tubes:
    """A row per box. All after `steps` is for the search: see `templates/search/hints.h`."""

    outcomes: Ints
    steps: Ints
    levels: Floats
    least_levels: Floats
    blame: Floats
    slopes: Floats
    witnesses: Floats
    # Per sample, the hull over all tubes of each state's path to the next sample, each state less its reference,
    # each reading and each watched signal, as [low, high].
    trace: Floats

    @property
    def proved(self) -> Bools:
        return np.asarray((self.outcomes == Outcome.ARRIVED) | (self.outcomes == Outcome.EXCLUDED))


def carry(loop: ClosedLoop, task: Task, middles: Floats, radii: Floats, workers: Workers) -> Tubes:
    size = LANES * int(np.clip(SHARD_STEPS // task.horizon // LANES, 1, 1 + len(middles) // (8 * LANES)))
    shards = [(middles[rows], radii[rows]) for rows in slices(len(middles), size)]
    parts, trace = [], _empty_trace(loop, task)
    for part, its_trace in workers.map(partial(_carry_shard, loop, task), shards):
        parts.append(part)
        trace = np.stack([np.minimum(trace, its_trace)[..., 0], np.maximum(trace, its_trace)[..., 1]], axis=-1)
    reports = np.concatenate(parts)
    outcomes, steps, levels, least = reports[:, :4].T
    blame, slopes, witnesses = np.hsplit(reports[:, 4:], 3)
    return Tubes(outcomes.astype(np.int8), steps.astype(np.int64), levels, least, blame, slopes, witnesses, trace)


def _empty_trace(loop: ClosedLoop, task: Task) -> Floats:
    return np.tile([np.inf, -np.inf], (task.horizon if task.tracing else 0, loop.traced, 1))


def _carry_shard(loop: ClosedLoop, task: Task, boxes: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    (count, symbols), trace = boxes[0].shape, _empty_trace(loop, task)
    if not (task.origin.shape == (loop.width,) and task.basis.shape == (loop.width, symbols)):
        raise ValueError(f"A basis of shape {task.basis.shape} doesn't fit this loop and these boxes.")
    fields = {
        "symbols": symbols,
        "pool": task.pool or loop.pool,
        "starting": task.faces is not None,
        "face_count": 0 if task.faces is None else len(task.faces),
        "traced": loop.traced,
        "horizon": task.horizon,
        "floor": task.floor,
        "origin": task.origin,
        "basis": task.basis,
        "faces": task.faces,
        "trace": trace if task.tracing else None,
    }
    if task.target:
        fields |= {"target": task.target.rows, "target_centre": task.target.centre, "target_level": task.target.level}
    tables, job = Struct(TYPES, "closed_loop", loop.tables), Struct(TYPES, "task", fields)
    space = np.zeros(loop.kernel.library.space_needed(tables.address, job.address), dtype=np.uint8)
    reports = np.zeros((count, 4 + 3 * symbols))
    loop.kernel.call("carry_boxes", tables.address, job.address, count, *map(contiguous, boxes), reports, space)
    return reports, trace
