"""Cuts limits that are far wider than the loop can use, since the search measures everything by them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from synth.arrays import Floats, Ints
from synth.problem.equilibrium import Balance, Equilibrium
from synth.problem.model import Problem, Variable

HALVINGS = 110  # of the way from the setpoint to a limit: enough for the widest range
MARGIN = 2  # halvings that are given back
LEAST_CUT = 4  # halvings: a smaller excess does the search no harm
# A window is cut to what its state travels in so many samples. Beyond the first, float32 hardly resolves a move.
HORIZONS = (2**17, 2**11)
MOTIONLESS = 1e-10  # of a range in a sample: the sample time is at fault, and no window is a cure


def windows(problem: Problem, rest: Equilibrium) -> Iterator[Problem]:
    """The problem within the limits to search, the most promising first. Mostly that is the problem alone."""
    reach = _Reach(problem, rest)
    tried: list[Ints] = []
    for horizon in (None, *HORIZONS):
        cuts = reach.cuts(horizon)
        if all(np.abs(cuts - earlier).max() >= LEAST_CUT for earlier in tried):
            tried.append(cuts)
            yield reach.within(cuts) if cuts.any() else problem
    if tried[0].any():
        yield problem


class _Reach:
    """What each variable does to each state in a sample, on its way from the setpoint to each of its limits.

    A cut is the number of times that this way is halved, shaped (2 sides, variables).
    """

    def __init__(self, problem: Problem, rest: Equilibrium) -> None:
        balance, n, point = Balance(problem), len(rest.state), rest.point
        self._problem, self._rest, self._n = problem, rest, n
        self._sides = np.array([balance.low, balance.high]) - point
        offsets = self._sides[..., None] * 0.5 ** np.arange(HALVINGS)
        rates = balance.rates(point + offsets[..., None] * np.eye(len(point))[:, None])
        period = float(problem.sample_time or 1) if problem.continuous else 1
        # Shaped (sides, variables, halvings, states).
        moves = np.nan_to_num(np.abs(rates - balance.rates(point)) * period, posinf=1e300)
        self._nearer = np.maximum.accumulate(moves[:, :, ::-1], axis=2)[:, :, ::-1]
        self._further = np.minimum.accumulate(moves, axis=2)
        self._further[:, range(n), :, range(n)] = 0
        if problem.continuous:  # a state that decays within the sample acts for only a part of it
            decay = np.nan_to_num(np.abs(np.diag(balance.slopes(point)))) * period
            self._further[:, :n] /= np.maximum(decay, 1)[:, None, None]
        least = np.abs(point) * 2.0**-12 + 32 * np.pad(problem.sensor[:n], (0, len(point)))[: len(point)]
        self._deepest = np.maximum((np.abs(offsets) > np.maximum(least, 1e-25)[:, None]).sum(axis=2) - 1, 0)
        self._offsets = np.abs(offsets)

    def cuts(self, horizon: int | None) -> Ints:
        """A value is of no use if it carries a state across its range in a sample, whatever the others do.

        With a horizon, a state is also cut to how far the others can carry it in that many samples, and inputs
        are not expected to cancel each other.
        """
        n, count = self._n, self._sides.shape[1]
        cuts, others = np.zeros((2, count), dtype=int), 1 - np.eye(count)
        if horizon:
            others[n:, n:] = 0
        moving = (self._nearer[:, :, 0] / np.ptp(self._sides, axis=0)[:n]).max() > MOTIONLESS
        for _ in range(count):
            effects = np.take_along_axis(self._nearer, cuts[..., None, None], axis=2).max(axis=(0, 2))
            opposed = others @ effects
            room = np.abs(self._sides * 0.5**cuts).sum(axis=0)[:n] + opposed
            wanted = (self._further > room[:, None]).any(axis=3).sum(axis=2) - 1 - MARGIN
            if horizon and moving:
                steps = self._offsets[:, :n] / np.where(np.diag(opposed) > 0, np.diag(opposed), np.inf)[:, None]
                is_far = steps[..., LEAST_CUT - 1] > HORIZONS[0]
                wanted[:, :n] = np.maximum(wanted[:, :n], (steps > horizon).sum(axis=2) * is_far)
            wanted = np.minimum(wanted, self._deepest)
            cuts = np.maximum(cuts, np.where(wanted >= LEAST_CUT, wanted, 0))
        return cuts

    def within(self, cuts: Ints) -> Problem:
        problem, n = self._problem, self._n
        whole = problem.states + problem.inputs
        limits = np.array([(item.low, item.high) for item in whole]).T
        ends: Floats = np.where(cuts > 0, self._rest.point + self._sides * 0.5**cuts, limits)
        cut = tuple(Variable(item.name, *pair) for item, pair in zip(whole, ends.T.tolist(), strict=True))
        setpoint = self._rest.named(problem)
        return replace(problem, states=cut[:n], inputs=cut[n:], setpoint=setpoint, open_states=frozenset())
