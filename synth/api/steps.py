"""Finds and proves a step: the controller with no memory."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module

import numpy as np

from synth.api.paper import paper_sets
from synth.certificate.checker import certify
from synth.certificate.kernels import load_step_kernels
from synth.certificate.record import Certificate
from synth.problem.model import Problem, widths
from synth.progress import Progress
from synth.report.record import PaperSets
from synth.runtime.workers import SERIAL, Workers
from synth.search.advice.remarks import remarks
from synth.search.core.descent import with_descent
from synth.search.core.kernel import core_kernel
from synth.search.economy import cost_notes, economical
from synth.search.start import Start, find_start
from synth.search.table.draft import Draft, core_evidence
from synth.search.table.fitting import warm_up
from synth.search.table.headroom import leaves_headroom
from synth.search.table.kernel import table_kernel
from synth.search.table.synthesis import synthesise

ENOUGH = 0.85  # of the limits: a step that accepts so much gets no law beside it


@dataclass(frozen=True)
class FoundStep:
    certificate: Certificate
    draft: Draft
    paper: PaperSets | str
    notes: list[str]
    has_headroom: Callable[[], bool]  # it takes a simulation, which is spared unless this is asked or a core is idle

    @property
    def share(self) -> float:
        return _share(self.certificate.problem, self.draft)

    @property
    def is_enough(self) -> bool:
        """Whether a law is not worth looking for, unless the problem asks for more than volume."""
        return self.share >= ENOUGH or not self.has_headroom()


def find_step(
    problem: Problem, deadline: float, workers: Workers, progress: Progress, meanwhile: Callable[[], None] | None = None
) -> FoundStep:
    """A table's growth takes one core. What needs only the step's core is done on another, and `meanwhile` is called
    to start more."""
    with ThreadPoolExecutor(1) as aside:
        if workers.jobs > 1:
            aside.submit(_load_kernels, len(problem.states), len(problem.inputs))
        with progress.stage("core"):
            first = start = find_start(problem, workers, progress)
        if meanwhile:
            meanwhile()
        paper, core_alone = aside.submit(paper_sets, start), None
        if workers.jobs == 1:
            wait([paper])
        else:
            aside.submit(warm_up, problem.synthesis.controller)
            # With one state, growth is over at once. With more than two its window often moves, but not off a polytope.
            if len(problem.states) == 2 or len(start.controller.core.faces):
                core_alone = aside.submit(_core_alone, problem, start)
            aside.submit(import_module, "synth.api.delivery")
        draft = synthesise(start, workers, progress, deadline)
        if problem.cost or _share(problem, draft) >= ENOUGH:
            start, draft = economical(start, draft, workers, progress, deadline)
            paper = paper if start is first else aside.submit(paper_sets, start)
        has_headroom: Callable[[], bool] = partial(leaves_headroom, first, draft)
        if workers.jobs > 1 and len(problem.states) <= 2 and _share(problem, draft) < ENOUGH:
            has_headroom = aside.submit(np.errstate(all="ignore")(has_headroom)).result
        with progress.stage("prove"):
            certificate = _proved(problem, draft, first, core_alone, workers)
        with progress.stage("report"):
            notes = remarks(start, certificate, draft) + cost_notes(start)
            return FoundStep(certificate, draft, paper.result(), notes, has_headroom)


def _load_kernels(states: int, inputs: int) -> None:
    """While the search begins. On a first run, that compiles them."""
    core_kernel(states, inputs)
    load_step_kernels(states, inputs)
    table_kernel(states)
    import_module("numpy.ma")  # which numpy would import at the first `unique`
    if states > 2:
        import_module("synth.search.core.basin")
        import_module("scipy.optimize")


@np.errstate(all="ignore")
def _core_alone(problem: Problem, start: Start) -> Certificate:
    return with_descent(certify(problem, start.controller, core_evidence(start)), SERIAL)


def _proved(
    problem: Problem, draft: Draft, start: Start, core_alone: Future[Certificate] | None, workers: Workers
) -> Certificate:
    """With its settling time. A descent doesn't rest on the table, so `start`'s serves if all else is alike."""
    if core_alone and draft.controller is start.controller:
        return core_alone.result()
    certificate = certify(problem, draft.controller, draft.evidence, workers)
    parts = (name for name in vars(start.controller) if name != "table")
    if core_alone and all(getattr(draft.controller, name) is getattr(start.controller, name) for name in parts):
        return replace(certificate, descent=core_alone.result().descent)
    return with_descent(certificate, workers)


def _share(problem: Problem, draft: Draft) -> float:
    return draft.volume / float(np.prod(widths(problem.states)))
