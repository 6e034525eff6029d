"""Carries boxes through a closed loop, each as a zonotope, and reports how each tube ends."""

from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.tubes.loop import TYPES, ClosedLoop
from synth.certificate.tubes.record import NEVER
from synth.interval.kernel import contiguous
from synth.runtime.structs import Struct
from synth.runtime.workers import Workers

SHARD_STEPS = 2**17  # boxes times their horizon: a few tenths of a second at most
SHARDS_A_ROUND = 4  # shards come in multiples of this, where there are boxes enough, so that threads finish together
LANES = 8  # of the widest vector
COLUMNS = 5  # of a report, before its lists


class Outcome(IntEnum):
    ARRIVED = 1  # in a region, having kept every condition
    EXCLUDED = 2  # the box holds no start
    UNDEFINED = 3
    UNENCLOSED = 4
    OFF_LIMITS = 5
    FORBIDDEN = 6
    WATCHED = 7
    LATE = 8  # it kept every condition up to the horizon


@dataclass(frozen=True)
class Region:
    """A state with its constants lies in a grid of `cells` over the cube, within `margin` of inverse·(state − origin).
    From there the loop is in the core within the cell's entry of `times`."""

    inverse: Floats
    origin: Floats
    margin: float
    cells: Ints
    times: Floats


@dataclass(frozen=True)
class Task:
    """The loop's rows and constants are origin + basis·t, for t in a box within the cube [−1, 1]^k. The last
    coordinates of t place the constants, as they do in every region."""

    origin: Floats
    basis: Floats
    horizon: int  # samples, for a tube itself
    regions: tuple[Region, ...]  # in which a tube may end: the core, and perhaps a net
    # Only where the law is yet to start. A row (a, b, inset) says that a·t ≤ b for the first so many of t.
    faces: Floats | None = None
    floor: float = 1.0  # a search may move each face in, by up to (1 − floor) × its inset,
    aim: float = 1.0  # and pass over the boxes that lie beyond this level
    tracing: bool = False
    placing: bool = False
    pool: int = 0  # if not the loop's own


@dataclass(frozen=True)
class Tubes:
    """A row per box. All after `trace` is for the search: see `templates/search/hints.h`."""

    outcomes: Ints
    steps: Ints  # until it is in the core, or fails
    # Per sample, the hull over all tubes of each state's path to the next sample, each state less its reference,
    # each reading and each watched signal, as [low, high].
    trace: Floats
    levels: Floats
    least_levels: Floats
    work: Floats  # the samples of its own tube
    blame: Floats
    slopes: Floats
    witnesses: Floats
    places: Floats  # in the net's cube, after each leg

    @property
    def proved(self) -> Bools:
        return np.asarray((self.outcomes == Outcome.ARRIVED) | (self.outcomes == Outcome.EXCLUDED))


def carry(
    loop: ClosedLoop, task: Task, middles: Floats, radii: Floats, workers: Workers, deadlines: Ints | int = NEVER - 1
) -> Tubes:
    """Lemma "Tube", for each box. A tube arrives only where the loop is then in the core by its deadline."""
    boxes = middles, radii, np.broadcast_to(np.minimum(deadlines, NEVER - 1), len(middles))
    shards = [tuple(contiguous(array[rows]) for array in boxes) for rows in _shards(task, len(middles))]
    parts, placed, trace = [], [], _empty_trace(loop, task)
    for part, places, its_trace in workers.map(partial(_carry_shard, loop, task), shards):
        parts.append(part)
        placed.append(places)
        trace = np.stack([np.minimum(trace, its_trace)[..., 0], np.maximum(trace, its_trace)[..., 1]], axis=-1)
    reports = np.concatenate(parts)
    outcomes, steps = reports[:, :2].astype(np.int64).T
    levels, least_levels, work = reports[:, 2:COLUMNS].T
    blame, slopes, witnesses = np.hsplit(reports[:, COLUMNS:], 3)
    return Tubes(outcomes, steps, trace, levels, least_levels, work, blame, slopes, witnesses, np.concatenate(placed))


def _shards(task: Task, count: int) -> list[slice]:
    """Of whole vectors, and about equal. Tubes that end early hand their lanes on, so a shard has several vectors of
    those. Traced ones all go far."""
    vectors, most = -(-max(count, 1) // LANES), max(SHARD_STEPS // task.horizon // LANES, 1 if task.tracing else 4)
    shards = min(vectors, SHARDS_A_ROUND * -(-vectors // (SHARDS_A_ROUND * most)))
    return [slice(LANES * (vectors * k // shards), LANES * (vectors * (k + 1) // shards)) for k in range(shards)]


def _empty_trace(loop: ClosedLoop, task: Task) -> Floats:
    return np.tile([np.inf, -np.inf], (task.horizon if task.tracing else 0, loop.traced, 1))


def _carry_shard(loop: ClosedLoop, task: Task, boxes: tuple[Floats, ...]) -> tuple[Floats, Floats, Floats]:
    (count, symbols), trace = boxes[0].shape, _empty_trace(loop, task)
    if not (task.origin.shape == (loop.width,) and task.basis.shape == (loop.width, symbols)):
        raise ValueError(f"A basis of shape {task.basis.shape} doesn't fit this loop and these boxes.")
    places = np.full((count, task.horizon // loop.tables["leg"] * task.placing, loop.rows, 2), np.inf)
    fields = {
        "symbols": symbols,
        "pool": task.pool or loop.pool,
        "starting": task.faces is not None,
        "face_count": 0 if task.faces is None else len(task.faces),
        "traced": loop.traced,
        "region_count": len(task.regions),
        "horizon": task.horizon,
        "regions": [vars(region) | {"cells": region.cells.tolist()} for region in task.regions],
        "floor": task.floor,
        "aim": task.aim,
        "origin": task.origin,
        "basis": task.basis,
        "faces": task.faces,
        "trace": trace if task.tracing else None,
        "places": places if task.placing else None,
    }
    tables, job = loop.struct, Struct(TYPES, "task", fields)
    space = np.zeros(loop.kernel.library.space_needed(tables.address, job.address), dtype=np.uint8)
    reports = np.zeros((count, COLUMNS + 3 * symbols))
    loop.kernel.call("carry_boxes", tables.address, job.address, count, *boxes, reports, space)
    return reports, places, trace
