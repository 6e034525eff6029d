"""Designs the linear law and its ellipsoid: LQR designs first, then a random search round the best."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from synth.arrays import Bools, Floats
from synth.controller.probe import Probe

RUNGS = 0.7 ** np.arange(27.0)[::-1]  # radii, as shares of one that covers the limits
FINE_RUNGS = 0.7 ** -(np.arange(-2, 6) / 6)
SPARE_DECAY = 0.1  # the share of the linear decay that samples must show, so that the proof has room
HARMLESS_RESIDUAL = 0.003  # of a range
BROOD = 16
COARSE_RAYS = 96


@dataclass(frozen=True)
class Design:
    gain: Floats
    shape: Floats  # the ellipsoid is |shape·d| ≤ 1
    log_volume: float
    residual: float  # as a share of the ellipsoid
    penalty: float  # for a wide residual and for slow decay

    @property
    def score(self) -> float:
        return self.log_volume - self.penalty


Candidate = tuple[Floats, Floats]  # gain and shape, the shape of any size


class Designer:
    def __init__(self, probe: Probe, random: np.random.Generator) -> None:
        self.probe, self.random = probe, random
        setpoint = probe.setpoint
        self.n, self.m = setpoint.by_input.shape
        self._state_scale = (probe.high - probe.low) / 2
        room = np.minimum(probe.input_high - setpoint.input, setpoint.input - probe.input_low)
        self._input_scale = np.maximum(room, 0.05 * (probe.input_high - probe.input_low))
        self._a = setpoint.by_state * self._state_scale / self._state_scale[:, None]
        self._b = setpoint.by_input * self._input_scale / self._state_scale[:, None]
        self._directions = _directions(self.n, random)

    def search(self, gain: Floats | None, generations: int) -> list[Design]:
        """The designs that work on the samples, best first. A given gain is kept."""
        designs = self.judge(list(self.first_candidates(gain)))
        stride = 0.3
        for _ in range(generations if designs else 0):
            children = self.judge([self._mutant(designs[0], stride, gain is None) for _ in range(BROOD)])
            improved = bool(children) and children[0].score > designs[0].score
            stride = min(1.3 * stride, 0.5) if improved else 0.7 * stride
            designs = sorted(designs + children[:1], key=lambda design: -design.score)
        return designs

    def first_candidates(self, gain: Floats | None = None) -> Iterator[Candidate]:
        plain = [(np.ones(self.n), np.full(self.m, 10.0**power)) for power in np.arange(-4, 4.1, 0.5)]
        for weights, costs in plain + [self.random_weights() for _ in range(12 * self.n)]:
            yield from self.candidates(weights, costs, gain)

    def random_weights(self) -> tuple[Floats, Floats]:
        costs = 10 ** (self.random.uniform(-3, 3) + self.random.normal(0, 0.5, self.m))
        return 10 ** self.random.normal(0, 1, self.n), costs

    def candidates(self, weights: Floats, costs: Floats, given: Floats | None = None) -> list[Candidate]:
        """The LQR's gain, or the given one, with the ellipsoids of two Lyapunov equations."""
        a, b, found = self._a, self._b, []
        with suppress(linalg.LinAlgError, ValueError):
            if given is None:
                cost = linalg.solve_discrete_are(a, b, np.diag(weights), np.diag(costs))
                gain = -np.linalg.solve(np.diag(costs) + b.T @ cost @ b, b.T @ cost @ a)
            else:
                gain = given * self._state_scale / self._input_scale[:, None]
            closed = a + b @ gain
            rate = np.abs(np.linalg.eigvals(closed)).max()
            if not rate < 1 - 1e-9:
                return []
            real_gain = gain * self._input_scale[:, None] / self._state_scale if given is None else given
            stage = np.diag(weights) + gain.T @ np.diag(costs) @ gain
            for discount, weight in ((1.0, stage), ((1 + rate) / 2, np.diag(weights))):
                square = linalg.solve_discrete_lyapunov(closed.T / discount, weight, method="bilinear")
                found.append((real_gain, np.linalg.cholesky((square + square.T) / 2).T / self._state_scale))
        return found

    def judge(self, candidates: list[Candidate]) -> list[Design]:
        """Sizes each candidate on rings of sample states. Best first, without those that never work."""
        setpoint = self.probe.setpoint
        designs = []
        for gain, shape in candidates:
            if np.isfinite(shape).all() and np.linalg.cond(shape * self._state_scale) < 1e4:
                closed = shape @ (setpoint.by_state + setpoint.by_input @ gain) @ np.linalg.inv(shape)
                decay = 1 - np.linalg.norm(closed, 2)
                if decay > 1e-9 and (design := self._sized(gain, shape, float(decay))):
                    designs.append(design)
        return sorted(designs, key=lambda design: -design.score)

    def _sized(self, gain: Floats, shape: Floats, decay: float) -> Design | None:
        probe, unshape = self.probe, np.linalg.inv(shape)
        # Besides the even ones, the directions that the linear loop carries furthest along each state.
        critical = (probe.setpoint.by_state + probe.setpoint.by_input @ gain) @ unshape
        critical /= np.maximum(np.linalg.norm(critical, axis=1, keepdims=True), 1e-300)
        critical = critical[np.linalg.norm(critical, axis=1) > 0.5]
        rays = np.vstack([critical, -critical, self._directions]) @ unshape.T
        extra = 2 * len(critical)
        reach = probe.reach(rays[extra:])
        hazard = np.linalg.norm(probe.hazards @ shape.T, axis=1).min(initial=np.inf)
        covering = np.linalg.norm(np.abs(shape) @ np.maximum(probe.high, -probe.low)) * 1.02
        radii = RUNGS * min(covering, 0.93 * hazard)
        excess, safe, closed = self._rings(gain, shape, decay, rays[: extra + COARSE_RAYS], radii)
        width = 2 * (np.linalg.norm(unshape, axis=1) / (probe.high - probe.low)).max()

        def design(radius: float, residual: float) -> Design:
            log_volume = np.log(np.mean(np.minimum(radius, reach) ** self.n)) - np.linalg.slogdet(shape)[1]
            wide = np.log(max(residual * width / HARMLESS_RESIDUAL, 1))
            return Design(
                gain,
                shape / radius,
                float(log_volume),
                residual / radius,
                self.n * (0.75 * wide - 0.15 * np.log(decay)),
            )

        residual, best = 0.0, None
        for rung in range(int(np.cumprod(safe).sum())):
            if excess[rung] >= 0:
                residual = radii[rung]
                continue
            if rung and excess[rung - 1] >= 0:
                residual = float(np.interp(0, excess[[rung, rung - 1]], radii[[rung, rung - 1]]))
            if closed[rung] and residual < 0.75 * radii[rung]:
                here = (design(radii[rung], residual).score, rung, residual)
                best = max(best or here, here)
        if best is None:
            return None
        _, rung, residual = best
        finer = np.minimum(radii[rung] * FINE_RUNGS, radii[-1])
        excess, safe, closed = self._rings(gain, shape, decay, rays, finer)
        return design(finer[max(int(np.cumprod((excess < 0) & safe & closed).sum()) - 1, 0)], residual)

    def _rings(
        self, gain: Floats, shape: Floats, decay: float, rays: Floats, radii: Floats
    ) -> tuple[Floats, Bools, Bools]:
        """Per ring: the worst rise of the norm, whether it is safe, and whether noise stays inside it."""
        lengths = np.minimum(radii[:, None], self.probe.reach(rays))
        move = self.probe.step((lengths[..., None] * rays).reshape(-1, self.n), gain)
        norms = np.linalg.norm(np.abs(move.after @ shape.T) + move.spread @ np.abs(shape).T, axis=1).reshape(
            lengths.shape
        )
        blur = np.linalg.norm(np.abs(shape) @ self.probe.noise)
        excess = (norms - (1 - SPARE_DECAY * decay) * lengths).max(axis=1)
        return excess, move.safe.reshape(lengths.shape).all(axis=1), norms.max(axis=1) < radii - 2.5 * blur

    def _mutant(self, parent: Design, stride: float, free_gain: bool) -> Candidate:
        """Changed in the ellipsoid's own coordinates, where every direction matters alike."""
        stride *= np.exp(self.random.normal(0, 0.7))
        shape = (np.eye(self.n) + stride / self.n * self.random.normal(size=(self.n, self.n))) @ parent.shape
        if not free_gain:
            return parent.gain, shape
        size = np.linalg.norm(parent.gain @ np.linalg.inv(parent.shape), axis=1, keepdims=True)
        size = np.maximum(size, 0.05 * self._input_scale[:, None])
        return parent.gain + stride / self.n * size * self.random.normal(
            size=(self.m, self.n)
        ) @ parent.shape, shape


def _directions(n: int, random: np.random.Generator) -> Floats:
    if n == 1:
        return np.array([[1.0], [-1.0]])
    if n == 2:
        angles = np.linspace(0, 2 * np.pi, COARSE_RAYS, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])
    directions = random.normal(size=(512, n))
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))
