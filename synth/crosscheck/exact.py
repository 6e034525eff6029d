"""Rational arithmetic, for the few numbers and small matrices that need no rounding at all."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synth.arrays import Floats, Ints
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.conditions import Unproved, failure

Rationals = NDArray[Any]
LARGEST = Fraction(np.finfo(np.float64).max)


def rational(values: Floats | Ints | float) -> Rationals:
    array = np.asarray(values)
    return np.array([Fraction(value) for value in array.ravel().tolist()], dtype=object).reshape(array.shape)


def neighbours(value: Fraction) -> tuple[float, float]:
    """The nearest doubles on each side."""
    near = float(max(-LARGEST, min(value, LARGEST)))
    return (
        near if near <= value else math.nextafter(near, -math.inf),
        near if near >= value else math.nextafter(near, math.inf),
    )


def enclosed(values: Rationals | Fraction) -> Bounds:
    array = np.asarray(values, dtype=object)
    ends = np.array([neighbours(value) for value in array.ravel()]).reshape(*array.shape, 2)
    return Bounds(ends[..., 0], ends[..., 1])


def inverse(matrix: Rationals) -> Rationals | None:
    n = len(matrix)
    rows = np.hstack([matrix, rational(np.eye(n))])
    for k in range(n):
        pivot = next((row for row in range(k, n) if rows[row, k]), None)
        if pivot is None:
            return None
        rows[[k, pivot]] = rows[[pivot, k]]
        unit = rows[k] / rows[k, k]
        rows = rows - np.outer(rows[:, k], unit)
        rows[k] = unit
    return rows[:, n:]


def stretches_less(matrix: Floats, rate: float) -> bool:
    """Whether |Mz| < rate·|z| for all z ≠ 0, which is so if rate²I − M'M has positive pivots."""
    exact = rational(matrix)
    rest = rational(np.eye(len(matrix))) * Fraction(rate) ** 2 - exact.T @ exact
    while len(rest) and rest[0, 0] > 0:
        rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0]
    return not len(rest)


def factor_for(level: float, radius: float, steps: int) -> float:
    """A factor whose power `steps` takes the radius to the level or below, as squaring confirms."""
    if steps > 0 and 0 < level < radius:
        factor = float((level / radius) ** (1 / steps)) * (1 - 2.0**-42)
        reached, square = Bounds.of(radius), Bounds.of(factor)
        for bit in reversed(f"{steps:b}"):
            reached, square = reached * square if bit == "1" else reached, square * square
        if reached.hi <= level:
            return factor
    raise failure("In the core", Unproved.SETTLES)
