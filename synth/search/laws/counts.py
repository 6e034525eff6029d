"""The encoding of a law whose codes are the counts of `[counts]`."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from synth.arrays import Floats
from synth.certificate.controller import Encoding
from synth.certificate.law import Law
from synth.certificate.tubes.counts import usable_counts
from synth.errors import BadInput
from synth.problem.model import Problem, highs, lows, reference_name
from synth.search.coding import float32_at_most, nearest_float32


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


def with_counts(problem: Problem, blank: Law, at_setpoint: Floats) -> Law:
    """A blank law that keeps off its converters' rails, and takes its references in counts."""
    encoding, names = blank.encoding, list(problem.readings)
    least, most = np.array([usable_counts(problem, name) for name in names]).T
    low, high = np.maximum(blank.reading_low, least), np.minimum(blank.reading_high, most)
    centre = np.rint((at_setpoint - encoding.state_offset) / encoding.state_scale) + 0.0
    for i in np.flatnonzero((centre <= low) | (centre >= high)):
        first, last = problem.counts[names[i]].rails or (-(2**15), 2**15 - 1)
        raise BadInput(
            f"{problem.origin}: counts.{names[i]}: at the setpoint it reads {centre[i]:.0f} counts, which must lie "
            f"well between {first} and {last}. A value is offset + scale × count."
        )
    scale, offset = _scaling(problem, (reference_name(item.name) for item in problem.references))
    clamps = (np.rint((end(problem.references) - offset) / scale) + 0.0 for end in (lows, highs))
    return replace(
        blank,
        guard=replace(blank.guard, low=low, high=high, centre=centre),
        reading_low=low,
        reading_high=high,
        reference_scale=scale,
        reference_offset=offset,
        reference_low=next(clamps),
        reference_high=next(clamps),
    )


def _scaling(problem: Problem, names: Iterable[str]) -> tuple[Floats, Floats]:
    """A scale is rounded down, so that the last count of an input stays within its limit."""
    converters = [problem.counts[name] for name in names]
    scales = np.array([float(converter.scale) for converter in converters])
    return float32_at_most(scales), nearest_float32(np.array([float(converter.offset) for converter in converters]))
