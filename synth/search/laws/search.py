"""The whole search for a law: tune it in simulation, find its core, grow its starts, and have the checker prove it."""

import time
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.controller import Encoding
from synth.certificate.tubes import checker
from synth.certificate.tubes.loop import ClosedLoop, Hints, LoopCode
from synth.certificate.tubes.record import Effort, LawCertificate, TubeEvidence
from synth.certificate.tubes.sets import no_faces, start_task
from synth.errors import NotCertified
from synth.problem.equilibrium import equilibrium
from synth.problem.model import Problem, highs, lows
from synth.progress import Progress
from synth.runtime.workers import Workers
from synth.search.laws.claims import claims_of, resting_cover
from synth.search.laws.coding import blank_law
from synth.search.laws.core import Core, find_core
from synth.search.laws.effort import choose_effort, find_hints, step_cost
from synth.search.laws.family import Family
from synth.search.laws.growth import Budget, Cloud, Growth
from synth.search.laws.model import LinearModel
from synth.search.laws.pace import Pace, find_pace
from synth.search.laws.paving import pave_whole
from synth.search.laws.trials import Trials
from synth.search.laws.tuning import Design, Tuner

WORK = {1: 8.0, 2: 12.0, 3: 40.0, 4: 70.0}  # seconds of one core, by the number of states
WORK_BEYOND = 360.0
MOST_FACES = 1000
CLOUD = 8192
SLACK = 1 - 2e-4  # of the level, so that the guard's rounding stays within what was proved


@dataclass(frozen=True)
class FoundLaw:
    certificate: LawCertificate
    simulated_share: float  # of the limits, or of [start], that the same law holds in simulation


@dataclass(frozen=True)
class Candidate:
    design: Design
    effort: Effort
    hints: Hints
    loop: ClosedLoop
    core: Core


def find_law(
    problem: Problem,
    workers: Workers,
    progress: Progress,
    *,
    encoding: Encoding | None = None,
    seconds: float | None = None,
) -> FoundLaw:
    """Raises NotCertified if nothing can be proved. `encoding` is that of a `NAME_step` in the same C."""
    budget = Budget(WORK.get(len(problem.states), WORK_BEYOND), time.monotonic() + (seconds or np.inf))
    rest = equilibrium(problem)
    model = LinearModel(problem, rest.state, rest.input)
    pace = find_pace(model)
    trials = Trials(model, pace.substeps, pace.travel)
    tuner = Tuner(model, blank_law(model, encoding), trials, workers)
    with progress.stage("law"):
        designs = [design for family in _families(model) for design in tuner.tune(family, 6 + 3 * model.n)]
        designs.sort(key=lambda design: -design.score)
        candidates = (_with_core(design, pace, tuner.starts.sizes, workers) for design in designs[::4][:6])
        candidate = next(filter(None, candidates), None)
    if candidate is None:
        raise NotCertified("Nothing could be certified.")
    law, loop, core = candidate.design.law, candidate.loop, candidate.core
    cost, sizes = step_cost(loop, LoopCode.of(problem)), tuner.starts.sizes
    with progress.stage("tubes"):
        if problem.start is None:
            points, weights = tuner.starts.draw(CLOUD)
            cloud = Cloud(
                points, weights, tuner._held(candidate.design, points, trials.draw_errors(CLOUD, tuner.random))
            )
            growth = Growth(problem, law, loop, core.task, model.state, cloud, cost, workers)
            grown = growth.grow(budget, MOST_FACES, progress)
            guarded = grown and grown[0].polytope.guarded(problem, law, SLACK * grown[0].level)
            if not grown or not guarded:
                raise NotCertified("Nothing could be certified.")
            law, cover, low, high, share = guarded, grown[1], growth.low, growth.high, float(weights @ cloud.held)
        else:
            low, high, share = lows(problem.start), highs(problem.start), candidate.design.share
            paving, _ = pave_whole(
                loop, start_task(problem, law, low, high, no_faces(model.n), core.task), 2**16, workers
            )
            if paving.level < 1:
                raise NotCertified("Not all of [start] could be certified.")
            cover = paving.cover(1)
        wait = int(min(20 * candidate.design.response.time_constant + loop.rows, 2**18))
        parts = (core.centre, core.axes, core.inverse, core.cover, core.cover)
        evidence = TubeEvidence(candidate.effort, low, high, cover, *parts, core.task.horizon, wait)
        resting = ClosedLoop(problem, law, candidate.effort, resting=True, hints=candidate.hints)
        found = resting_cover(
            problem, resting, evidence, core.period, sizes, int(0.2 * budget.work / cost / wait), workers
        )
        if found is None:
            raise NotCertified("Nothing could be certified.")
        evidence = replace(evidence, resting_cover=found[0], wait=found[1])
    with progress.stage("prove"):
        proved = checker.prove(problem, law, evidence, workers)
    return FoundLaw(LawCertificate(problem, law, evidence, claims_of(problem, proved, evidence.wait, sizes)), share)


def _families(model: LinearModel) -> list[Family]:
    problem = model.problem
    return [Family(model, predicts=False, integrates=bool(problem.steady or problem.references))]


def _with_core(design: Design, pace: Pace, sizes: Floats, workers: Workers) -> Candidate | None:
    response = design.response
    effort = choose_effort(response, pace, sizes)
    hints = find_hints(response, pace, effort)
    loop = ClosedLoop(response.model.problem, design.law, effort, hints=hints)
    core = find_core(response, loop, sizes, int(2 * design.steps + 8 * response.time_constant), workers)
    return Candidate(design, effort, hints, loop, core) if core else None
