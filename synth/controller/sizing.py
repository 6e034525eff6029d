"""Finds how large an ellipsoid can be, from rings of sample states."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Bools, Floats
from synth.controller.probe import Probe

RUNGS = 0.7 ** np.arange(32.0)[::-1]  # radii, as shares of one that covers the limits
FINE_RUNGS = 0.7 ** -(np.arange(-2, 6) / 6)
COARSE_RAYS = 96
FINE_RAYS = 512  # with three or more states
SPARE_DECAY = 0.1  # the share of the linear decay that samples must show, so that the proof has room
HARMLESS_RESIDUAL = 0.003  # of a range


@dataclass(frozen=True)
class Design:
    gain: Floats
    shape: Floats  # the ellipsoid is |shape·d| ≤ 1
    log_volume: float  # of its part within the limits, in unit balls
    residual: float  # as a share of the ellipsoid
    coarseness: float  # a penalty for a wide residual
    slowness: float  # and one for a slow decay

    @property
    def score(self) -> float:
        return self.log_volume - self.coarseness - self.slowness


def even_directions(n: int, random: np.random.Generator) -> Floats:
    if n == 1:
        return np.array([[1.0], [-1.0]])
    if n == 2:
        angles = np.linspace(0, 2 * np.pi, COARSE_RAYS, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    return _unit(random.normal(size=(FINE_RAYS, n)))


class Rings:
    """The level sets of one candidate. Directions are in its own coordinates, z = shape·d."""

    def __init__(self, probe: Probe, gain: Floats, shape: Floats, directions: Floats) -> None:
        self._probe, self._gain, self._shape, self._directions = probe, gain, shape, directions
        self._unshape = np.linalg.inv(shape)
        self._next = probe.closed_loop(gain) @ self._unshape
        self._decay = 1 - float(np.linalg.norm(shape @ self._next, 2))
        self._reach = probe.reach(directions @ self._unshape.T)

    def best(self) -> Design | None:
        """The ring with the best score, of those that hold the state and bring it well inward."""
        if self._decay < 1e-9:
            return None
        probe, shape = self._probe, self._shape
        hazard = np.linalg.norm(probe.hazards @ shape.T, axis=1).min(initial=np.inf)
        covering = np.linalg.norm(np.abs(shape) @ np.maximum(probe.high, -probe.low))
        radii = RUNGS * min(1.02 * covering, 0.93 * hazard)
        excess, safe, closed = self._sample(radii, self._directions[:COARSE_RAYS])
        residual, largest = 0.0, {}
        for rung in range(int(np.cumprod(safe).sum())):
            if excess[rung] < 0 and rung and excess[rung - 1] >= 0:
                residual = float(np.interp(0, excess[[rung, rung - 1]], radii[[rung, rung - 1]]))
            if excess[rung] < 0 and closed[rung] and residual < 0.75 * radii[rung]:
                largest[residual] = radii[rung]
        if not largest:
            return None
        residual = max(largest, key=lambda residual: self._design(largest[residual], residual).score)
        finer = np.minimum(largest[residual] * FINE_RUNGS, radii[-1])
        excess, safe, closed = self._sample(finer, self._directions)
        good = (excess < 0) & safe & closed
        good[:2] |= safe[:2] & good[2]  # rings below a good one may lie within the residual
        return self._design(finer[max(int(np.cumprod(good).sum()) - 1, 0)], residual)

    def _design(self, radius: float, residual: float) -> Design:
        probe, n = self._probe, len(self._shape)
        log_volume = np.log(np.mean(np.minimum(radius, self._reach) ** n)) - np.linalg.slogdet(self._shape)[1]
        width = 2 * residual * (np.linalg.norm(self._unshape, axis=1) / (probe.high - probe.low)).max()
        penalties = 0.75 * n * np.log(max(width / HARMLESS_RESIDUAL, 1)), -0.15 * n * np.log(self._decay)
        return Design(self._gain, self._shape / radius, float(log_volume), residual / radius, *penalties)

    def _sample(self, radii: Floats, directions: Floats) -> tuple[Floats, Bools, Bools]:
        """Per ring: the worst rise of the norm, whether it is safe, and whether noise stays inside it."""
        probe, shape = self._probe, self._shape
        even = np.broadcast_to(directions, (len(radii), *directions.shape))
        rays = np.concatenate([even, self._towards_limits(radii)], axis=1) @ self._unshape.T
        lengths = np.minimum(radii[:, None], probe.reach(rays))
        move = probe.step((lengths[..., None] * rays).reshape(-1, len(shape)), self._gain)
        norms = np.linalg.norm(np.abs(move.after @ shape.T) + move.spread @ np.abs(shape).T, axis=1)
        norms, blur = norms.reshape(lengths.shape), np.linalg.norm(np.abs(shape) @ probe.noise)
        excess = (norms - (1 - SPARE_DECAY * self._decay) * lengths).max(axis=1)
        return excess, move.safe.reshape(lengths.shape).all(axis=1), norms.max(axis=1) < radii - 2.5 * blur

    def _towards_limits(self, radii: Floats) -> Floats:
        """Per ring and limit, the direction within that limit that the linear loop carries furthest towards it.
        Even directions miss these, as they lie where the ring meets the limit."""
        normals, goals = np.vstack([self._unshape, -self._unshape]), np.vstack([self._next, -self._next])
        limits = np.concatenate([self._probe.high, -self._probe.low]) / np.linalg.norm(normals, axis=1)
        normals = _unit(normals)
        goals = _unit(goals + 1e-9 * normals * np.abs(goals).max(initial=1e-200))
        along = np.einsum("ij,ij->i", goals, normals)
        across = _unit(goals - along[:, None] * normals)
        along = np.minimum(along, limits / radii[:, None]).clip(-1, 1)[..., None]
        return _unit(along * normals + np.sqrt(1 - along**2) * across)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300))
