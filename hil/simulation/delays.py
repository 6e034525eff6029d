"""One sample of a plant whose inputs take effect late, for the runs that are simulated in numpy."""

from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from hil.simulation.plant import TruePlant
from synth.arrays import Floats, Ints
from synth.problem.model import Problem


class DelayedPlant:
    """Each input takes effect after the shortest delay or the longest. A sample is cut at both of those instants."""

    def __init__(self, problem: Problem, earlier_inputs: Floats, random: np.random.Generator) -> None:
        self._delays, self._random = problem.delay or (Fraction(0), Fraction(0)), random
        cuts = sorted({Fraction(0), Fraction(1), *(delay % 1 for delay in self._delays)})
        self._parts = [
            (start, TruePlant(replace(problem, sample_time=(stop - start) * (problem.sample_time or 1))))
            for start, stop in pairwise(cuts)
        ]
        self.plant = self._parts[0][1]
        # The latest call comes first. Each has its inputs, and whether they are late.
        self._calls = [(earlier_inputs, np.zeros(len(earlier_inputs), dtype=bool))] * (int(self._delays[1]) + 2)

    @property
    def evaluations(self) -> int:
        return sum(plant.evaluations for _, plant in self._parts)

    def send(self, inputs: Floats) -> None:
        """A run's inputs are always late, never, or at random."""
        runs = np.arange(len(inputs))
        late = np.where(runs % 5 < 2, self._random.random(len(runs)) < 0.5, runs % 5 < 4)
        self._calls = [(inputs, late), *self._calls[:-1]]

    def path(self, runs: Ints, states: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """The states of these runs until the next sample, and the input that acts from each of them but the last."""
        path, acting = [states], []
        for start, plant in self._parts:
            inputs = self._calls[-1][0]
            for age, (sent, late) in reversed(list(enumerate(self._calls))):
                arrived = np.where(late, self._delays[1] <= age + start, self._delays[0] <= age + start)
                inputs = np.where(arrived[:, None], sent, inputs)
            points = plant.path(path[-1], inputs[runs], shares)[1:]
            path.extend(points)
            acting += [inputs[runs]] * len(points)
        return np.array(path), np.array(acting)
