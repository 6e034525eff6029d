"""A law with what its tubes need: an effort, a core, and a net where that pays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.law import Law
from synth.certificate.tubes.carry import Task, carry
from synth.certificate.tubes.loop import ClosedLoop, Hints, LoopCode
from synth.certificate.tubes.record import Effort, Net
from synth.certificate.tubes.sets import net_task, no_faces, start_task
from synth.problem.model import Problem, highs, lows
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.core import Core, find_core
from synth.search.laws.effort import choose_effort, find_hints, step_cost, fitted_to_noise
from synth.search.laws.net import blank_net, time_cells
from synth.search.laws.pace import Pace
from synth.search.laws.response import Response
from synth.search.laws.trials import Trials

ENOUGH = 0.97  # of the starts that a law holds in simulation: with so many proved, a net could add little
WORTHWHILE = 0.015
NET_BUDGET = 0.35  # of all the work
FIRST_BITS = 5  # per state


@dataclass(frozen=True)
class Candidate:
    law: Law
    response: Response
    effort: Effort
    hints: Hints
    loop: ClosedLoop
    core: Core
    net: Net | None = None

    @classmethod
    def of(
        cls, law: Law, response: Response, pace: Pace, sizes: Floats, steps: float, budget: Budget, workers: Workers
    ) -> "Candidate | None":
        """None where there is no core. `steps` is how long a simulated run took to settle."""
        effort = choose_effort(response, pace, sizes)
        effort = fitted_to_noise(law, response, effort, sizes)
        hints = find_hints(response, pace, effort)
        loop = ClosedLoop(response.model.problem, law, effort, hints=hints)
        horizon = int(2 * steps + 10 * response.time_constant) + 2 * effort.leg
        core = find_core(response, loop, sizes, horizon, budget, workers)
        core = replace(core, task=replace(core.task, horizon=horizon)) if core else None
        return cls(law, response, effort, hints, loop, core) if core else None

    @property
    def problem(self) -> Problem:
        return self.response.model.problem

    @property
    def cost(self) -> float:
        return step_cost(self.loop, LoopCode.of(self.problem))

    @property
    def goal(self) -> Task:
        """Has the regions in which the tubes of starts may end."""
        return net_task(self.problem, self.net, self.core.task) if self.net else self.core.task

    def proves(self, starts: Floats, budget: Budget, workers: Workers) -> Bools:
        """For single states, with the constants at the corners of their ranges in turn."""
        states = self.problem.states
        task = start_task(self.problem, self.law, lows(states), highs(states), no_faces(len(states)), self.goal)
        corners = np.arange(len(starts))[:, None] >> np.arange(task.basis.shape[1] - len(states)) & 1
        places = (starts - task.origin[: len(states)]) / np.diag(task.basis)[: len(states)]
        places = np.hstack([places, 2.0 * corners - 1])
        tubes = carry(self.loop, task, places, 0 * places, workers)
        budget.spent += self.cost * tubes.work.sum()
        return tubes.proved

    def with_best_effort(self, starts: Floats, budget: Budget, workers: Workers) -> tuple["Candidate", float]:
        """`starts` are states that the law holds. Spends more on each sample where that proves more of them."""
        best, share = self, float(self.proves(starts, budget, workers).mean())
        for name, factor in (("substeps", 3), ("substeps", 2), ("stride", 1 / 3), ("pool", 2)):
            value = math.ceil(getattr(best.effort, name) * factor)
            if share >= ENOUGH or budget.is_late:
                break
            if value != getattr(best.effort, name) and (
                name != "substeps" or best.effort.speed * 8 > best.effort.substeps
            ):
                effort = replace(best.effort, **{name: value})
                closer = replace(best, effort=effort, loop=ClosedLoop(self.problem, self.law, effort, hints=self.hints))
                proved = float(closer.proves(starts, budget, workers).mean())
                if proved > share + WORTHWHILE and closer.core_returns(workers):
                    best, share = closer, proved
        return best, share

    def core_returns(self, workers: Workers) -> bool:
        return bool(carry(self.loop, self.core.task, *self.core.cover.boxes(self.loop.width), workers).proved.all())

    def with_best_net(
        self,
        trials: Trials,
        starts: Floats,
        share: float,
        budget: Budget,
        workers: Workers,
        *,
        enough: float = ENOUGH,
        finest: bool = False,
    ) -> tuple["Candidate", float]:
        """Also returns the share of the `starts` that is then proved.

        With `finest`, it goes on to one finer grid than those starts need.
        """
        n, best = starts.shape[1], self
        bits, work, visited = min(FIRST_BITS * n, 12), 6.0 * self.effort.leg * self.cost, None
        allowed = budget.spent + NET_BUDGET * budget.work
        while (
            (share < enough or finest)
            and budget.spent + work * 2**bits < allowed
            and bits <= 20
            and not budget.is_spent
        ):
            visited = self._visited(trials, starts) if visited is None else visited
            net, samples = time_cells(
                self.problem, self.loop, blank_net(self.loop, visited, n, bits), self.core.task, workers
            )
            budget.spent, work = budget.spent + self.cost * samples, self.cost * samples / 2**bits
            netted = replace(self, net=net)
            proved = float(netted.proves(starts, budget, workers).mean())
            if best.net and proved < share + 0.01:
                return (netted, proved) if proved >= share else (best, share)
            best, share = (netted, proved) if proved > share + 0.01 or (finest and proved >= share) else (best, share)
            bits += 2
        return best, share

    def _visited(self, trials: Trials, starts: Floats) -> Floats:
        errors = trials.draw_errors(len(starts), np.random.default_rng(0))
        horizons = np.geomspace(self.loop.tables["leg"] / 2 + 1, self.core.task.horizon / 3 + 2, 10).astype(int)
        runs = [trials.run(self.law, self.response.centre, None, horizon, starts, errors) for horizon in horizons]
        return np.vstack([self.response.centre, *(run.last[run.peaks < 1] for run in runs)])
