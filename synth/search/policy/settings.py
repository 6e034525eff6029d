"""Proposes grids, holds and substeps, from how the plant moves at sample points."""

import math
from dataclasses import replace

import numpy as np

from synth.arrays import Floats, Ints, spread_points
from synth.certificate.controller import KEY_BITS
from synth.certificate.policy.leg import Leg
from synth.certificate.policy.record import Policy
from synth.certificate.policy.storage import MOST_SUBSTEPS
from synth.certificate.policy.wellformed import LONGEST_HOLD, applied_inputs
from synth.interval.plant import Fault
from synth.problem.model import Problem, lows, widths
from synth.search.policy.arena import Setting, leg_of
from synth.search.table.resolution import asked_bits

SAMPLES = 512  # points: enough for the quantiles that are taken of them
MOST_DOUBLINGS = 12  # of the substeps
STIFF = 32  # substeps in a sample: the fastest mode sets so many, whatever the grid
ENOUGH_GAIN = 1.04  # for which the substeps are doubled: in the cells that a move leads to, or in the safe moves
STRIDE = 2  # cells: a shorter move is mostly lost to the grid
LONGEST_MOVE = 0.25  # of a range
HOLD_FACTORS = (1, 2, 4, 0.5, 8)  # on the first guess, in turn: it is more often too short than too long
MOST_SKEW = 16  # between the states' numbers of cells and an even share
TARGET_CELLS = 3  # across the target


class Survey:
    def __init__(self, problem: Problem, blank: Policy) -> None:
        self._problem, n = problem, len(problem.states)
        shares = spread_points(SAMPLES, n + 1)
        rows = (shares[:, n] * len(blank.table.inputs)).astype(int)
        self._points = lows(problem.states) + widths(problem.states) * shares[:, :n]
        self._inputs = [end[rows] for end in applied_inputs(problem, blank.encoding, blank.table.inputs)]
        self.shortest_hold = int(problem.delay[1]) + 1 if problem.delay else 1
        self._in_a_sample = self._substeps(replace(problem, delay=None), 1, widths(problem.states) / 256)
        self._moves = self._typical_moves()

    def bits(self, depth: int) -> Ints:
        """A state that moves slowly gets more cells, as does one along which the target is narrow."""
        problem, asked = self._problem, asked_bits(self._problem)
        speeds = np.clip(self._moves / np.exp(np.log(self._moves).mean()), 1 / MOST_SKEW, MOST_SKEW)
        wanted = speeds * 2.0 ** (-depth / len(asked))  # a cell's share of each range
        if problem.target:
            wanted = np.minimum(wanted, widths(problem.target) / widths(problem.states) / TARGET_CELLS)
        bits = np.maximum(asked, 1)
        while bits.sum() < depth and (free := (asked == 0) & (bits < KEY_BITS)).any():
            bits[np.argmin(np.where(free, wanted * 2.0**bits, np.inf))] += 1
        return bits

    def trackings(self, bits: Ints) -> list[tuple[bool, ...]]:
        """Tracking the state pays only where the sensor's error is not small beside a cell."""
        noisy = np.array(self._problem.sensor) / widths(self._problem.states) * 2.0**bits > 0.3
        return [(False,) * len(bits), *([tuple(noisy.tolist())] if noisy.any() else [])]

    def holds(self, bits: Ints, by_state: tuple[bool, ...]) -> list[int]:
        """In the first, a typical move just outruns the grid, and the noise in the readings that are tracked."""
        noise = np.where(by_state, 0, self._problem.sensor) / widths(self._problem.states)
        samples = np.exp(np.log((STRIDE / 2.0**bits + 3 * noise) / self._moves).mean())
        delay = self._problem.delay[1] if self._problem.delay else 0
        # A quick state that settles, as a pump's flow does, crosses its range in any hold. It mustn't rule out all.
        longest = [max(LONGEST_MOVE / self._moves.max(), factor * self.shortest_hold) for factor in HOLD_FACTORS]
        wanted = np.multiply(HOLD_FACTORS, max(samples + 2 * delay, 1))
        return list(map(self.allowed, np.minimum(wanted, longest).tolist()))

    def allowed(self, hold: float) -> int:
        return int(np.clip(round(hold), self.shortest_hold, LONGEST_HOLD))

    def setting(self, bits: Ints, by_state: tuple[bool, ...], hold: int) -> Setting:
        cell = widths(self._problem.states) / 2.0**bits
        is_stiff = self._in_a_sample >= STIFF
        substeps = (
            min(hold * self._in_a_sample, MOST_SUBSTEPS) if is_stiff else self._substeps(self._problem, hold, cell)
        )
        return Setting(tuple(bits.tolist()), by_state, hold, substeps)

    def _substeps(self, problem: Problem, hold: int, cell: Floats) -> int:
        """Doubles them while no flow can be enclosed, or while that makes moves safer or their boxes smaller."""
        worths: dict[int, float] = {}
        for substeps in (1 << power for power in range(MOST_DOUBLINGS if problem.continuous else 1)):
            travel = leg_of(problem, hold, substeps).follow(self._points, self._points + cell, *self._inputs)
            sizes, before = ((travel.high - travel.low) / cell + 1).prod(axis=1), max(worths.values(), default=-1)
            worths[substeps] = float(((travel.faults == Fault.NONE) / sizes).sum())
            if worths[substeps] <= ENOUGH_GAIN * before and (before > 0 or Fault.UNENCLOSED not in travel.faults):
                break
        return min(count for count, worth in worths.items() if ENOUGH_GAIN * worth >= max(worths.values()))

    def _typical_moves(self) -> Floats:
        """In a sample, as shares of the ranges. They are brisk ones, since a table chooses such."""
        span, leg = widths(self._problem.states), Leg(replace(self._problem, delay=None), 1, self._in_a_sample)
        travel = leg.follow(self._points, self._points, *self._inputs)
        enclosed = ~np.isin(travel.faults, (Fault.UNDEFINED, Fault.UNENCLOSED))
        moves = np.minimum(np.abs((travel.low + travel.high) / 2 - self._points)[enclosed] / span, LONGEST_MOVE)
        return np.maximum(np.quantile(moves, 0.85, axis=0), 1e-9) if len(moves) else np.ones(len(span))


def work(problem: Problem, setting: Setting, inputs: int) -> float:
    """About the seconds of one core that an arena takes. It is a count, so a slow machine proves no less."""
    steps = setting.substeps + 1 + bool(problem.delay) if problem.continuous else setting.hold / 2
    each = 0.3 + 0.011 * steps * (problem.operations + 3 * len(problem.states) ** 2)
    return 1e-6 * each * inputs * math.pow(2, sum(setting.bits))
