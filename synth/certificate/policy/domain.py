"""The size of the set of readings that a policy's first call accepts. A measurement, not a part of the guarantee."""

import numpy as np

from synth.arrays import Floats
from synth.certificate.domain import cell_edges
from synth.certificate.policy.record import START, Policy
from synth.problem.model import Problem, highs, lows, widths


def start_volume(policy: Policy) -> float:
    return _volume_between(policy, _edges(policy))


def share_of_start(problem: Problem, policy: Policy) -> float:
    """Of the states in `[start]`, read with no error."""
    box = problem.start or ()
    edges = list(map(np.clip, _edges(policy), lows(box), highs(box)))
    return _volume_between(policy, edges) / (float(np.prod(widths(box))) or np.inf)


def start_intervals(policy: Policy) -> list[tuple[float, float]]:
    """For one state, in real units."""
    changes = np.flatnonzero(np.diff(policy.cell_kinds() >= START, prepend=False, append=False))
    return [(low, high) for low, high in _edges(policy)[0][changes].reshape(-1, 2).tolist() if low < high]


def _edges(policy: Policy) -> list[Floats]:
    """Of the cells, cut to the limits of a first call, in real units."""
    encoding, codes = policy.encoding, map(np.clip, cell_edges(policy), policy.start_low, policy.start_high)
    return [encoding.state_offset[k] + encoding.state_scale[k] * edges for k, edges in enumerate(codes)]


def _volume_between(policy: Policy, edges: list[Floats]) -> float:
    cells = (policy.cell_kinds() >= START).astype(np.float64)
    for along in reversed(edges):
        cells = cells @ np.diff(along)
    return float(cells)
