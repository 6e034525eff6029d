"""Where the plant can go from one decision of a policy to the next."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from synth.arrays import Floats, Ints
from synth.interval.plant import Fault, Plant
from synth.problem.interlocks import without_interlocks
from synth.problem.model import Problem, highs, lows


@dataclass(frozen=True)
class Travel:
    """A row per box."""

    low: Floats  # the state at the next decision
    high: Floats
    tube_low: Floats  # and until then
    tube_high: Floats
    faults: Ints


class Leg:
    """Lemma "Hold": `hold` samples, in two phases. The hold must be longer than the delay.

    Until the longest delay is over, the old input or the new one may act, so the inputs count as parameters, which may
    vary in any way within their limits. From then on the new input acts. A map takes each phase a sample at a time.
    """

    def __init__(self, problem: Problem, hold: int, substeps: int) -> None:
        problem, delay = without_interlocks(problem), problem.delay[1] if problem.delay else Fraction(0)
        waiting = replace(problem, inputs=(), parameters=problem.parameters + problem.inputs)
        self._low, self._high = lows(problem.states), highs(problem.states)
        self.phases: list[Plant] = []
        for phase, samples in ((waiting, delay), (problem, hold - delay)):
            if samples and problem.continuous:
                timed = replace(phase, sample_time=samples * (problem.sample_time or 1))
                self.phases.append(Plant(timed, math.ceil(substeps * samples / hold)))
            elif samples:
                self.phases += [Plant(phase)] * int(samples)

    def follow(self, low: Floats, high: Floats, input_low: Floats, input_high: Floats) -> Travel:
        tube_low, tube_high, faults = low, high, np.zeros(len(low), dtype=np.int8)
        for plant in self.phases:
            if len(plant.low) > low.shape[1]:
                low, high = np.hstack([low, input_low]), np.hstack([high, input_high])
            step = plant.enclose(low, high)
            low, high, faults = step.low, step.high, np.where(faults, faults, step.faults)
            tube_low, tube_high = np.minimum(tube_low, step.tube_low), np.maximum(tube_high, step.tube_high)
        within = ((low >= self._low) & (high <= self._high)).all(axis=1)
        return Travel(low, high, tube_low, tube_high, np.where((faults == 0) & ~within, Fault.OFF_LIMITS, faults))
