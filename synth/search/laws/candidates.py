"""A law with what its tubes need: an effort, a core, and a net where that pays."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.law import Law
from synth.certificate.tubes.carry import Task, carry
from synth.certificate.tubes.loop import ClosedLoop, Hints, LoopCode
from synth.certificate.tubes.record import NEVER, Effort, Net
from synth.certificate.tubes.sets import net_task, no_faces, start_task
from synth.problem.model import Problem, highs, lows
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.core import Core, find_core
from synth.search.laws.effort import choose_effort, find_hints, fitted_to_noise, step_cost
from synth.search.laws.net import blank_net, time_cells
from synth.search.laws.pace import Pace
from synth.search.laws.response import Response
from synth.search.laws.trials import Trials

LOG = logging.getLogger(__name__)
WORTHWHILE = 0.015
NET_BUDGET = 0.35  # of all the work
FIRST_BITS = 5  # per state


@dataclass(frozen=True)
class Probed:
    candidate: "Candidate"
    share: float  # of some single starts, whose tubes are proved
    swollen: float  # and of those that fail only after some way, which closer tubes may mend


@dataclass(frozen=True)
class Candidate:
    law: Law
    response: Response
    effort: Effort
    hints: Hints
    loop: ClosedLoop
    core: Core
    net: Net | None = None
    frame: Floats | None = None  # in which its starts are cut into boxes

    @classmethod
    def of(
        cls,
        law: Law,
        response: Response,
        pace: Pace,
        sizes: Floats,
        steps: float,
        budget: Budget,
        workers: Workers,
        *,
        paved: bool = True,
    ) -> "Candidate | None":
        """None where there is no core. `steps` is how long a simulated run took to settle."""
        effort = choose_effort(response, pace, sizes)
        effort = fitted_to_noise(law, response, effort, sizes)
        hints = find_hints(response, pace, effort)
        loop = ClosedLoop(response.model.problem, law, effort, hints=hints)
        horizon = int(2 * steps + 10 * response.time_constant) + 2 * effort.leg
        core = find_core(response, loop, sizes, horizon, budget, workers, paved=paved)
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

    def probe(self, starts: Floats, budget: Budget, workers: Workers) -> Probed:
        """Carries single states, with the constants at the corners of their ranges in turn."""
        states = self.problem.states
        task = start_task(self.problem, self.law, lows(states), highs(states), no_faces(len(states)), self.goal)
        corners = np.arange(len(starts))[:, None] >> np.arange(task.basis.shape[1] - len(states)) & 1
        places = (starts - task.origin[: len(states)]) / np.diag(task.basis)[: len(states)]
        places = np.hstack([places, 2.0 * corners - 1])
        tubes = carry(self.loop, task, places, 0 * places, workers)
        budget.spent += self.cost * tubes.work.sum()
        swollen = ~tubes.proved & (tubes.work > 2 * self.loop.tables["leg"])
        return Probed(self, float(tubes.proved.mean()), float(swollen.mean()))

    def with_effort(self, effort: Effort, workers: Workers) -> "Candidate | None":
        """None if the core's tubes then don't all come back."""
        loop = ClosedLoop(self.problem, self.law, effort, hints=self.hints)
        returns = carry(loop, self.core.task, *self.core.cover.boxes(loop.width), workers).proved.all()
        return replace(self, effort=effort, loop=loop, net=None) if returns else None

    def improved(self, trials: Trials, starts: Floats, enough: float, budget: Budget, workers: Workers) -> Probed:
        """Spends more on each sample, then on a net, until `enough` of the starts is proved or it pays no more."""
        best = self.probe(starts, budget, workers)
        for name, factor in (("substeps", 3), ("substeps", 2), ("pool", 2), ("stride", 1 / 3)):
            effort = best.candidate.effort
            helps = effort.speed * 8 > effort.substeps if name == "substeps" else best.swollen > 0
            closer = replace(effort, **{name: math.ceil(getattr(effort, name) * factor)})
            if best.share < enough and helps and not budget.is_late:
                trying = replace(self, loop=ClosedLoop(self.problem, self.law, closer, hints=self.hints))
                probed = trying.probe(starts, budget, workers)
                if probed.share > best.share + WORTHWHILE and (found := self.with_effort(closer, workers)):
                    best = replace(probed, candidate=found)
        return best.candidate._with_net(best, trials, starts, enough, budget, workers)

    def _with_net(
        self, best: Probed, trials: Trials, starts: Floats, enough: float, budget: Budget, workers: Workers
    ) -> Probed:
        n, visited, allowed = starts.shape[1], None, budget.spent + NET_BUDGET * budget.work
        bits, work = min(FIRST_BITS * n, 12), 6.0 * self.effort.leg * self.cost
        while (
            best.swollen > 1 - enough and budget.spent + work * 2**bits < allowed and bits <= 20 and not budget.is_spent
        ):
            visited = self._visited(trials, starts) if visited is None else visited
            blank = blank_net(self.loop, visited, n, bits)
            net, samples = time_cells(self.problem, self.loop, blank, self.core.task, workers)
            budget.spent, work = budget.spent + self.cost * samples, self.cost * samples / 2**bits
            probed = replace(self, net=net).probe(starts, budget, workers)
            LOG.debug("a net of %s cells proves %.3f", net.cells, probed.share)
            if probed.share > best.share + min(WORTHWHILE, (1 - enough) / 2):
                best = probed
            elif best.candidate.net or not (net.times < NEVER).mean() > 0.05:
                break
            bits += 2
        return best

    def _visited(self, trials: Trials, starts: Floats) -> Floats:
        errors = trials.draw_errors(len(starts), np.random.default_rng(0))
        horizons = np.geomspace(self.loop.tables["leg"] / 2 + 1, self.core.task.horizon / 3 + 2, 10).astype(int)
        runs = [trials.run(self.law, self.response.centre, None, horizon, starts, errors) for horizon in horizons]
        return np.vstack([self.response.centre, *(run.last[run.peaks < 1] for run in runs)])
