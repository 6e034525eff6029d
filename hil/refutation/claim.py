"""What a run has to break, and by how much."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hil.simulation.world import Promise
from synth.arrays import Floats, spread_points
from synth.problem import Problem, evaluate
from synth.problem.expression import Expr, number
from synth.problem.model import Variable, highs, lows, widths

MARGIN = 1e-4  # of a range. Each solver errs by about 1e-10 of it in a step
LEAST_MARGIN = 1e-6  # for a narrow band, which is otherwise given a hundredth of its width
NEVER = 2**62


@dataclass(frozen=True)
class Band:
    """The state comes into these ranges, and stays."""

    name: str  # for the reader
    box: Floats  # per state, and then per state less its reference
    after: int | None  # samples from the start, or from the last change of a reference. None for "in the end"


@dataclass(frozen=True)
class Claim:
    """From these starts, every call is accepted, the limits and constraints hold, and the state keeps to the band."""

    problem: Problem
    starts: tuple[Variable, ...] | None  # None for wherever the controller accepts a first call
    band: Band | None = None

    @property
    def referenced(self) -> list[int]:
        """The state of each reference."""
        names = [state.name for state in self.problem.states]
        return [names.index(item.name) for item in self.problem.references]

    @property
    def limits(self) -> Floats:
        return np.column_stack([lows(self.problem.states), highs(self.problem.states)])

    @property
    def limit_margins(self) -> Floats:
        return MARGIN * widths(self.problem.states)

    @property
    def band_box(self) -> Floats:
        rows = len(self.problem.states + self.problem.references)
        return self.band.box if self.band else np.tile([-np.inf, np.inf], (rows, 1))

    @property
    def band_margins(self) -> Floats:
        spans = widths(self.problem.states)[[*range(len(self.problem.states)), *self.referenced]]
        return np.asarray(np.clip(np.ptp(self.band_box, axis=1) / 100, LEAST_MARGIN * spans, MARGIN * spans))

    @cached_property
    def constraint_margins(self) -> Floats:
        """The range of a constraint is that of most of its values within the limits."""
        problem = self.problem
        variables = problem.states + problem.inputs + problem.parameters
        points = lows(variables) + widths(variables) * spread_points(512, len(variables))
        columns = {item.name: column for item, column in zip(variables, points.T, strict=True)}
        sizes = np.abs(evaluate(list(problem.constraints.values()), columns)).reshape(-1, len(points))
        return np.asarray(MARGIN * np.maximum(np.quantile(np.nan_to_num(sizes), 0.9, axis=1), 1e-300))

    def eased(self, margins: float) -> Promise:
        """With each bound moved out by so many of its margins."""
        problem, n = self.problem, len(self.problem.states)
        states = tuple(
            Variable(item.name, item.low - room, item.high + room)
            for item, room in zip(problem.states, (margins * self.limit_margins).tolist(), strict=True)
        )
        constraints = {
            name: Expr("sub", (bound, number(margins * room)))
            for (name, bound), room in zip(problem.constraints.items(), self.constraint_margins.tolist(), strict=True)
        }
        box = self.band_box + np.outer(margins * self.band_margins, [-1, 1])
        after = NEVER if self.band is None or self.band.after is None else self.band.after
        return Promise(replace(problem, states=states, constraints=constraints), after, box[:n], box[n:])
