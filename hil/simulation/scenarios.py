"""Where each run starts, and how the plant errs in it."""

import numpy as np

from hil.conformance import Specification
from synth.arrays import Bools, Floats, Ints

ERRORS = ("random", "extreme", "worst-case")
STARTS = ("inside", "edge")
RIVALS = 8  # the errors from which the worst is picked in each step


def labels(runs: int) -> list[str]:
    return [f"{ERRORS[run % len(ERRORS)]} errors from the {STARTS[run % len(STARTS)]}" for run in range(runs)]


def first_readings(specification: Specification, runs: int, random: np.random.Generator) -> Floats:
    """Even runs start anywhere in the domain, odd ones on its very edge."""
    controller = specification.controller
    low, high, centre = controller.reading_low, controller.reading_high, controller.core.centre

    def storable(points: Floats) -> Floats:
        rounded = np.rint(points) if controller.encoding.fixed else points.astype(np.float32)
        return np.asarray(rounded, dtype=np.float64)

    inside, spread = np.empty((0, len(low))), 1.0
    while len(inside) < runs:  # a small domain is found by looking ever closer to the setpoint
        points = storable(centre + spread * (random.uniform(low, high, (64 * runs, len(low))) - centre))
        inside, spread = np.vstack([inside, points[specification.accepts(points)]]), spread * 0.7
    inside = inside[:runs]
    near = inside[1::2]
    directions = random.normal(size=near.shape)
    far = near + 2 * (high - low) * directions / np.abs(directions).max(axis=1, keepdims=True)
    for _ in range(32):
        middle = storable((near + far) / 2)
        accepted = specification.accepts(middle)[:, None]
        near, far = np.where(accepted, middle, near), np.where(accepted, far, middle)
    inside[1::2] = near
    return inside


class Errors:
    """Shares from −1 to 1 of each bound, shaped (runs, RIVALS, size). Only a worst-case run's rivals differ."""

    def __init__(self, runs: int, size: int, random: np.random.Generator) -> None:
        self._random = random
        self._kind = (np.arange(runs) % len(ERRORS))[:, None, None]
        self._held = random.choice([-1.0, 1.0], (runs, 1, size))

    def draw(self) -> Floats:
        random, shape = self._random, self._held.shape
        self._held = np.where(random.random(shape) < 0.05, -self._held, self._held)
        corners = random.choice([-1.0, 1.0], (shape[0], RIVALS // 2, shape[2]))
        rivals = np.concatenate([corners, -corners], axis=1)
        return np.where(self._kind == 0, random.uniform(-1, 1, shape), np.where(self._kind == 1, self._held, rivals))


def distinct_rivals(rivals: Floats, is_uncertain: bool) -> Bools:
    """Those that are worth simulating: each run's first, and any that differ from it."""
    distinct = np.ones(rivals.shape[:2], dtype=bool)
    distinct[:, 1:] = (rivals[:, 1:] != rivals[:, :1]).any(axis=2) & is_uncertain
    return distinct


def worst_rivals(distinct: Bools, badness: Floats) -> Ints:
    """Per run, the place of its worst rival among all the distinct ones, of each of which `badness` is given."""
    table = np.full(distinct.shape, -1.0)
    table[distinct] = badness
    rows = np.cumsum(distinct).reshape(distinct.shape) - 1
    return np.asarray(rows[np.arange(len(distinct)), table.argmax(axis=1)])
