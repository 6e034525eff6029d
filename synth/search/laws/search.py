"""The whole search for a law: tune it in simulation, find its core, grow its starts, and have the checker prove it."""

import logging
from dataclasses import dataclass

import numpy as np

from synth.certificate.controller import Encoding
from synth.certificate.law import Law
from synth.certificate.tubes import checker
from synth.certificate.tubes.loop import LoopCode
from synth.certificate.tubes.record import Cover, LawCertificate
from synth.emit.size import face_bytes
from synth.errors import CheckFailed, NotCertified, Unproved
from synth.problem.equilibrium import equilibrium
from synth.problem.model import Problem, highs, lows
from synth.progress import Progress
from synth.runtime.workers import Aside, Workers
from synth.search.laws.blank import blank_law
from synth.search.laws.boxes import fit_boxes
from synth.search.laws.budget import Budget
from synth.search.laws.candidates import Candidate
from synth.search.laws.coding import Estimate
from synth.search.laws.design import START_KEENNESS, Design
from synth.search.laws.evidence import certify, with_close_watches
from synth.search.laws.families import best_designs
from synth.search.laws.growth import Grown, Growth, growth_centres
from synth.search.laws.model import LinearModel
from synth.search.laws.netting import Netting
from synth.search.laws.pace import find_pace
from synth.search.laws.polytope import start_guard
from synth.search.laws.shortfall import shortfall
from synth.search.laws.starts import Cloud
from synth.search.laws.trials import Trials
from synth.search.laws.tuning import Tuner

LOG = logging.getLogger(__name__)
MOST_FACES = 1000  # of a guard: each costs every first call a sum
SLACK = 1 - 2e-4  # of the level, so that the guard's rounding stays within what was proved
CAUTIONS = (1.0, 4.0)  # on the price of a wide residual, in which the plant's curves can outgrow the loop's pull
CANDIDATES = 5  # designs for which a core is looked for, at most
PROBES = (128, 1024)  # the fewest and most starts on which a candidate's tubes are tried
PROBES_WORK = 0.2  # for any more than the fewest, if each tube ran to its horizon
MOST_PROBES, ALL_PROBES = 0.975, 0.999  # of those: with so many proved, closer tubes could add little
SMALL_LOSS = 0.15  # of a score, to its proof: no other candidate is then tried
NO_LOSS = 0.04  # likewise with [start]
PAVING_PRICE = 0.1  # in the score, for a core of many boxes, which every proof must carry again
CORE_BOX_PRICE = 0.02  # for each factor of e in the core's boxes, which the residual must cut along the constants too
NO_START = (
    "No start could be proved, not even the setpoint. With a delay, check that the model is defined, and that the "
    "limits and constraints hold, whatever input acts before the first."
)

OWN_LAW_UNSETTLED = (
    "In simulation your [law] doesn't bring the plant to a stable rest near the setpoint, within the limits. "
    "Check the signs and sizes of its gains."
)
OWN_LAW_UNPROVED = (
    "Your [law] holds the plant in simulation, but its tubes could not be kept narrow enough. That is hardest where "
    "the errors or a moving reference can drive a signal into its clamp: try narrower ranges for them."
)


@dataclass(frozen=True)
class FoundLaw:
    certificate: LawCertificate
    simulated_share: float  # of the limits, or of [start], that the same law holds in simulation
    notes: tuple[str, ...] = ()  # why the proved share is far below that, if it is
    estimates: tuple[Estimate, ...] = ()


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
    """Raises NotCertified if nothing can be proved, or if no law beats the share `to_beat` in simulation.

    `encoding` is that of a `NAME_step` in the same C. `max_bytes` bounds the table of the guard's faces.
    """
    search = _Search(problem, encoding, Budget.of(problem, seconds), workers, progress)
    ranked: list[_Entry] = []
    with progress.stage("law"), Aside() as aside:
        if workers.jobs > 1:  # on a first run, it compiles while the laws are tuned
            aside.start(lambda: LoopCode.of(problem).kernel.library)
        for caution in CAUTIONS:
            designs = best_designs(search.tuner, caution, to_beat)
            if not designs or designs[0].share <= to_beat:
                if ranked:
                    break
                raise NotCertified(
                    OWN_LAW_UNSETTLED if problem.law else "No law was found that holds the plant in simulation."
                )
            search.budget.allow_for(designs[0].steps)
            is_last = caution == CAUTIONS[-1] or bool(problem.law) or not (problem.uncertainties or problem.references)
            ranked += search.candidates(designs, may_pave=is_last or not problem.references)
            ranked.sort(key=lambda entry: -entry.merit)
            if (ranked and (ranked[0].provable > ALL_PROBES or not problem.start)) or search.budget.is_late or is_last:
                break
    failure = NotCertified(
        OWN_LAW_UNPROVED
        if problem.law
        else "Laws hold the plant in simulation, but the tubes of none could be kept narrow enough."
    )
    for entry in ranked[:2]:
        try:
            return search.proved(entry, max_bytes)
        except (CheckFailed, NotCertified) as error:
            failure, search.budget.spent = NotCertified(str(error)), 0.5 * search.budget.spent
    raise Unproved(str(failure), attempt=(ranked[0].design if ranked else designs[0]).law)


@dataclass(frozen=True)
class _Entry:
    """A candidate with its `merit`: its design's score, less what its proof is likely to lose."""

    design: Design
    candidate: Candidate
    cloud: Cloud
    provable: float  # the share of its basin that single tubes prove
    unproved: float  # the logarithm of the volume that its boxes will lose
    merit: float


class _Search:
    def __init__(
        self, problem: Problem, encoding: Encoding | None, budget: Budget, workers: Workers, progress: Progress
    ) -> None:
        rest = equilibrium(problem)
        self.problem, self.budget, self.workers, self.progress = problem, budget, workers, progress
        self.model = LinearModel(problem, rest.state, rest.input)
        self.pace = find_pace(self.model)
        self.trials = Trials(self.model, self.pace.substeps, self.pace.travel)
        self.tuner = Tuner(self.model, blank_law(self.model, encoding), self.pace, self.trials, budget, workers)

    def candidates(self, designs: list[Design], *, may_pave: bool) -> list[_Entry]:
        """Some designs that have a core. A paved core is dear, so it is tried only for a clear gain."""
        found: list[_Entry] = []
        waiting, budget = _diverse(designs), self.budget
        allowed = budget.spent + budget.work / 5 if self.problem.start else budget.work / 3
        for paved in (False, True)[: 1 + may_pave]:
            for design in list(waiting):
                merits = (entry.merit + paved * (entry.unproved + PAVING_PRICE) for entry in found)
                if found and (design.score < max(merits) or budget.is_late or budget.spent > allowed):
                    continue
                if entry := self._entry(design, paved=paved):
                    found.append(entry)
                    waiting = [other for other in waiting if other is not design]
                    if entry.merit > design.score - (NO_LOSS if self.problem.start else SMALL_LOSS):
                        break
        return found

    def _entry(self, design: Design, *, paved: bool) -> _Entry | None:
        sizes, budget, workers = self.tuner.starts.sizes, self.budget, self.workers
        candidate = Candidate.of(
            design.law, design.response, self.pace, sizes, design.steps, budget, workers, paved=paved
        )
        if candidate is None:
            return None
        cloud, enough = self.tuner.cloud(design), ALL_PROBES if self.problem.start else MOST_PROBES
        probed = self._netting(candidate, cloud).improved(candidate, enough)
        candidate, unproved = (
            (probed.candidate, 0.0) if self.problem.start else fit_boxes(probed.candidate, cloud, budget, workers)
        )
        merit = design.score + (START_KEENNESS if self.problem.start else 1) * np.log(probed.share + 1e-3) - unproved
        merit -= CORE_BOX_PRICE * np.log(len(candidate.core.cover.cuts)) * (candidate.loop.width > candidate.loop.rows)
        LOG.debug("score %.3f, share %.3f, of which %.3f proved: %.3f", design.score, design.share, probed.share, merit)
        return _Entry(design, candidate, cloud, probed.share, unproved, float(merit))

    def _netting(self, candidate: Candidate, cloud: Cloud) -> Netting:
        """A thin strip of starts that fail can cost a convex guard a few points, and only many probes show one."""
        affordable = 0 if self.problem.start else PROBES_WORK / (candidate.cost * candidate.core.task.horizon)
        return Netting(self.trials, cloud.picks(int(np.clip(affordable, *PROBES))), self.budget, self.workers)

    def proved(self, entry: _Entry, max_bytes: int | None) -> FoundLaw:
        candidate, cloud = entry.candidate, entry.cloud
        problem, law, budget, workers = self.problem, candidate.law, self.budget, self.workers
        low, high = lows(problem.start or problem.states), highs(problem.start or problem.states)
        notes: tuple[str, ...] = ()
        with self.progress.stage("tubes"):
            if problem.start is None:
                if not (entry.provable or candidate.probe(self.model.state[None], budget, workers).share):
                    raise NotCertified(NO_START)
                most_faces = MOST_FACES if max_bytes is None else min(MOST_FACES, max_bytes // face_bytes(len(low)))
                law, cover, grown = self._grown(candidate, cloud, most_faces)
                notes = shortfall(grown, cloud, entry.provable, budget, most_faces)
            else:
                law = start_guard(problem, law)
                candidate, paving = self._netting(candidate, cloud).paved(candidate, law, low, high)
                if paving.level < 1:
                    raise NotCertified(
                        f"Only {np.floor(1000 * paving.proved_share) / 10:g}% of [start] could be proved."
                    )
                cover = paving.cover(1)
            task = checker.task_of_starts(problem, law, low, high, candidate.goal, candidate.frame)
            law = with_close_watches(candidate, law, task, cover, workers)
        certificate = certify(
            candidate, law, (low, high, cover), self.tuner.starts.sizes, budget, workers, self.progress
        )
        return FoundLaw(certificate, cloud.share, notes, entry.design.estimates)

    def _grown(self, candidate: Candidate, cloud: Cloud, most_faces: int) -> tuple[Law, Cover, Grown]:
        for centre in growth_centres(candidate, cloud, self.budget, self.workers):
            grown = Growth(candidate, centre, cloud, self.budget, self.workers).grow(most_faces, self.progress)
            if grown and (law := grown[0].polytope.guarded(self.problem, candidate.law, SLACK * grown[0].level)):
                return law, grown[1], grown[0]
            self.budget.spent /= 2
        if self.budget.is_late:
            raise NotCertified("No set of starts was proved in the time allowed.")
        raise NotCertified("The set of starts that could be proved is no wider than the sensor's error.")


def _diverse(designs: list[Design]) -> list[Design]:
    """The best few are near-copies of each other, so each one here differs from those before it. The best with each
    amount of memory come first, since one with more can be much harder to prove."""
    taken: list[Design] = []
    leaders = {len(design.law.memory_low): design for design in reversed(designs)}
    for design in [*sorted(leaders.values(), key=lambda design: -design.score), *designs]:
        if len(taken) < CANDIDATES and all(design.differs_from(other) for other in taken):
            taken.append(design)
    return taken
