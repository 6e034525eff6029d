"""What a table is charged for straying from a linear law. One that follows the core's own law meets it with no jump."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.problem.model import widths
from synth.search.core.cost import cost_weights
from synth.search.start import Start

NO_PROGRESS = 0.9  # a regret: up to it, an input is as good as the quickest


@dataclass(frozen=True)
class Preference:
    start: Start
    gain: Floats

    def regrets(self, slowness: Floats, states: Floats, codes: Floats) -> Floats:
        """Per state and input. `slowness` is the game's own regret: 0 for the quickest input, and 1 for no progress."""
        start, problem = self.start, self.start.problem
        wanted = start.probe.law(states - start.state, self.gain)
        inputs = start.controller.encoding.real_inputs(codes)
        weights = cost_weights(problem)[len(problem.states) :]
        scales = np.sqrt(weights / weights.max()) / (widths(problem.inputs) / 2)
        strays = sum(np.abs(wanted[:, None, j] - inputs[:, j]) * scale for j, scale in enumerate(scales))
        return np.asarray(np.maximum(slowness - NO_PROGRESS, 0) + strays)
