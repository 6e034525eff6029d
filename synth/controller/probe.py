"""The plant under a linear law, at sample points. It guides the design of the core and proves nothing."""

import numpy as np

from synth.arrays import Bools, Floats, spread_points
from synth.certificate.controller import Controller
from synth.certificate.loop import Loop
from synth.controller.setpoint import Setpoint
from synth.interval.plant import Enclosure, Fault
from synth.workers import Workers

HAZARD_SAMPLES = 8192


class Probe:
    """States are offsets from the setpoint, in real units."""

    def __init__(self, loop: Loop, blank: Controller, setpoint: Setpoint, workers: Workers) -> None:
        self.loop, self.setpoint = loop, setpoint
        self._workers = Workers(workers.jobs)  # too many small batches to send to a cluster
        self.low, self.high = (limit - setpoint.state for limit in loop.readings)
        self.noise = loop.noise(*loop.readings)
        self.input_low, self.input_high = (
            blank.encoding.real_inputs(codes) for codes in (blank.input_low, blank.input_high)
        )
        self._input_rounding = blank.encoding.input_scale * (0.5 if blank.encoding.fixed else 0.0)
        self.hazards = self._find_hazards()

    def step(self, offsets: Floats, gains: Floats) -> tuple[Floats, Floats, Bools]:
        """For offsets (..., points, n) and gains (..., m, n): the next offset, its uncertainty, and safety."""
        n = offsets.shape[-1]
        step = self.enclose(offsets, self.law(offsets, gains))
        input_error = np.abs(gains) @ self.noise + self._input_rounding
        by_input = np.abs(step.slopes[..., n:]).reshape(*offsets.shape, len(self.input_low))
        spread = step.rest.reshape(offsets.shape) + np.einsum("...pij,...j->...pi", by_input, input_error)
        after = step.centre.reshape(offsets.shape) - self.setpoint.state
        margin = spread + 3 * self.noise
        within = ((after - margin > self.low) & (after + margin < self.high)).all(axis=-1)
        return after, spread, within & step.sound.reshape(within.shape)

    def law(self, offsets: Floats, gains: Floats) -> Floats:
        inputs = self.setpoint.input + offsets @ gains.swapaxes(-1, -2)
        return np.asarray(np.clip(inputs, self.input_low, self.input_high))

    def enclose(self, offsets: Floats, inputs: Floats) -> Enclosure:
        points = np.concatenate([self.setpoint.state + offsets, inputs], axis=-1)
        points = points.reshape(-1, points.shape[-1])
        return self.loop.plant.enclose(points, points, self._workers)

    def reach(self, directions: Floats) -> Floats:
        """How many times each direction fits within the limits."""
        return np.asarray(1 / np.maximum(directions / self.high, directions / self.low).max(axis=-1))

    def _find_hazards(self) -> Floats:
        """States that are forbidden or undefined whatever the input. Rays alone would miss a small zone."""
        offsets = self.low + (self.high - self.low) * spread_points(HAZARD_SAMPLES, len(self.low))
        for inputs in (self.setpoint.input, self.input_low, self.input_high):
            faults = self.enclose(offsets, np.tile(inputs, (len(offsets), 1))).faults
            offsets = offsets[np.isin(faults, (Fault.UNDEFINED, Fault.FORBIDDEN))]
        return offsets
