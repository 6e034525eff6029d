"""One sample of the plant, with its limits and constraints."""

from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import or_

import numpy as np

from synth.arrays import Bools, Ints
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.conditions import Unproved, earliest
from synth.crosscheck.exact import enclosed
from synth.crosscheck.flow import flow
from synth.crosscheck.function import Affine, Function
from synth.crosscheck.library import Library
from synth.problem.model import Problem, highs, lows, widths

MOST_EFFORT = 5  # each unit doubles the substeps, and cuts the repeated parameters further


@dataclass(frozen=True)
class Sample:
    after: Affine  # the next state, over states and inputs
    path: Bounds  # holds the state until then
    verdicts: Ints


class Plant:
    def __init__(self, library: Library, problem: Problem, substeps: int) -> None:
        names = [variable.name for variable in problem.states + problem.inputs]
        self.limits = Bounds(lows(problem.states), highs(problem.states))
        self._n, self._substeps = len(problem.states), substeps
        self._period = problem.sample_time if problem.continuous else None
        self._scales = np.ldexp(1.0, np.frexp(widths(problem.states))[1])
        self._model = Function(library, [*problem.model, *problem.error], names, problem.parameters)
        constraints = list(problem.constraints.values())
        self._constraints = Function(library, constraints, names, problem.parameters) if constraints else None

    def sample(self, boxes: Bounds, effort: int) -> Sample:
        """A box is states, then inputs."""
        effort, n = min(effort, MOST_EFFORT), self._n
        if self._period is None:
            after, defined = self._with_error(effort, boxes)
            tubes, verdicts = [boxes[:, :n]], Unproved.DEFINED.unless(defined)
        else:
            substeps = self._substeps << effort
            field = partial(self._with_error, effort)
            after, tubes, verdicts = flow(field, boxes, self._scales, enclosed(self._period / substeps), substeps)
        path = reduce(or_, tubes)
        allowed = self._allowed(path, boxes[:, n:], effort)
        doubtful = allowed != Unproved.NOTHING
        if len(tubes) > 1 and doubtful.any():
            held = boxes[doubtful, n:]
            allowed[doubtful] = earliest(*(self._allowed(tube[doubtful], held, effort) for tube in tubes))
        return Sample(after, path, earliest(verdicts, Unproved.LIMITS.unless(path.inside(self.limits)), allowed))

    def _with_error(self, effort: int, boxes: Bounds) -> tuple[Affine, Bools]:
        both, defined = self._model.enclose(boxes, effort)
        error = both.values[:, self._n :]
        nominal = both.outputs(slice(self._n))
        model = nominal.widened(Bounds.within(error.size))
        model = replace(model, values=nominal.values.where(error.size == 0, model.values))
        return model, defined & (error.hi >= 0).all(axis=1)

    def _allowed(self, states: Bounds, inputs: Bounds, effort: int) -> Ints:
        if self._constraints is None:
            return np.full(len(states), Unproved.NOTHING.value)
        excess, defined = self._constraints.enclose(Bounds.joined([states, inputs], axis=1), effort)
        holds = np.asarray((excess.values.hi <= 0).all(axis=1))
        return earliest(Unproved.DEFINED.unless(defined), Unproved.CONSTRAINTS.unless(holds))
