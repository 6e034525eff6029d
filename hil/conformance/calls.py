"""Calls of `NAME_update` that a sound closed loop seldom or never makes."""

import numpy as np

from hil.conformance.guard import GuardSampler
from hil.conformance.update import RUNNING, STOPPED, WAITING, Calls, LawSpecification, modes
from hil.host import Codes
from synth.arrays import Floats
from synth.certificate.controller import Encoding

OVERHANG = 0.05  # of each range, beyond its limits


def oddities(encoding: Encoding) -> list[float]:
    """The number format's least and largest values, and then its strange ones."""
    if encoding.fixed:
        return [float(np.iinfo(np.int16).min), float(np.iinfo(np.int16).max)]
    float32 = np.finfo(np.float32)
    return [float(float32.min), float(float32.max), -np.inf, np.inf, np.nan, -0.0, float(float32.smallest_subnormal)]


def in_every_mode(readings: Codes, memory_bytes: int) -> Calls:
    """For a controller with no law."""
    memory = np.zeros((3 * len(readings), memory_bytes), dtype=np.uint8)
    modes(memory)[:] = np.repeat([WAITING, RUNNING, STOPPED], len(readings))
    return Calls(memory, np.tile(readings, (3, 1)), np.empty((len(memory), 0), dtype=readings.dtype))


def law_calls(specification: LawSpecification, memory_bytes: int, count: int) -> Calls:
    """First calls round the guard's edge, running and stopped ones from any memory, and oddities in each argument.

    There are about `count` of each kind. A ray goes straight at each face, if there are no more than that.
    """
    law, random = specification.law, np.random.default_rng(0)
    sampler, readings = GuardSampler(law, random), len(law.reading_low)
    low, high = law.arguments
    inside, normals = sampler.inside(count), random.permutation(sampler.normals())[:count]
    origins = np.vstack([np.tile(sampler.centre, (len(normals), 1)), inside])
    edges = sampler.edge(origins, np.vstack([normals, random.normal(size=inside.shape)]))
    calm = np.concatenate([sampler.centre, ((low + high) / 2)[readings:]])

    def near_rest(rows: int) -> Floats:
        """Arguments at every distance from it, since far from it the clamps hide the sums."""
        shares = 0.5 ** (np.arange(rows) % 12)[:, None]
        return np.asarray(calm + shares * (random.uniform(low, high, (rows, len(low))) - calm))

    def with_readings(chosen: Floats) -> Floats:
        return np.hstack([chosen, near_rest(len(chosen))[:, readings:]])

    given = readings + len(law.reference_low)
    beyond = (np.arange(len(low)) < given) * OVERHANG * (high - low)
    anywhere = random.uniform(low - beyond, high + beyond, (count, len(low)))
    corners = np.where(random.random(anywhere.shape) < 0.5, low, high)
    limits = on_and_beyond(low[:given], high[:given], law.encoding)
    odd = one_at_a_time(calm, [*limits, *(np.full(given, value) for value in oddities(law.encoding))])
    sides = one_at_a_time(calm, on_and_beyond(law.guard.low, law.guard.high, law.encoding))
    groups = {
        WAITING: np.vstack([*map(with_readings, (inside, *edges)), anywhere, sides, odd]),
        RUNNING: np.vstack([near_rest(2 * count), anywhere, corners, odd]),
        STOPPED: near_rest(count // 4 + 1),
    }
    arguments = np.vstack(list(groups.values()))
    memory = np.zeros((len(arguments), memory_bytes), dtype=np.uint8)
    modes(memory)[:] = np.repeat(list(groups), [len(rows) for rows in groups.values()])
    started = modes(memory) != WAITING
    specification.values(memory)[started] = (np.rint(arguments) if law.encoding.fixed else arguments)[started, given:]
    codes = sampler.storable(arguments[:, :given]).astype(law.encoding.dtype)
    return Calls(memory, codes[:, :readings], codes[:, readings:])


def on_and_beyond(low: Floats, high: Floats, encoding: Encoding) -> list[Floats]:
    if encoding.fixed:
        return [low, high, low - 1, high + 1]
    ways = ((low, -np.inf), (high, np.inf))
    return [low, high, *(np.nextafter(limit.astype(np.float32), np.float32(way)) for limit, way in ways)]


def one_at_a_time(usual: Floats, changes: list[Floats]) -> Floats:
    rows = np.tile(usual, (len(changes), len(changes[0]), 1))
    for block, values in zip(rows, changes, strict=True):
        np.fill_diagonal(block, values)
    return rows.reshape(-1, len(usual))
