"""A law with what its tubes need: an effort, a core, and a net where that pays."""

import math
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.law import Law
from synth.certificate.tubes.carry import Task, carry
from synth.certificate.tubes.loop import ClosedLoop, Hints
from synth.certificate.tubes.record import Effort, Net
from synth.certificate.tubes.sets import net_task, no_faces, start_task
from synth.problem.model import Problem, highs, lows
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.core import Core, find_core
from synth.search.laws.effort import choose_effort, find_hints, fitted_to_noise, step_cost
from synth.search.laws.pace import Pace
from synth.search.laws.response import Response
from synth.search.laws.shapes import steady_corners

WORTHWHILE = 1.9  # probes: so many more must be proved, for every later tube to be made dearer
CLOSER = (("substeps", 3), ("substeps", 2), ("pool", 2), ("stride", 1 / 3))  # factors on an effort, in turn
# A delay can leave a phase so short that those don't cut it. More is tried where all the probes take only so much work.
FAR_CLOSER, SLIGHT_WORK = (("substeps", 6),), 0.03


@dataclass(frozen=True)
class Probed:
    """A *probe* is the tube of a single start, which shows what no cutting of boxes could mend."""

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
        problem, plain = response.model.problem, choose_effort(response, pace, sizes)
        efforts = [fitted_to_noise(law, response, plain, sizes)]
        if problem.references and efforts[0].stride > plain.stride:  # that suits a narrow tube, and a core may be wide
            efforts.append(replace(efforts[0], stride=plain.stride))
        hints, horizon = find_hints(response, pace, plain), int(2 * steps + 10 * response.time_constant) + 2 * plain.leg
        for effort in efforts:
            loop = ClosedLoop(problem, law, effort, hints=hints)
            if core := find_core(response, loop, sizes, horizon, budget, workers, paved=paved):
                return cls(law, response, effort, hints, loop, replace(core, task=replace(core.task, horizon=horizon)))
        return None

    @property
    def problem(self) -> Problem:
        return self.response.model.problem

    @property
    def cost(self) -> float:
        return step_cost(self.loop)

    @property
    def goal(self) -> Task:
        """Has the regions in which the tubes of starts may end."""
        return net_task(self.problem, self.net, self.core.task) if self.net else self.core.task

    def points(self, starts: Floats) -> tuple[Task, Floats]:
        """Single states, with the constants at the corners of their ranges in turn."""
        states, corners = self.problem.states, steady_corners(self.problem)
        task = start_task(self.problem, self.law, lows(states), highs(states), no_faces(len(states)), self.goal)
        places = (starts - task.origin[: len(states)]) / np.diag(task.basis)[: len(states)]
        return task, np.hstack([places, corners[np.arange(len(starts)) % len(corners)]])

    def probe(self, starts: Floats, budget: Budget, workers: Workers) -> Probed:
        task, places = self.points(starts)
        tubes = carry(self.loop, task, places, 0 * places, workers)
        budget.spent += self.cost * tubes.work.sum()
        swollen = ~tubes.proved & (tubes.work > 2 * self.loop.tables["leg"])
        return Probed(self, float(tubes.proved.mean()), float(swollen.mean()))

    def with_effort(self, effort: Effort, workers: Workers) -> "Candidate | None":
        """None if the core's tubes then don't all come back."""
        loop = ClosedLoop(self.problem, self.law, effort, hints=self.hints)
        returns = carry(loop, self.core.task, *self.core.cover.boxes(loop.width), workers).proved.all()
        return replace(self, effort=effort, loop=loop, net=None) if returns else None

    def improved(self, starts: Floats, enough: float, budget: Budget, workers: Workers) -> Probed:
        """Spends more on each sample, until `enough` of the starts is proved or it pays no more."""
        before, best = budget.spent, self.probe(starts, budget, workers)
        enough, is_cheap = max(enough, 1 - 2 * WORTHWHILE / len(starts)), budget.spent - before < SLIGHT_WORK
        for name, factor in CLOSER + (FAR_CLOSER if is_cheap and self.problem.delay else ()):
            effort = best.candidate.effort
            helps = effort.speed * 8 > effort.substeps if name == "substeps" else best.swollen > 0
            closer = replace(effort, **{name: math.ceil(getattr(effort, name) * factor)})
            if best.share < enough and helps and not budget.is_late:
                trying = replace(self, loop=ClosedLoop(self.problem, self.law, closer, hints=self.hints))
                probed = trying.probe(starts, budget, workers)
                if probed.share > best.share + WORTHWHILE / len(starts) and (
                    found := self.with_effort(closer, workers)
                ):
                    best = replace(probed, candidate=found)
        return best
