"""Numbers as a reader sees them."""

import math
from decimal import Decimal

from synth.report.chart import Axis

MOST_TICKS = 7
WITHIN_ROUNDING = "the setpoint, to within rounding"


def number(value: float, digits: int = 4) -> str:
    """Rounded to so many significant digits, but never within the whole part of a number below 10⁹."""
    whole = len(f"{abs(value):.0f}")
    text = f"{value + 0.0:.{max(digits, whole) if whole < 10 else digits}g}"
    mantissa, _, exponent = text.partition("e")
    return (f"{mantissa}e{int(exponent)}" if exponent else mantissa).replace("-", "−")


def exact(value: float) -> str:
    """The shortest decimal that reads back as `value`, since a proved bound must not be rounded inward."""
    return number(value, next(digits for digits in range(1, 18) if float(f"{value:.{digits}g}") == value))


def percent(share: float) -> str:
    if share < 1e-6:
        return "< 0.0001%"
    if 0.999 < share < 1:  # only the whole is 100%
        return "99.9%"
    return f"{share:.1%}" if share >= 0.01 else f"{number(100 * share, 2)}%"


def is_rounding(low: float, high: float, setpoint: float, span: float) -> bool:
    """Whether a residual is within a few float32 steps of the setpoint, or lost in a double as large as the range."""
    return max(setpoint - low, high - setpoint) <= max(2.0**-22 * abs(setpoint), 2.0**-52 * span)


def typeset(text: str) -> str:
    return text.replace("-", "−")


def interval(low: float, high: float) -> str:
    return f"[{number(low, 12)}, {number(high, 12)}]"


def inward(low: float, high: float, digits: int = 6) -> tuple[float, float]:
    """Short decimals within a proved interval, to so many digits of its width. Rounding must not add to it."""
    if not low < high:
        return low, high
    unit = Decimal(10) ** (math.floor(math.log10(high - low)) + 1 - digits)
    return float(math.ceil(Decimal(low) / unit) * unit), float(math.floor(Decimal(high) / unit) * unit)


def ticks(axis: Axis, characters: int = 1000) -> dict[str, float]:
    """Round values on the axis by their labels, which together take no more than `characters`."""
    low, span = max(axis.low, axis.ticks_from), axis.high - axis.low
    step, slack = 10.0 ** math.floor(math.log10(span / MOST_TICKS)), 1e-6 * span
    step = max(step, 1) if axis.whole else step
    while True:
        for size in (step, 2 * step, 5 * step):
            counts = range(math.ceil((low - slack) / size), math.floor((axis.high + slack) / size) + 1)
            places = [count * size for count in counts]
            found = {number(10.0**at if axis.exponents else at, 13): at for at in places}
            if len(found) <= MOST_TICKS and len(found) * (2 + max(map(len, found), default=0)) <= characters:
                return found
        step *= 10
