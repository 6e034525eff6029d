"""Finds how large an ellipsoid can be, from rings of sample states."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from synth.arrays import Bools, Floats, spread_points
from synth.search.core.probe import Probe

FINE_RUNGS = np.arange(-3, 6) / 6  # round the chosen rung, in rungs
COARSE_RAYS = 48  # at most
FINE_RAYS = 256  # with three or more states
CLOUD = 4096
SUSPECTS_AT_ONCE = 12
HARMLESS_RESIDUAL = 0.003  # of a range


@dataclass(frozen=True)
class Standard:
    """What the samples must show of a design."""

    rungs: Floats  # the radii that are tried, rising, as shares of one that covers the limits
    spare_decay: float  # this share of the linear decay, so that the proof has room
    widest_residual: float  # as a share of the ellipsoid


COMFORTABLE = Standard(0.7 ** np.arange(32.0)[::-1], 0.1, 0.75)
# For a plant whose inputs barely beat its disturbance, or whose core is a speck within its limits.
BARE = Standard(np.concatenate([0.96 ** np.arange(90.0), 0.025 * 0.7 ** np.arange(42.0)])[::-1], 0.003, 0.93)


@dataclass(frozen=True)
class Design:
    gain: Floats
    shape: Floats  # the ellipsoid is |shape·d| ≤ 1
    log_volume: float  # of its part within the limits
    residual: float  # as a share of the ellipsoid
    coarseness: float  # a penalty for a wide residual
    slowness: float  # and one for a slow decay
    confirmed: bool = False  # on a dense sample

    @property
    def score(self) -> float:
        return self.log_volume - self.coarseness - self.slowness


class Samples:
    """Where candidates are tried. Rays alone see little of a long ellipsoid, so a cloud fills the limits too."""

    def __init__(self, probe: Probe, standard: Standard, random: np.random.Generator) -> None:
        n, self.standard = len(probe.low), standard
        angles = np.linspace(0, 2 * np.pi, 96, endpoint=False)
        few = {1: np.array([[1.0], [-1.0]]), 2: np.column_stack([np.cos(angles), np.sin(angles)])}
        self.directions = few[n] if n in few else _unit(random.normal(size=(FINE_RAYS, n)))  # in z
        self.cloud = probe.low + (probe.high - probe.low) * spread_points(CLOUD, n)
        self.suspects = np.empty((0, n))  # states at which an earlier candidate failed


class _Outcome(NamedTuple):
    """Per ring and direction."""

    states: Floats
    excess: Floats  # of the next norm over what it must fall to
    safe: Bools
    norm: Floats  # of the next state
    reading: Floats  # the norm of the next reading, had this one been on the ring


class Rings:
    """The level sets of one candidate, in its own coordinates z = shape·d."""

    def __init__(self, probe: Probe, gain: Floats, shape: Floats, samples: Samples) -> None:
        self._probe, self._gain, self._shape, self._samples = probe, gain, shape, samples
        self._unshape = np.linalg.inv(shape)
        self._next = probe.closed_loop(gain) @ self._unshape
        self._decay = 1 - float(np.linalg.norm(shape @ self._next, 2))

    def failures(self, random: np.random.Generator) -> Floats:
        """Some of the states on the unit ring that fail, from a far denser sample than `best` takes."""
        cloud = self._samples.cloud[: self._probe.thinned(CLOUD)]
        directions = np.vstack([random.normal(size=cloud.shape), cloud @ self._shape.T])
        ring = self._step(np.ones(1), _unit(directions)[None])
        failing = (ring.excess >= 0) | ~ring.safe | (ring.reading >= 1)
        return np.asarray(random.permutation(ring.states[failing])[:SUSPECTS_AT_ONCE])

    def best(self) -> Design | None:
        """The ring with the best score, of those that hold the state and bring it well inward."""
        if self._decay < 1e-9:
            return None
        probe, shape, standard = self._probe, self._shape, self._samples.standard
        hazard = np.linalg.norm(probe.hazards @ shape.T, axis=1).min(initial=np.inf)
        covering = np.linalg.norm(np.abs(shape) @ np.maximum(probe.high, -probe.low))
        radii = standard.rungs * min(1.02 * covering, 0.93 * hazard)
        directions = self._samples.directions
        excess, safe, closed, reach = self._sample(radii, directions[:: 1 + len(directions) // COARSE_RAYS])
        # The first band of rings that all fall. Beyond it the law may work again, but not all the way in.
        residual, radius = 0.0, None
        for rung in range(int(np.cumprod(safe).sum())):
            if excess[rung] >= 0 and radius:
                break
            if excess[rung] >= 0:
                residual = max(residual, reach[rung])
            elif rung and excess[rung - 1] >= 0:
                residual = max(residual, float(np.interp(0, excess[[rung, rung - 1]], radii[[rung, rung - 1]])))
            if excess[rung] < 0 and closed[rung] and residual < standard.widest_residual * radii[rung]:
                radius = radii[rung]
        if radius is None:
            return None
        finer = np.minimum(radius * (radii[-1] / radii[-2]) ** FINE_RUNGS, radii[-1])
        excess, safe, closed, _ = self._sample(finer, directions)
        holds = safe & ((excess < 0) | (finer < residual))
        sizes = finer[np.cumprod(holds, dtype=bool) & closed]
        return self._design(sizes[-1] if len(sizes) else finer[0], residual)

    def _design(self, radius: float, residual: float) -> Design:
        probe, n = self._probe, len(self._shape)
        width = 2 * residual * (np.linalg.norm(self._unshape, axis=1) / (probe.high - probe.low)).max()
        penalties = 0.75 * n * np.log(max(width / HARMLESS_RESIDUAL, 1)), -0.15 * n * np.log(self._decay)
        return Design(self._gain, self._shape / radius, self._log_volume(radius), residual / radius, *penalties)

    def _log_volume(self, radius: float) -> float:
        probe, samples, n = self._probe, self._samples, len(self._shape)
        inside = np.square(samples.cloud @ self._shape.T) @ np.ones(n) < radius**2
        if n > 2 and inside.sum() > CLOUD // 50:
            return float(np.log(inside.mean()) + np.log(probe.high - probe.low).sum())
        lengths = np.minimum(radius, probe.reach(samples.directions @ self._unshape.T))
        ball = n / 2 * math.log(math.pi) - math.lgamma(n / 2 + 1)
        return float(ball + np.log(np.mean(lengths**n)) - np.linalg.slogdet(self._shape)[1])

    def _sample(self, radii: Floats, directions: Floats) -> tuple[Floats, Bools, Bools, Floats]:
        """Per ring: the worst rise of the norm, its safety, whether noise stays inside it, the next norm."""
        directions = np.vstack([directions, _unit(self._samples.suspects @ self._shape.T)])
        shared = np.broadcast_to(directions, (len(radii), *directions.shape))
        ring = self._step(radii, np.concatenate([shared, self._towards_limits(radii)], axis=1))
        safe, closed = np.asarray(ring.safe.all(axis=1)), ring.reading.max(axis=1) < radii
        return ring.excess.max(axis=1), safe, closed, ring.norm.max(axis=1)

    def _step(self, radii: Floats, directions: Floats) -> _Outcome:
        probe, shape, rays = self._probe, self._shape, directions @ self._unshape.T
        lengths = np.minimum(radii[:, None], probe.reach(rays))
        states = lengths[..., None] * rays
        move = probe.step(states.reshape(-1, len(shape)), self._gain)
        after = move.after @ shape.T
        norm = np.linalg.norm(np.abs(after) + move.spread @ np.abs(shape).T, axis=1).reshape(lengths.shape)
        allowed = (1 - self._samples.standard.spare_decay * self._decay) * lengths
        across = np.abs(after @ shape).reshape(states.shape) + np.abs(states @ shape.T @ shape)
        reading = np.sqrt(norm**2 + 2.5 * across @ probe.noise + np.square(np.abs(shape) @ probe.noise).sum())
        return _Outcome(states, norm - allowed, move.safe.reshape(norm.shape), norm, reading)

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
