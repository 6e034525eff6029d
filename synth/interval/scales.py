"""The units in which a flow's matrices are measured. Any powers of two are sound."""

from functools import lru_cache

import numpy as np

from synth.arrays import Floats
from synth.problem.equilibrium import Balance, equilibrium
from synth.problem.model import Problem, widths

TOO_LONG = 1.05  # the norm of a substep's matrix, which the kernel needs below 1
WORTHWHILE = 8  # the gain in that norm for which the ranges are given up
LEAST_COUPLING = 0.25  # a sample


def flow_scales(problem: Problem, substeps: int) -> Floats:
    """The states' ranges, unless one is so much wider than the plant can use that no flow could be enclosed.

    Such a state is measured by how much of it carries another across its range in a few samples.
    """
    ranges = np.ldexp(1.0, np.frexp(widths(problem.states))[1])
    if not problem.continuous or len(ranges) == 1:
        return ranges
    coupling, scales = np.abs(sample_slopes(problem)), ranges
    allowed = max(np.abs(np.linalg.eigvals(coupling)).max(), LEAST_COUPLING)
    with np.errstate(divide="ignore", over="ignore"):
        for _ in ranges:
            scales = np.minimum(scales, (allowed * scales[:, None] / coupling).min(axis=0))
        scales = np.ldexp(1.0, np.frexp(np.maximum(scales, 2.0**-100 * ranges))[1] - 1)
        plain, balanced = ((coupling @ each / each).max() for each in (ranges, scales))
    return scales if plain > max(TOO_LONG * substeps, WORTHWHILE * balanced) else ranges


@lru_cache(maxsize=16)
def sample_slopes(problem: Problem) -> Floats:
    """An ODE's Jacobian at the setpoint, times the sample time. 0 where it is not finite."""
    rest = equilibrium(problem, problem.setpoint)
    slopes = Balance(problem).slopes(rest.point)[:, : len(rest.state)]
    return np.where(np.abs(slopes) < 1e200, slopes, 0) * float(problem.sample_time or 1)
