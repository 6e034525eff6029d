"""The size of the set of readings that a law's first call accepts. A measurement, not a part of the guarantee."""

import math

import numpy as np

from synth.arrays import Floats, spread_points
from synth.certificate.law import Law
from synth.problem.model import Problem, highs, lows

MOST_RAYS, RAYS_AT_ONCE = 2**18, 2**11
FRAME_ROUNDS = 24


def guard_volume(problem: Problem, law: Law) -> float:
    """Within the limits, in real units. The readings must be the states."""
    guard, (low, high) = law.guard, guard_box(problem, law)
    if len(low) == 1 or not len(guard.faces):
        return float(np.prod(np.maximum(high - low, 0)))
    centre, sides = law.encoding.real_states(guard.centre), np.eye(len(low))
    faces = guard.faces * guard.density / law.encoding.state_scale / guard.bounds[:, None]
    return polytope_volume(np.vstack([faces, sides / (high - centre), sides / (low - centre)]))


def guard_box(problem: Problem, law: Law) -> tuple[Floats, Floats]:
    """Round those readings. For one state it is exactly them."""
    guard = law.guard
    low, high = guard.low, guard.high
    if len(low) == 1:
        weights = guard.faces[:, 0]
        # The largest key that each face accepts. With float32, a key stands for all that is cut down to it.
        keys = guard.bounds // np.maximum(np.abs(weights), 2.0**-32) + (not law.encoding.fixed)
        low = np.maximum(low, guard.centre - keys[weights < 0].min(initial=np.inf) / guard.density)
        high = np.minimum(high, guard.centre + keys[weights > 0].min(initial=np.inf) / guard.density)
    least, most = law.encoding.real_states(np.array([low, high]))
    return np.maximum(least, lows(problem.states)), np.minimum(most, highs(problem.states))


def polytope_volume(normals: Floats) -> float:
    """Of normals·x ≤ 1: the unit ball's volume times the mean of rⁿ, where r is how far a ray from 0 gets.

    The rays are spread evenly in a frame that makes the polytope about round, so a thin one is measured as closely.
    """
    from scipy.special import ndtri

    n = normals.shape[1]
    rays = ndtri(spread_points(min(2 ** (12 + n), MOST_RAYS), n))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    frame, few = np.diag(1 / np.abs(normals).max(axis=0)), rays[:RAYS_AT_ONCE]
    for _ in range(FRAME_ROUNDS):
        edge = few * _reach(few, normals @ frame)[:, None]
        frame = frame @ np.linalg.cholesky(n * edge.T @ edge / len(few))
    reaches = np.concatenate([_reach(part, normals @ frame) for part in np.split(rays, len(rays) // RAYS_AT_ONCE)])
    return float(math.pi ** (n / 2) / math.gamma(n / 2 + 1) * np.mean(reaches**n) * abs(np.linalg.det(frame)))


def _reach(rays: Floats, normals: Floats) -> Floats:
    return np.asarray(1 / (rays @ normals.T).max(axis=1))
