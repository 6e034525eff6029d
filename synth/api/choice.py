"""Which controllers a run searches for, and which of them it keeps: a step with no memory, a law, both, or a policy."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from synth.api.laws import LEAST_TIME, LawSearch
from synth.api.requirement import unmet_requirement
from synth.api.steps import FoundStep, find_step
from synth.certificate import domain
from synth.certificate.bundle import Bundle
from synth.certificate.guard_volume import guard_volume
from synth.certificate.policy import checker as policy_checker
from synth.certificate.start_box import step_accepts_start
from synth.certificate.tubes.record import LawCertificate
from synth.errors import BadInput, BasinError, CheckFailed, NotCertified, Unproved
from synth.problem.model import STEP_ONLY, Problem, Synthesis, widths
from synth.progress import Progress
from synth.report.numbers import percent
from synth.runtime.workers import Aside, Workers
from synth.search.advice.balance import setpoint_notes
from synth.search.advice.obstacles import obstacle
from synth.search.advice.remarks import wide_residual
from synth.search.laws.coding import Estimate
from synth.search.table.headroom import LEAST_GAIN

if TYPE_CHECKING:  # each search is imported only by a run that needs it
    from synth.search.laws.search import FoundLaw

STEP_OPTIONS = (*STEP_ONLY, "gain")


@dataclass(frozen=True)
class Choice:
    bundle: Bundle
    step: FoundStep | None
    start_volume: float  # of what a first call of `NAME_update` accepts, or of `[start]` where there is `[measure]`
    simulated_share: float | None  # of the law
    notes: list[str]
    estimates: tuple[Estimate, ...] = ()


def check_combination(problem: Problem) -> None:
    if problem.needs_policy and problem.beyond_policy:
        raise BadInput(
            f"{problem.origin}: {' and '.join(problem.needs_policy)} can't be proved together with "
            f"{' or '.join(problem.beyond_policy)}. Leave out one or the other."
        )


def wants_step(problem: Problem) -> bool:
    return not (problem.synthesis.memory or problem.needs_memory)


def choose(problem: Problem, workers: Workers, progress: Progress) -> Choice:
    """Raises NotCertified unless something is proved that does all that the problem asks."""
    if problem.needs_policy:
        return _policy_alone(problem, workers, progress)
    with Aside() as aside:
        return _step_or_law(problem, LawSearch(problem, workers, progress, aside), workers, progress)


def _step_or_law(problem: Problem, laws: LawSearch, workers: Workers, progress: Progress) -> Choice:
    began, seconds = time.monotonic(), problem.synthesis.seconds or math.inf
    step: FoundStep | None = None
    no_step: BasinError | None = None
    if wants_step(problem):
        meanwhile = None if _is_for_step(problem) else laws.begin
        if meanwhile and len(problem.states) > 3:  # a step is then hardly ever enough, so its core needn't go first
            meanwhile()
        try:
            step = find_step(problem, began + LEAST_TIME * seconds, workers, progress, meanwhile)
        except (NotCertified, CheckFailed) as error:
            no_step = error
    if step is None and (cause := obstacle(problem)):
        raise no_step or NotCertified(f"Nothing could be certified. {cause}")
    if no_step and _is_for_step(problem):
        raise NotCertified(f"{no_step} The options given are a step's, so no law was looked for: --memory does that.")
    keys = _keys_for_law(problem)
    if step and not keys and (_is_for_step(problem) or step.is_enough):
        return _step_alone(step)

    left = max(began + seconds - time.monotonic(), LEAST_TIME * seconds)
    to_beat = LEAST_GAIN * step.share if step and not keys else 0.0
    try:
        found = laws.find(step, to_beat, left)
    except (NotCertified, CheckFailed) as error:
        hurried = f" The search had only --seconds {seconds:g}: more may help." if seconds < math.inf else ""
        attempt = error.attempt if isinstance(error, Unproved) else None
        if step is None:
            before = f"{no_step} With memory: " if no_step else ""
            raise Unproved(f"{before}{error}{hurried}", details=error.details, attempt=attempt) from None
        return _in_place_of_law(step, keys, f"{error}{hurried}", attempt)
    if step and not keys and _volume(found.certificate) <= step.draft.volume:
        return _step_alone(step)
    with_law = _with_law(step, found)
    if (unmet := unmet_requirement(with_law.bundle)) is None:
        return with_law
    if step:
        with suppress(NotCertified):
            return _in_place_of_law(step, keys, unmet, None)
    raise Unproved(unmet, attempt=with_law.bundle)


def _policy_alone(problem: Problem, workers: Workers, progress: Progress) -> Choice:
    from synth.search.policy.search import find_policy

    draft, notes = find_policy(problem, workers, progress)
    with progress.stage("prove"):
        policy_checker.verify(draft.certificate, workers)
    bundle = Bundle(None, None, draft.certificate)
    if unmet := unmet_requirement(bundle):
        raise Unproved(unmet, attempt=bundle)
    return Choice(bundle, None, draft.volume, None, notes)


def _keys_for_law(problem: Problem) -> list[str]:
    """Those that only the search for a law takes account of."""
    used = {
        "[start]": problem.start,
        "[require]": problem.requirement,
        "a constant parameter": problem.steady,
    }
    return [key for key, is_used in used.items() if is_used]


def _is_for_step(problem: Problem) -> bool:
    """Whether the user has said how to make the step, and asks for nothing more."""
    given = any(getattr(problem.synthesis, option) != getattr(Synthesis(), option) for option in STEP_OPTIONS)
    return given and not _keys_for_law(problem)


def _with_law(step: FoundStep | None, found: FoundLaw) -> Choice:
    law = found.certificate
    problem, name = law.problem, law.problem.name
    notes = [
        *wide_residual(problem, law.claims.residual_box, law.claims.tracking),
        *setpoint_notes(problem),
        *found.notes,
    ]
    if step:
        notes += [f"Of {name}_step: {note}" for note in step.notes if note not in notes]
        if unmet_requirement(Bundle(step.certificate, None)):
            notes.append(f"[require] is proved of {name}_update, and not of {name}_step.")
    elif wants_step(problem):
        notes.append(f"There is no {name}_step, since none could be proved. Call {name}_update.")
    bundle = Bundle(step.certificate if step else None, law)
    return Choice(bundle, step, _volume(law), found.simulated_share, notes, found.estimates)


def _volume(certificate: LawCertificate) -> float:
    problem = certificate.problem
    if problem.measure and problem.start:
        return float(np.prod(widths(problem.start)))
    return guard_volume(problem, certificate.law)


def _step_alone(step: FoundStep, *notes: str) -> Choice:
    return Choice(Bundle(step.certificate, None), step, step.draft.volume, None, [*step.notes, *notes])


def _in_place_of_law(step: FoundStep, keys: list[str], why_no_law: str, attempt: object) -> Choice:
    certificate, with_memory = step.certificate, f"With memory: {why_no_law}"
    alone = Bundle(certificate, None)
    if not step_accepts_start(certificate):
        share = percent(min(domain.share_of_start(certificate), 0.999))
        shortfall = f"Not all of [start] is proved. With no memory, about {share} of it is."
        raise Unproved(f"{shortfall} {with_memory}", attempt=attempt)
    if unmet := unmet_requirement(alone):
        raise Unproved(f"{unmet} That is with no memory. {with_memory}", attempt=alone)
    if ignored := [key for key in keys if key not in ("[start]", "[require]")]:
        return _step_alone(step, f"This controller has no memory, and makes no use of {ignored[0]}. {with_memory}")
    return _step_alone(step)
