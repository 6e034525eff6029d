"""Bisects a ball of the core until a condition is proved on every box."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from synth.arrays import Ints, spread_points
from synth.crosscheck.bounds import Bounds
from synth.crosscheck.conditions import Unproved, failure
from synth.crosscheck.linear import LinearLoop
from synth.crosscheck.plant import MOST_EFFORT
from synth.workers import Workers

Judge = Callable[[Bounds, int], Ints]  # boxes of z and an effort, to what is unproved on each

SHARD = 2048
FIRST_HALVINGS = 6
MOST_HALVINGS = 30  # of each side
EASY_HALVINGS = 6  # of each side, before the plant is enclosed with more effort
MOST_BOXES = 2**22
PROBES = 64


@dataclass(frozen=True)
class Paver:
    loop: LinearLoop
    workers: Workers

    def prove(self, judge: Judge, radius: float) -> None:
        n = self.loop.n
        judged = partial(self._judged, judge, radius)
        z = Bounds.within(np.full((1, n), radius))
        for halving in range(MOST_HALVINGS * n):
            z = z.cut(1 + (np.arange(n) == halving % n)).reshape(-1, n)
            if halving + 1 < FIRST_HALVINGS:
                continue
            effort = max(0, halving // n - EASY_HALVINGS + 1) + (len(z) > MOST_BOXES // 64)
            shards = [z[first : first + SHARD] for first in range(0, len(z), SHARD)]
            verdicts = np.concatenate(list(self.workers.map(partial(judged, effort), shards)))
            left = verdicts != Unproved.NOTHING
            z, verdicts = z[left], verdicts[left]
            if not len(z):
                return
            if len(z) > MOST_BOXES:
                break
            if len(z) > SHARD:  # no bisection can mend a box that holds a failing point
                probes = z[(spread_points(PROBES, 1)[:, 0] * len(z)).astype(np.int64)]
                at_points = judged(MOST_EFFORT, Bounds.of(probes.mid))
                if (at_points != Unproved.NOTHING).any():
                    z, verdicts = probes, at_points
                    break
        worst = int(verdicts.argmin())
        raise failure(f"In the core, on {self.loop.states_in(z[[worst]], radius)[0]}", int(verdicts[worst]))

    def _judged(self, judge: Judge, radius: float, effort: int, z: Bounds) -> Ints:
        verdicts, some = np.full(len(z), Unproved.NOTHING.value), self.loop.holds_states(z, radius)
        verdicts[some] = judge(z[some], effort)
        return verdicts
