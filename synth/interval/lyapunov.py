"""How much a Lyapunov function can rise in one sample."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.interval.kernel import Kernel, constant_table
from synth.interval.plant import Enclosure
from synth.interval.program import translate
from synth.problem.expression import Expr
from synth.problem.model import Problem

DECLARATION = "int bound_rise(int64_t, void *, void *, double, void *);"
# A wide error band is cut into this many parts along each state, where the whole of it is too loose.
PIECES_BY_STATES = {1: 32, 2: 2}


@dataclass(frozen=True)
class Rise:
    most: Floats  # bounds L(x₊) − L(x) over the whole image; infinite where L may be undefined
    low: Floats  # bound L(x); infinite where it may be undefined
    high: Floats


class Lyapunov:
    def __init__(self, problem: Problem, function: Expr) -> None:
        n = len(problem.states)
        program = translate([function], [state.name for state in problem.states])
        pieces = PIECES_BY_STATES.get(n, 1)
        self._kernel = Kernel("kernel/fall.c.j2", DECLARATION, program=program, states=n, pieces=pieces)
        self._constants = constant_table(program.constants)

    def rise(self, rows: Floats, wanted: float = 0.0) -> Rise:
        """For `successor_rows`. Tries harder on the boxes where the first bound isn't below `wanted`."""
        bounds = np.empty((len(rows), 3))
        self._kernel.call("bound_rise", len(rows), rows, self._constants, wanted, bounds)
        return Rise(*bounds.T)


def successor_rows(step: Enclosure) -> Floats:
    """An enclosure over the states alone, as the kernel reads it. It doesn't depend on L."""
    rest = np.where(step.sound[:, None], step.rest, np.inf)
    columns = np.stack([step.box_low, step.box_high, step.centre, rest], axis=-1)
    return np.ascontiguousarray(np.concatenate([columns, step.slopes], axis=-1))
