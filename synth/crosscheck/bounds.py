"""Sums and products of the library's enclosures, in bulk.

Each end is computed to nearest and then moved outward by at least a unit in its last place.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synth.arrays import Bools, Floats, Ints

LAST_PLACE = 2.0**-52
UNDERFLOW = 2.0**-400  # far more than underflow can lose, and large enough to keep subnormals away


def below(values: Floats) -> Floats:
    return values - (np.abs(values) * LAST_PLACE + UNDERFLOW)


def above(values: Floats) -> Floats:
    return values + (np.abs(values) * LAST_PLACE + UNDERFLOW)


@dataclass(frozen=True)
class Bounds:
    """An array of intervals. Every test is false where an end is not a number."""

    lo: Floats
    hi: Floats

    __array_ufunc__ = None  # an array on the left of an operator is an error, not an array of objects

    @staticmethod
    def of(values: Operand) -> Bounds:
        if isinstance(values, Bounds):
            return values
        exact = np.asarray(values, dtype=np.float64)
        return Bounds(exact, exact)

    @staticmethod
    def within(radius: Floats) -> Bounds:
        return Bounds(-radius, radius)

    @staticmethod
    def joined(parts: Sequence[Bounds], axis: int = 0) -> Bounds:
        return Bounds(*(np.concatenate(ends, axis) for ends in ([p.lo for p in parts], [p.hi for p in parts])))

    def __len__(self) -> int:
        return len(self.lo)

    def __getitem__(self, index: Any) -> Bounds:
        return Bounds(self.lo[index], self.hi[index])

    def __str__(self) -> str:
        return " × ".join(f"[{lo:.6g}, {hi:.6g}]" for lo, hi in zip(self.lo, self.hi, strict=True))

    def reshape(self, *shape: int) -> Bounds:
        return Bounds(self.lo.reshape(shape), self.hi.reshape(shape))

    @property
    def transposed(self) -> Bounds:
        return Bounds(self.lo.swapaxes(-1, -2), self.hi.swapaxes(-1, -2))

    @property
    def mid(self) -> Floats:
        return np.asarray(np.clip(0.5 * (self.lo + self.hi), self.lo, self.hi))

    @property
    def size(self) -> Floats:
        """The largest magnitude."""
        return np.asarray(np.maximum(-self.lo, self.hi))

    @property
    def radius(self) -> Floats:
        """About `mid`."""
        mid = self.mid
        return above(np.maximum(self.hi - mid, mid - self.lo))

    def __neg__(self) -> Bounds:
        return Bounds(-self.hi, -self.lo)

    def __add__(self, other: Operand) -> Bounds:
        other = Bounds.of(other)
        return Bounds(below(self.lo + other.lo), above(self.hi + other.hi))

    def __sub__(self, other: Operand) -> Bounds:
        return self + -Bounds.of(other)

    def __mul__(self, other: Operand) -> Bounds:
        if isinstance(other, Bounds):
            return (self * other.lo) | (self * other.hi)
        first, second = self.lo * other, self.hi * other
        return Bounds(below(np.minimum(first, second)), above(np.maximum(first, second)))

    def __matmul__(self, other: Operand) -> Bounds:
        """A dot product of k terms errs by under k half-places of their sizes, in any order, fused or not."""
        other = Bounds.of(other)
        left, right = self.mid, other.mid
        rounding = (left.shape[-1] + 4) * LAST_PLACE
        left_radius = np.maximum(self.hi - left, left - self.lo)
        right_radius = np.maximum(other.hi - right, right - other.lo)
        radius = left_radius @ other.size + np.abs(left) @ (right_radius + rounding * np.abs(right))
        return Bounds.within(radius * (1 + rounding)) + left @ right

    def __and__(self, other: Bounds) -> Bounds:
        return Bounds(np.maximum(self.lo, other.lo), np.minimum(self.hi, other.hi))

    def __or__(self, other: Bounds) -> Bounds:
        return Bounds(np.minimum(self.lo, other.lo), np.maximum(self.hi, other.hi))

    def clipped(self, other: Bounds) -> Bounds:
        """What both hold, or one end of `other` if that is nothing. An end that is not a number tells nothing."""
        return Bounds(np.fmin(np.fmax(self.lo, other.lo), other.hi), np.fmax(np.fmin(self.hi, other.hi), other.lo))

    def times(self, vectors: Operand) -> Bounds:
        """Matrices times vectors, along any leading axes."""
        vectors = Bounds.of(vectors)
        if self.lo.ndim == 2:
            return vectors @ self.transposed
        return (self @ vectors[..., None])[..., 0]

    def sum(self) -> Bounds:
        """Along the last axis."""
        return sum((self[..., k] for k in range(1, self.lo.shape[-1])), self[..., 0])

    def length(self) -> Bounds:
        """Euclidean, along the last axis."""
        least = np.maximum(np.maximum(self.lo, -self.hi), 0)
        square = Bounds(below(least * least), above(self.size * self.size)).sum()
        return Bounds(below(np.sqrt(np.maximum(square.lo, 0))), above(np.sqrt(square.hi)))

    def hull(self, axis: int) -> Bounds:
        return Bounds(self.lo.min(axis), self.hi.max(axis))

    def inside(self, other: Bounds) -> Bools:
        """For each box, whose sides lie along the last axis."""
        return np.asarray(((other.lo <= self.lo) & (self.hi <= other.hi)).all(axis=-1))

    def where(self, keep: Bools, otherwise: Operand) -> Bounds:
        otherwise = Bounds.of(otherwise)
        return Bounds(np.where(keep, self.lo, otherwise.lo), np.where(keep, self.hi, otherwise.hi))

    def cut(self, cuts: Sequence[int] | Ints) -> Bounds:
        """Each box as a grid of pieces that share their ends, along a new last axis but one."""
        counts = np.asarray(cuts, dtype=np.int64)
        corners = np.indices(tuple(counts)).reshape(len(counts), int(counts.prod())).T
        lo, hi = self.lo[..., None, :], self.hi[..., None, :]
        ends = (
            np.where(at == counts, hi, np.minimum(lo + (hi - lo) * (at / counts), hi)) for at in (corners, corners + 1)
        )
        return Bounds(*ends)


Operand = Bounds | Floats | Ints | float
