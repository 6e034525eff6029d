"""The range of expressions over boxes."""

from collections.abc import Sequence

import numpy as np

from synth.arrays import Floats
from synth.interval.kernel import Kernel, constant_table, contiguous
from synth.interval.program import translate
from synth.problem.expression import Expr

DECLARATION = "int enclose_ranges(int64_t, void *, void *, void *, void *);"


def enclose_ranges(
    expressions: Sequence[Expr], variables: Sequence[str], low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Bounds with a row per box and a column per expression.

    A row is infinite where any of the expressions may be undefined or overflow on the box.
    """
    if not low.shape == high.shape == (len(low), len(variables)):
        raise ValueError(f"Expected rows of {len(variables)} ends, not {low.shape} and {high.shape}.")
    program = translate(expressions, variables)
    kernel = Kernel(
        "kernel/ranges.c.j2", DECLARATION, program=program, variables=len(variables), results=len(expressions)
    )
    bounds = np.empty((len(low), len(expressions), 2))
    constants = constant_table(program.constants)
    kernel.call("enclose_ranges", len(low), contiguous(low), contiguous(high), constants, bounds)
    return bounds[..., 0], bounds[..., 1]
