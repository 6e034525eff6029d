"""From a candidate and its starts to a certificate that the checker has proved."""

from dataclasses import replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.law import Law
from synth.certificate.tubes import checker
from synth.certificate.tubes.carry import Task, carry
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import NEVER, Cover, LawCertificate, TubeEvidence
from synth.certificate.tubes.sets import cell_boxes
from synth.errors import CheckFailed
from synth.progress import Progress
from synth.runtime.workers import Workers
from synth.search.coding import float32_at_most
from synth.search.laws.budget import Budget
from synth.search.laws.candidates import Candidate
from synth.search.laws.claims import claims_of
from synth.search.laws.effort import step_cost
from synth.search.laws.paving import hastened, pave_whole
from synth.search.laws.resting import resting_cover

WAIT = 20  # time constants, after which a tube of the core has shrunk as far as it will
SPARE_WAIT = 6  # time constants, beyond those in which it shrinks to what the noise leaves
LONGEST_WAIT = 2**18  # samples, so that the trace stays within what the checker takes
RESTING_BUDGET = 0.15  # of all the work
LEFT_BUDGET = 0.25  # or of what is left of it, if that is more
WATCH_ROOM = 0.05  # of the width that a watched signal is proved to keep to


def certify(
    candidate: Candidate,
    law: Law,
    starts: tuple[Floats, Floats, Cover],
    sizes: Floats,
    budget: Budget,
    workers: Workers,
    progress: Progress,
) -> LawCertificate:
    """`law` is the candidate's, with its guard. `starts` has the box of starts and its cover."""
    problem, core = candidate.problem, candidate.core
    response, n = candidate.response, len(problem.states)
    task = checker.task_of_starts(problem, law, *starts[:2], candidate.goal, candidate.frame)
    if sooner := hastened(candidate.loop, core.task, core.cover, len(problem.steady), workers):
        core = replace(core, cover=sooner[0], period=sooner[1])
    if sooner := hastened(candidate.loop, task, starts[2], len(problem.steady), workers):
        starts = (*starts[:2], sooner[0])
    shrinking = np.abs(core.axes[:n]).sum(axis=1) / (np.abs(response.lasting[:n]).sum(axis=1) + 1e-300)
    turns = min(np.log1p(shrinking.max()) + SPARE_WAIT, WAIT)
    wait = int(min(turns * response.time_constant + candidate.loop.rows, LONGEST_WAIT))
    shape = (core.centre, core.axes, core.inverse)
    evidence = TubeEvidence(
        candidate.effort,
        *starts,
        *shape,
        core.cover,
        core.cover,
        core.task.horizon,
        wait,
        candidate.net,
        candidate.frame,
    )
    resting = ClosedLoop(problem, law, candidate.effort, resting=True, hints=candidate.hints)
    work = max(RESTING_BUDGET * budget.work, LEFT_BUDGET * (budget.work - budget.spent))
    cost = step_cost(resting, checker.resting_task(problem, evidence, 1).pool)
    found = resting_cover(problem, resting, evidence, core.period, sizes, work / cost, workers)
    if found is None:
        raise CheckFailed("In the core it can't be proved that the state settles.")
    evidence = replace(evidence, resting_cover=found[0], wait=found[1])
    with progress.stage("prove"):
        try:
            proved = checker.prove(problem, law, evidence, workers)
        except CheckFailed:  # the guard's rounded faces can tip a box that only just passed
            paving, _ = pave_whole(candidate.loop, task, 2 * len(starts[2].cuts) + 256, workers, cover=starts[2])
            evidence = replace(evidence, start_cover=paving.cover(1))
            proved = checker.prove(problem, law, evidence, workers)
    certificate = LawCertificate(problem, law, evidence, claims_of(problem, proved, evidence.wait, sizes))
    checker.check_claims(certificate, proved)
    return certificate


def with_close_watches(candidate: Candidate, law: Law, starts: Task, cover: Cover, workers: Workers) -> Law:
    """Narrows each watch to what its signal does in the tubes, so that a broken sensor or a wrong model shows."""
    if not law.watches:
        return law
    loop, core, net = candidate.loop, candidate.core, candidate.net
    jobs = [(starts, cover.boxes(starts.basis.shape[1])), (core.task, core.cover.boxes(loop.width))]
    jobs += [(candidate.goal, cell_boxes(net, np.flatnonzero(net.times < NEVER)))] if net else []
    deadlines = [NEVER, NEVER, net.times[net.times < NEVER] if net else NEVER]
    traces = [
        carry(loop, replace(task, tracing=True), *boxes, workers, last).trace
        for (task, boxes), last in zip(jobs, deadlines, strict=False)
    ]
    seen = np.concatenate(traces)[:, -len(law.watches) :]
    low, high = seen[..., 0].min(axis=0), seen[..., 1].max(axis=0)
    ends = np.array([WATCH_ROOM * (high - low) - low, high + WATCH_ROOM * (high - low)])
    below, above = (np.ceil(ends) + 1 if law.encoding.fixed else -float32_at_most(-ends)).tolist()
    watches = [
        replace(watch, low=max(-a, watch.low), high=min(b, watch.high))
        for watch, a, b in zip(law.watches, below, above, strict=True)
    ]
    return replace(law, watches=tuple(watches))
