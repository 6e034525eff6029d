"""The encoding of a controller whose codes are the counts of `[counts]`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from synth.arrays import Floats
from synth.certificate.controller import INT16_MAX, Encoding
from synth.certificate.counts import usable_counts
from synth.certificate.law import Law
from synth.errors import BadInput
from synth.problem.model import Problem, highs, lows, reference_name


def counted_encoding(problem: Problem) -> Encoding:
    inputs = _scaling(problem, (item.name for item in problem.inputs))
    return Encoding("int16", *_scaling(problem, problem.readings), *inputs)


def counted_inputs(problem: Problem, at_setpoint: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """As `input_coding`. Each limit holds of the true value of a count, and of the stored one too."""
    scale, offset = _scaling(problem, (item.name for item in problem.inputs))
    ends = []
    for item, *stored in zip(problem.inputs, scale.tolist(), offset.tolist(), strict=True):
        true = problem.counts[item.name]
        both = (true, replace(true, scale=Fraction(stored[0]), offset=Fraction(stored[1])))
        least = max(each.count(Fraction(item.low) + true.doubt) for each in both)
        most = min(each.count(Fraction(item.high) - true.doubt) for each in both)
        ends.append((math.ceil(least), math.floor(most)))
    low, high = np.array(ends, dtype=np.float64).T
    return scale, offset, low, high, np.clip(np.rint((at_setpoint - offset) / scale), low, high) + 0.0


def off_the_rails(problem: Problem, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The part of these limits of the readings that the converters, and an int16_t, can be relied on for."""
    least, most = np.array([usable_counts(problem, name) for name in problem.readings]).T
    return np.maximum(low, least).clip(min=1 - INT16_MAX), np.minimum(high, most).clip(max=INT16_MAX - 1)


def setpoint_counts(problem: Problem, at_setpoint: Floats) -> Floats:
    """Of the readings."""
    encoding, names = counted_encoding(problem), list(problem.readings)
    centre = np.rint((at_setpoint - encoding.state_offset) / encoding.state_scale) + 0.0
    for name, count in zip(names, centre, strict=True):
        first, last = problem.counts[name].rails or (-INT16_MAX, INT16_MAX)
        if not first + 1 < count < last - 1:
            raise BadInput(
                f"{problem.origin}: counts.{name}: at the setpoint it reads {count:.0f} counts, which must lie "
                f"well between {first} and {last}. A value is offset + scale × count."
            )
    return np.asarray(centre)


def with_counts(problem: Problem, blank: Law, at_setpoint: Floats) -> Law:
    """A blank law that keeps off its converters' rails, and takes its references in counts."""
    centre = setpoint_counts(problem, at_setpoint)
    low, high = off_the_rails(problem, blank.reading_low, blank.reading_high)
    scale, offset = _scaling(problem, (reference_name(item.name) for item in problem.references))
    least, most = (np.rint((end(problem.references) - offset) / scale) + 0.0 for end in (lows, highs))
    return replace(
        blank,
        guard=replace(blank.guard, low=low, high=high, centre=centre),
        reading_low=low,
        reading_high=high,
        reference_scale=scale,
        reference_offset=offset,
        reference_low=least,
        reference_high=most,
    )


def _scaling(problem: Problem, names: Iterable[str]) -> tuple[Floats, Floats]:
    """A scale is rounded down, so that the last count of an input stays within its limit."""
    converters = [problem.counts[name] for name in names]
    wanted = np.array([float(converter.scale) for converter in converters])
    nearest = wanted.astype(np.float32)
    scales = np.where(nearest > wanted, np.nextafter(nearest, np.float32(0)), nearest)
    offsets = np.array([float(converter.offset) for converter in converters], dtype=np.float32)
    return scales.astype(np.float64), offsets.astype(np.float64)
