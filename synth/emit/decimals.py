"""Bounds as decimals that err only on the side that is asked for."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction

DOUBLE_DIGITS = 17  # enough to fall between any two doubles


def not_below(value: float) -> str:
    """The shortest decimal from `value` up to the next double. So a limit that was rounded down reads as written."""
    return _shortest(value, ROUND_CEILING, math.inf)


def not_above(value: float) -> str:
    return _shortest(value, ROUND_FLOOR, -math.inf)


def outward(low: float, high: float) -> str:
    """For a range that something is promised to stay in."""
    return f"[{not_above(low)}, {not_below(high)}]"


def inward(low: float, high: float) -> str:
    """For a range that something is assumed to lie in."""
    return f"[{not_below(low)}, {not_above(high)}]"


def exactly(value: Fraction) -> str:
    """A decimal where a short one is exact, and otherwise a fraction."""
    decimal = Context(DOUBLE_DIGITS).divide(value.numerator, value.denominator)
    return _text(decimal) if Fraction(decimal) == value else str(value)


def _shortest(value: float, rounding: str, direction: float) -> str:
    exact, neighbour = Decimal(value + 0.0), Decimal(math.nextafter(value, direction))
    rounded = (Context(digits, rounding).normalize(exact) for digits in range(1, DOUBLE_DIGITS + 2))
    return _text(
        next(near for near in rounded if near == exact or min(exact, neighbour) < near < max(exact, neighbour))
    )


def _text(decimal: Decimal) -> str:
    return format(decimal, "f" if -7 < decimal.adjusted() < 16 else "e")
