"""Finds and proves a law within the bytes that a step leaves, and if it can, while that step is being found."""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from synth.api.steps import FoundStep
from synth.emit.size import face_bytes, law_bytes, plain_law_bytes
from synth.errors import NotCertified
from synth.problem.model import Problem
from synth.progress import Progress
from synth.runtime.workers import Aside, Workers
from synth.search.table.synthesis import DEFAULT_BYTES, DEFAULT_BYTES_BEYOND

if TYPE_CHECKING:  # the search is imported only by a run that needs it
    from synth.search.laws.search import FoundLaw

FEWEST_FACES = 24
LEAST_TIME = 0.25  # of `seconds`: the step is refined for no longer, and the law's search gets no less


class LawSearch:
    """With three states or more, a step is seldom enough, and its growth leaves a core idle for long. So where nothing
    ties the two, the law is searched for as if it were alone. Then it can start early, with the same result."""

    def __init__(self, problem: Problem, workers: Workers, progress: Progress, aside: Aside) -> None:
        self._problem, self._workers, self._progress = problem, workers, progress
        settings = problem.synthesis
        is_tied = settings.number == "int16" or problem.counts or settings.max_bytes or settings.seconds
        self._is_free = len(problem.states) > 2 and not is_tied
        self._early: Future[FoundLaw] | None = None
        self._aside, self._muted = aside, _Muted(progress)

    def begin(self) -> None:
        """Searches on other threads, if there are cores for that, until it is done or the `aside` ends."""
        if self._is_free and self._workers.jobs > 1 and self._workers.is_local and self._early is None:
            self._early = self._aside.start(partial(self._alone, self._muted))

    def find(self, step: FoundStep | None, to_beat: float, seconds: float) -> FoundLaw:
        """Raises NotCertified. How many bytes the law's own numbers take is known only once it is found."""
        from synth.search.laws.search import find_law

        problem, deadline = self._problem, time.monotonic() + seconds
        controller, budget = step.certificate.controller if step else None, problem.synthesis.max_bytes
        encoding, taken = (controller.encoding, controller.table_bytes) if controller else (None, 0)
        numbers, face = plain_law_bytes(problem), face_bytes(len(problem.readings))

        def search(for_faces: int) -> FoundLaw:
            left = max(deadline - time.monotonic(), LEAST_TIME * seconds)
            where = self._workers, self._progress
            return find_law(problem, *where, encoding=encoding, seconds=left, to_beat=to_beat, max_bytes=for_faces)

        if budget is None:  # the step's default leaves a little of a round number of kilobytes
            whole = DEFAULT_BYTES.get(len(problem.states), DEFAULT_BYTES_BEYOND) // 1000 * 1024
            if self._is_free and taken + law_bytes((found := self._free_law()).certificate.law) <= whole:
                return found
            return search(max(whole - taken - numbers, FEWEST_FACES * face))
        for _ in range(2):
            if taken + numbers > budget:
                break
            law = (found := search(budget - taken - numbers)).certificate.law
            if taken + law_bytes(law) <= budget:
                return found
            numbers = law_bytes(law) - len(law.guard.faces) * face
        raise NotCertified(f"No law fits in {budget} bytes. It takes about --max-bytes {taken + numbers}, or more.")

    def _free_law(self) -> FoundLaw:
        if self._early is None:
            return self._alone(self._progress)
        with self._muted.heard():
            return self._early.result()

    def _alone(self, progress: Progress) -> FoundLaw:
        from synth.search.laws.search import find_law

        return find_law(self._problem, self._workers, progress)


class _Muted(Progress):
    """Of a search that runs beside another. It is shown once that one is over."""

    def __init__(self, shown: Progress) -> None:
        super().__init__()
        self._shown, self._is_heard = shown, False

    def show(self, stage: str, fraction: float | None, note: str) -> None:
        if self._is_heard:
            self._shown.show(stage, fraction, note)

    @contextmanager
    def heard(self) -> Iterator[None]:
        self._is_heard = True
        try:
            yield
        finally:
            for stage, seconds in list(self.seconds.items()):
                self._shown.seconds[stage] = self._shown.seconds.get(stage, 0.0) + seconds
