"""The controller behind `NAME_update`, exactly as the C stores it. Numbers are codes, as in `controller.py`.

A law is a straight-line program of clamped sums and products. A gain, a filter, an observer, an integrator and a
user's PID are all such programs, so the proof knows none of them by name.
"""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.controller import Encoding


@dataclass(frozen=True)
class Node:
    """One value of a program: a sum or a product of earlier signals, clamped to [low, high].

    A sum is weights[0]·signals[0] + weights[1]·signals[1] + ... + bias, added up from the left. A product is
    signals[0]·signals[1], and has no weights and no bias. With float32 each operation rounds, and `shift` is 0. With
    int16 the result is exact, and is then divided by 2^shift and rounded to the nearest integer.
    """

    signals: tuple[int, ...]
    weights: tuple[float, ...] = ()
    bias: float = 0.0
    shift: int = 0
    low: float = -np.inf
    high: float = np.inf

    @property
    def is_product(self) -> bool:
        return len(self.weights) != len(self.signals)


@dataclass(frozen=True)
class Program:
    """Its signals are numbered in this order: its arguments, then its nodes."""

    nodes: tuple[Node, ...]
    outputs: tuple[int, ...]


@dataclass(frozen=True)
class Watch:
    """A signal of `Law.each` that is proved to stay in [low, high]. The C rejects a call in which it doesn't."""

    signal: int
    low: float
    high: float


@dataclass(frozen=True)
class Guard:
    """The readings that a first call accepts: within [low, high], and faces·key ≤ bounds.

    With int16 a key is reading − centre, so the density is 1, and the C adds faces·centre to the bounds instead. With
    float32 it is (reading − centre) × density, cut towards 0 to a 16-bit integer. Either way the faces are integers,
    and are tested exactly.
    """

    low: Floats  # (readings,)
    high: Floats
    centre: Floats
    density: Floats
    faces: Floats  # (k, readings)
    bounds: Floats  # (k,)

    def gauge(self, readings: Floats) -> Floats:
        """At most 1 where the faces accept a reading, with the C's rounding."""
        offsets = (np.clip(readings, self.low, self.high) - self.centre).astype(np.float32)
        keys = np.trunc(offsets * self.density.astype(np.float32)).astype(np.float64)
        return np.asarray((keys @ self.faces.T / self.bounds).max(axis=-1, initial=0))

    def accepts(self, readings: Floats) -> Bools:
        return np.asarray(((readings >= self.low) & (readings <= self.high)).all(axis=-1) & (self.gauge(readings) <= 1))


@dataclass(frozen=True)
class Law:
    """A first call tests `guard`, and sets the memory with `first`. That call and every later one test the readings'
    limits, clamp the references, run `each`, test the watches, and only then store the memory and return the inputs.
    """

    encoding: Encoding  # its `state_scale` and `state_offset` are those of the readings
    reference_scale: Floats
    reference_offset: Floats
    guard: Guard
    reading_low: Floats  # every call rejects a reading beyond these
    reading_high: Floats
    reference_low: Floats
    reference_high: Floats
    memory_low: Floats  # both programs keep the memory within these
    memory_high: Floats
    first: Program  # from the readings and references to the memory
    each: Program  # from the readings, references and memory to the inputs, then the next memory
    watches: tuple[Watch, ...]
    rest: Floats  # the inputs of a call that is rejected

    @property
    def arguments(self) -> tuple[Floats, Floats]:
        """The range of each argument of `each`. Those of `first` are the first so many."""
        return (
            np.concatenate([self.reading_low, self.reference_low, self.memory_low]),
            np.concatenate([self.reading_high, self.reference_high, self.memory_high]),
        )
