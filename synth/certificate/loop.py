"""The plant as the controller meets it: through a sensor and a number format."""

from dataclasses import replace

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.controller import Encoding
from synth.interval.ball import GENEROUS, Ball, down, up
from synth.interval.plant import Enclosure, Plant
from synth.problem.model import Problem

FLOAT32_ROUNDING = 2.0**-24
FLOAT32_UNDERFLOW = 2.0**-126  # also on a chip that flushes subnormals to zero
# To the nearest integer, by the header's float32 helper. It rounds at most four times: the difference, the scale's
# reciprocal, their product and the sum with ½. Under 2¹⁵ codes each errs by at most 2⁻⁹, so all by about 2⁻⁷.
CODE_ROUNDING = 0.5 + 2.0**-6
# Of an int16 input's terms. The header's helper rounds a product and a sum. One rounding more allows for its constants,
# which wider intermediates may read with all nine printed digits.
INPUT_ROUNDING = 3 * FLOAT32_ROUNDING


def reading_error(encoding: Encoding, sensor: Floats, magnitude: Floats) -> Floats:
    """Lemma "Readings": how far a reading's real value is from the state, if either has at most this magnitude.

    The measured value is at most magnitude + sensor in size, and is rounded once to a float. The factor 1.001 lets the
    magnitude be the rounded value's. With int16 the second such rounding is room for the scales of lemma "Counts".
    """
    least, slope = error_line(encoding, sensor)
    return (least + slope * magnitude) * GENEROUS


def error_line(encoding: Encoding, sensor: Floats) -> tuple[Floats, float]:
    """That error at the magnitude 0, and its growth with the magnitude. Both are yet to be rounded up."""
    roundings = 2 if encoding.fixed else 1
    slope, to_code = roundings * FLOAT32_ROUNDING * 1.001, CODE_ROUNDING * encoding.state_scale * encoding.fixed
    return sensor + (slope * sensor + roundings * FLOAT32_UNDERFLOW + to_code), slope


def real_inputs(encoding: Encoding, codes: Ball) -> Ball:
    """Lemma "Inputs"."""
    if not encoding.fixed:
        return codes
    offsets = codes * encoding.input_scale
    rounding = INPUT_ROUNDING * (offsets.magnitude + np.abs(encoding.input_offset)) + FLOAT32_UNDERFLOW
    return (offsets + encoding.input_offset).widened(rounding)


def real_readings(encoding: Encoding, codes: Ball) -> Ball:
    return codes * encoding.state_scale + encoding.state_offset


def ends(values: Ball) -> tuple[Floats, Floats]:
    """Exact values stay exact, so that an input may sit on its limit."""
    exact = values.rad == 0
    return np.where(exact, values.mid, values.low), np.where(exact, values.mid, values.high)


class Sensing:
    """How states and readings relate, in real units."""

    def __init__(self, problem: Problem, encoding: Encoding, reading_low: Floats, reading_high: Floats) -> None:
        self.encoding = encoding
        self.sensor = np.array(problem.sensor)
        self._low = real_readings(encoding, Ball.of(reading_low))
        self._high = real_readings(encoding, Ball.of(reading_high))

    @property
    def readings(self) -> tuple[Floats, Floats]:
        """A box round every reading that the C can accept."""
        return self._low.low, self._high.high

    @property
    def surely_within(self) -> tuple[Floats, Floats]:
        """A box of states whose readings all pass the C's test of the limits."""
        (low, high), noise = self.passing, self.noise(*self.readings)
        return up(low + noise), down(high - noise)

    @property
    def passing(self) -> tuple[Floats, Floats]:
        """A box of readings that all pass the C's test of the limits."""
        return self._low.high, self._high.low

    def within_limits(self, low: Floats, high: Floats) -> Bools:
        """Whether all readings in these boxes pass the C's test of the limits."""
        least, most = self.passing
        return np.asarray(((low >= least) & (high <= most)).all(axis=-1))

    def noise(self, low: Floats, high: Floats) -> Floats:
        return reading_error(self.encoding, self.sensor, np.maximum(np.abs(low), np.abs(high)))

    def blurred(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The states behind a box of readings, or the readings of a box of states."""
        noise = self.noise(low, high)
        return down(low - noise), up(high + noise)


class Loop(Sensing):
    """In real units throughout. It pickles, so that shards of a proof can run anywhere."""

    def __init__(
        self, problem: Problem, substeps: int, encoding: Encoding, reading_low: Floats, reading_high: Floats
    ) -> None:
        super().__init__(problem, encoding, reading_low, reading_high)
        self.plant = Plant(problem, substeps)

    def next_reading(self, low: Floats, high: Floats, input_codes: Floats) -> Enclosure:
        """From boxes of readings y, each with one input. The slopes apply to the reading, not the state.

        The plant gives x₊ within `rest` of centre + S(x − x̄) + T(u − ū). Put x = y + e, and y₊ = x₊ + e₊. Then y₊ is
        within rest + |S||e| + |T||u − ū| + |e₊| of centre + S(y − x̄).
        """
        state_low, state_high = self.blurred(low, high)
        input_low, input_high = ends(real_inputs(self.encoding, Ball.of(input_codes)))
        step = self.plant.enclose(np.hstack([state_low, input_low]), np.hstack([state_high, input_high]))
        n = low.shape[1]
        unknown = np.hstack([self.noise(low, high), Ball.between(input_low, input_high).rad])
        rest = Ball.of(np.abs(step.slopes)).apply(Ball.of(unknown)) + step.rest
        least, most = self.blurred(step.low, step.high)
        return replace(
            step,
            box_low=state_low,
            box_high=state_high,
            slopes=step.slopes[..., :n],
            rest=(rest + self.noise(step.low, step.high)).high,
            low=least,
            high=most,
        )
