"""Designs the linear law and its ellipsoid: LQR designs first, then a random search round the best."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import linalg

from synth.arrays import Floats
from synth.search.core.probe import Probe
from synth.search.core.sizing import Design, Rings, Samples, Standard

BROOD = 16
CHEAP_SUBSTEPS = 8
MOST_CONFIRMATIONS = 24
MOST_SUSPECTS = 96
THINNEST = 1e4  # the most that an ellipsoid's axes may differ

Candidate = tuple[Floats, Floats]  # gain and shape, the shape of any size


class Designer:
    def __init__(self, probe: Probe, standard: Standard, random: np.random.Generator) -> None:
        self.probe, self.random = probe, random
        setpoint = probe.setpoint
        self.n, self.m = setpoint.by_input.shape
        self._state_scale = (probe.high - probe.low) / 2
        room = np.minimum(probe.input_high - setpoint.input, setpoint.input - probe.input_low)
        self._input_scale = np.maximum(room, 0.05 * (probe.input_high - probe.input_low))
        self._a = setpoint.by_state * self._state_scale / self._state_scale[:, None]
        self._b = setpoint.by_input * self._input_scale / self._state_scale[:, None]
        self._samples = Samples(probe, standard, random)

    def affordable(self, trials: int) -> int:
        """Fewer for an ODE that takes many substeps, or a long model."""
        plant = self.probe.plant
        return max(2, int(trials / max(plant.thrift, plant.substeps / CHEAP_SUBSTEPS)))

    def search(self, gain: Floats | None, generations: int) -> list[Design]:
        """The designs that work on the samples, best first. A given gain is kept."""
        designs = self.judge(list(self.first_candidates(gain)))
        stride = 0.3
        for _ in range(generations):
            if not (designs := self._confirmed(designs)):
                break
            children = self.judge([self._mutant(designs[0], stride, gain is None) for _ in range(BROOD)])
            improved = bool(children) and children[0].score > designs[0].score
            stride = min(1.3 * stride, 0.5) if improved else 0.7 * stride
            designs = best_first(designs + children[:1])
        return self._confirmed(designs)

    def _confirmed(self, designs: list[Design]) -> list[Design]:
        """A search finds the gaps in its samples. So the leader meets fresh ones, and those that it fails stay."""
        for _ in range(MOST_CONFIRMATIONS):
            if not designs or designs[0].confirmed:
                break
            leader, samples = designs[0], self._samples
            failures = Rings(self.probe, leader.gain, leader.shape, samples).failures(self.random)
            samples.suspects = np.vstack([samples.suspects, failures])[-MOST_SUSPECTS:]
            again = self.judge([(leader.gain, leader.shape)]) if len(failures) else [replace(leader, confirmed=True)]
            designs = best_first(again + designs[1:])
        return designs

    def first_candidates(self, gain: Floats | None = None) -> Iterator[Candidate]:
        powers = np.linspace(-4, 4, max(5, self.probe.thinned(17)))
        plain = [(np.ones(self.n), np.full(self.m, 10.0**power)) for power in powers]
        for weights, costs in plain + [self.random_weights() for _ in range(self.affordable(12 * self.n))]:
            yield from self.candidates(weights, costs, gain)

    def random_weights(self) -> tuple[Floats, Floats]:
        costs = 10 ** (self.random.uniform(-3, 3) + self.random.normal(0, 0.5, self.m))
        return np.asarray(10 ** self.random.normal(0, 1, self.n)), np.asarray(costs)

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
        """Sizes each candidate. Best first, without those that never work."""
        rings = (
            Rings(self.probe, gain, shape, self._samples)
            for gain, shape in candidates
            if np.isfinite(shape).all() and np.linalg.cond(shape * self._state_scale) < THINNEST
        )
        return best_first(filter(None, self.probe.workers.map(Rings.best, rings)))

    def _mutant(self, parent: Design, stride: float, free_gain: bool) -> Candidate:
        """Changed in the ellipsoid's own coordinates, where every direction matters alike."""
        stride *= np.exp(self.random.normal(0, 0.7)) / self.n
        shape = (np.eye(self.n) + stride * self.random.normal(size=(self.n, self.n))) @ parent.shape
        if not free_gain:
            return parent.gain, shape
        size = np.linalg.norm(parent.gain @ np.linalg.inv(parent.shape), axis=1, keepdims=True)
        change = np.maximum(size, 0.05 * self._input_scale[:, None]) * self.random.normal(size=(self.m, self.n))
        return parent.gain + stride * change @ parent.shape, shape


def best_first(designs: Iterable[Design]) -> list[Design]:
    return sorted(designs, key=lambda design: -design.score)
