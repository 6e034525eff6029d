"""The whole search for a law: tune it in simulation, find its core, grow its starts, and have the checker prove it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from synth.certificate.controller import Encoding
from synth.certificate.tubes import checker
from synth.certificate.tubes.phases import queue_length
from synth.certificate.tubes.record import LawCertificate
from synth.errors import CheckFailed, NotCertified
from synth.problem.equilibrium import equilibrium
from synth.problem.model import Problem, highs, lows
from synth.progress import Progress
from synth.runtime.workers import Workers
from synth.search.laws.again import prove_again
from synth.search.laws.budget import Budget
from synth.search.laws.candidates import Candidate
from synth.search.laws.coding import blank_law
from synth.search.laws.evidence import certify, with_close_watches
from synth.search.laws.family import Family
from synth.search.laws.growth import Growth
from synth.search.laws.model import LinearModel
from synth.search.laws.pace import find_pace
from synth.search.laws.paving import pave_whole
from synth.search.laws.polytope import start_guard
from synth.search.laws.starts import Cloud
from synth.search.laws.trials import Trials
from synth.search.laws.tuning import Design, Tuner

__all__ = ["FoundLaw", "find_law", "prove_again"]

MOST_FACES = 1000
SLACK = 1 - 2e-4  # of the level, so that the guard's rounding stays within what was proved
CANDIDATES = 8
PROBES = 96  # the starts on which a candidate's tubes are tried
GOOD_ENOUGH = 0.9  # of those: no other candidate is tried
FELT_DELAY = 0.1  # radians of the loop's fastest mode: a longer delay is worth a predictor


@dataclass(frozen=True)
class FoundLaw:
    certificate: LawCertificate
    simulated_share: float  # of the limits, or of [start], that the same law holds in simulation
    notes: tuple[str, ...] = ()  # why the proved share is far below that, if it is


def find_law(
    problem: Problem,
    workers: Workers,
    progress: Progress,
    *,
    encoding: Encoding | None = None,
    seconds: float | None = None,
    to_beat: float = 0.0,
    max_bytes: int | None = None,
) -> FoundLaw:
    """Raises NotCertified if nothing can be proved, or if no law holds more than the share `to_beat` in simulation.

    `encoding` is that of a `NAME_step` in the same C. `max_bytes` bounds the table of the guard's faces.
    """
    search = _Search(problem, encoding, Budget.of(len(problem.states), seconds), workers, progress)
    with progress.stage("law"):
        designs = search.designs()
        if not designs or designs[0].share <= to_beat:
            raise NotCertified("No law was found that holds the plant in simulation.")
        search.budget.allow_for(designs[0].steps)
        ranked = search.candidates(designs)
    failure = NotCertified("Laws hold the plant in simulation, but the tubes of none could be kept narrow enough.")
    for candidate, cloud, provable in ranked[:2]:
        try:
            return search.proved(candidate, cloud, provable, max_bytes)
        except (CheckFailed, NotCertified) as error:
            failure, search.budget.spent = NotCertified(str(error)), 0.5 * search.budget.spent
    raise failure


class _Search:
    def __init__(
        self, problem: Problem, encoding: Encoding | None, budget: Budget, workers: Workers, progress: Progress
    ) -> None:
        rest = equilibrium(problem)
        self.problem, self.budget, self.workers, self.progress = problem, budget, workers, progress
        self.model = LinearModel(problem, rest.state, rest.input)
        self.pace = find_pace(self.model)
        self.trials = Trials(self.model, self.pace.substeps, self.pace.travel)
        self.tuner = Tuner(self.model, blank_law(self.model, encoding), self.trials, budget, workers)

    def designs(self) -> list[Design]:
        """Best first. Memory must earn its place, so each family is tuned by itself."""
        problem, generations = self.problem, 6 + 3 * self.model.n
        kinds = (True,) if problem.references else (False, True) if problem.steady else (False,)
        found: list[Design] = []
        for integrates in kinds:
            plain = self.tuner.tune(Family(self.model, predicts=False, integrates=integrates), generations)
            modes = plain[0].response.modes if plain else np.ones(1)
            found += plain
            if (
                queue_length(problem)
                and float(max(problem.delay or (0,))) * modes[modes <= 1].max(initial=0) > FELT_DELAY
            ):
                found += self.tuner.tune(Family(self.model, predicts=True, integrates=integrates), generations)
        return self.tuner.ranked(found)

    def candidates(self, designs: list[Design]) -> list[tuple[Candidate, Cloud, float]]:
        """Some designs that have a core, best first, each with the share of its basin that single tubes prove."""
        found: list[tuple[float, Candidate, Cloud, float]] = []
        for design in _diverse(designs):
            if found and (self.budget.is_late or design.score < max(entry[0] for entry in found)):
                break
            sizes = self.tuner.starts.sizes
            if candidate := Candidate.of(design.law, design.response, self.pace, sizes, design.steps, self.workers):
                cloud = self.tuner.cloud(design)
                candidate, share = candidate.with_best_net(self.trials, cloud.picks(PROBES), self.budget, self.workers)
                found.append(
                    (design.score + (10 if self.problem.start else 1) * np.log(share + 1e-3), candidate, cloud, share)
                )
                if share >= (1 if self.problem.start else GOOD_ENOUGH) or self.budget.spent > self.budget.work / 2:
                    break
        return [entry[1:] for entry in sorted(found, key=lambda entry: -entry[0])]

    def proved(self, candidate: Candidate, cloud: Cloud, provable: float, max_bytes: int | None) -> FoundLaw:
        problem, law, budget, workers = self.problem, candidate.law, self.budget, self.workers
        low, high = lows(problem.start or problem.states), highs(problem.start or problem.states)
        with self.progress.stage("tubes"):
            if problem.start is None:
                most_faces = min(MOST_FACES, MOST_FACES if max_bytes is None else max_bytes // (2 * len(low) + 4))
                grown = Growth(candidate, cloud, budget, workers).grow(most_faces, self.progress)
                guarded = grown[0].polytope.guarded(problem, law, SLACK * grown[0].level) if grown else None
                if not (grown and guarded):
                    raise NotCertified("The sensor's error is too large beside the set of starts that could be proved.")
                law, cover = guarded, grown[1]
                task = checker.task_of_starts(problem, law, low, high, candidate.goal)
            else:
                law = start_guard(problem, law)
                task = checker.task_of_starts(problem, law, low, high, candidate.goal)
                paving, _ = pave_whole(candidate.loop, task, 2**22, workers, budget, candidate.cost)
                if paving.level < 1:
                    raise NotCertified(
                        f"Only {np.floor(1000 * paving.proved_share) / 10:g}% of [start] could be proved."
                    )
                cover = paving.cover(1)
            law = with_close_watches(candidate, law, task, cover, workers)
        certificate = certify(
            candidate, law, (low, high, cover), self.tuner.starts.sizes, budget, workers, self.progress
        )
        return FoundLaw(certificate, cloud.share)


def _diverse(designs: list[Design]) -> Iterator[Design]:
    """The best few are near-copies of each other, so each one here differs from those before it."""
    taken: list[Design] = []
    for design in designs:
        if len(taken) < CANDIDATES and all(design.differs_from(other) for other in taken):
            taken.append(design)
            yield design
