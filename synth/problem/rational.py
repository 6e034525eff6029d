"""Exact arithmetic: decimals, the operations whose results are rational, and rounding to doubles."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction

from synth.problem import limits
from synth.problem.messages import Mistake, quoted


def decimal(text: str) -> Fraction:
    """The exact value of a decimal. Its size is checked first: 1e999999999 would fill the memory."""
    if len(text) > limits.DIGITS:
        raise Mistake(f"a number has more than {limits.DIGITS} digits.")
    mantissa, _, exponent = text.replace("_", "").lower().partition("e")
    whole, _, fraction = mantissa.partition(".")
    digits = int(whole + fraction)
    if digits == 0:
        return Fraction(0)
    shift = int(exponent or 0) - len(fraction)
    power_of_ten = shift + len(str(abs(digits))) - 1
    if not limits.SMALLEST_POWER_OF_TEN <= power_of_ten <= limits.LARGEST_POWER_OF_TEN:
        raise Mistake(
            f"{quoted(text)} is too {'large' if power_of_ten > 0 else 'small'}: a number's size must be "
            f"between 1e{limits.SMALLEST_POWER_OF_TEN} and 1e{limits.LARGEST_POWER_OF_TEN}."
        )
    return digits * Fraction(10) ** shift


def fold(op: str, *values: Fraction) -> Fraction | None:
    """The exact result. None where it is irrational, undefined or too long to keep."""
    result = _OPERATIONS[op](*values)
    return result if result is not None and _bits(result) <= limits.FOLDED_BITS else None


def round_down(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def round_up(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _power(base: Fraction, exponent: Fraction) -> Fraction | None:
    if (base == 0 and exponent < 0) or (base < 0 and exponent.denominator != 1):
        return None
    numerator, denominator = (_root(part, exponent.denominator) for part in base.as_integer_ratio())
    if numerator is None or denominator is None:
        return None
    root = Fraction(numerator, denominator)
    return root**exponent.numerator if (_bits(root) - 1) * abs(exponent.numerator) <= limits.FOLDED_BITS else None


def _root(value: int, degree: int) -> int | None:
    """The integer root if there is one, by Newton's method from above."""
    if degree == 1 or value in (0, 1):
        return value
    if degree > value.bit_length():
        return None
    root = 1 << -(-value.bit_length() // degree)
    while (lower := ((degree - 1) * root + value // root ** (degree - 1)) // degree) < root:
        root = lower
    return root if root**degree == value else None


def _rational_only_at(argument: int, result: int) -> Callable[[Fraction], Fraction | None]:
    return lambda value: Fraction(result) if value == argument else None


_OPERATIONS: dict[str, Callable[..., Fraction | None]] = {
    "neg": operator.neg,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": lambda a, b: a / b if b else None,
    "pow": _power,
    "sin": _rational_only_at(0, 0),
    "cos": _rational_only_at(0, 1),
    "tan": _rational_only_at(0, 0),
    "asin": _rational_only_at(0, 0),
    "atan": _rational_only_at(0, 0),
    "tanh": _rational_only_at(0, 0),
    "exp": _rational_only_at(0, 1),
    "log": _rational_only_at(1, 0),
    "sqrt": lambda a: _power(a, Fraction(1, 2)),
    "abs": abs,
    "min": min,
    "max": max,
    "hypot": lambda a, b: _power(a * a + b * b, Fraction(1, 2)),
}
