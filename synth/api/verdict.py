"""After a proof has failed: is the claim false, or only not proved?"""

import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from hil.refutation import Band, Claim, Controller, Counterexample, DesignedLaw, WrittenLaw, files, refute
from synth.api.compiled import CompiledController
from synth.arrays import Floats, Ints
from synth.certificate.bundle import Bundle
from synth.certificate.law import Law
from synth.certificate.promises import settling
from synth.certificate.required import required_boxes
from synth.errors import BadInput, BasinError, CheckFailed, NotCertified, Unproved
from synth.problem.equilibrium import equilibrium, with_solved_setpoint
from synth.problem.model import Problem, Variable
from synth.progress import Progress
from synth.runtime.files import publish

TABLE, PLOT = "counterexample.csv", "counterexample.svg"
NOT_PROVED = "Not proved, and not shown to be false:"
NOT_THE_PROBLEM = " That rules out this controller, and not the problem: another may do better."

Failure = TypeVar("Failure", bound=BasinError)


@dataclass(frozen=True)
class _Suspect:
    name: str  # of the controller, as the subject of a sentence
    controller: Controller
    claim: Claim
    caveat: str = ""


def check_own_law(problem: Problem, folder: Path, progress: Progress) -> None:
    """Raises NotCertified if a quick search finds `[law]` unsafe from `[start]`, so that no proof is tried in vain."""
    if problem.law and problem.start:
        suspect = _Suspect("Your [law]", WrittenLaw(problem, problem.law), Claim(problem, problem.start))
        with progress.stage("refute"):
            if found := refute(suspect.claim, suspect.controller, seed=problem.synthesis.seed, quick=True):
                text, details = _falsehood(suspect, found, folder)
                raise NotCertified(text, details=details)


def of_run(error: NotCertified, problem: Problem, folder: Path, progress: Progress) -> NotCertified:
    """The same failure with its verdict, if the problem makes a claim."""
    if not (problem.law or problem.start or problem.requirement):
        return error
    attempt = error.attempt if isinstance(error, Unproved) else None
    return _with_verdict(NotCertified, error, _suspects_of_run(problem, attempt), folder, progress)


def of_verify(error: CheckFailed, shipped: Bundle, other: Problem, folder: Path, progress: Progress) -> CheckFailed:
    suspects = _suspects_of_verify(shipped, with_solved_setpoint(other))
    return _with_verdict(CheckFailed, error, suspects, folder, progress)


def earlier_files(folder: Path) -> list[str]:
    """Those of an earlier counterexample."""
    table = folder / TABLE
    is_ours = table.is_file() and table.read_bytes().startswith(files.FIRST_COLUMN.encode())
    return [TABLE, PLOT] if is_ours else []


def _suspects_of_run(problem: Problem, attempt: object) -> Iterator[_Suspect]:
    if problem.law:
        at_rest = zip(problem.states, equilibrium(problem).state.tolist(), strict=True)
        starts = problem.start or tuple(Variable(state.name, value, value) for state, value in at_rest)
        name = "Your [law]" if problem.start else "Even from the setpoint, your [law]"
        yield _Suspect(name, WrittenLaw(problem, problem.law), Claim(problem, starts, _required(problem)))
    claim = Claim(problem, problem.start, _required(problem))
    if isinstance(attempt, Bundle) and problem.law and not problem.start:
        caveat = " It may do better from a narrower [start]."
        yield _Suspect(
            "From a start that it is proved safe from, your [law]", CompiledController(attempt), claim, caveat
        )
    elif isinstance(attempt, Bundle) and not problem.law:
        yield _Suspect("The best controller that was found", CompiledController(attempt), claim, NOT_THE_PROBLEM)
    elif isinstance(attempt, Law) and problem.start and not problem.law:
        yield _Suspect("The best law that was found", DesignedLaw(attempt), claim, NOT_THE_PROBLEM)


def _suspects_of_verify(shipped: Bundle, other: Problem) -> Iterator[_Suspect]:
    """The header's claims, and the other model's own, under the other model's bounds alone."""
    old, model = shipped.problem, f"With {other.origin or 'this model'}"
    pairs = zip(other.states, old.states, strict=True)
    both = tuple(Variable(a.name, max(a.low, b.low), min(a.high, b.high)) for a, b in pairs)
    held = replace(other, states=both) if all(item.low < item.high for item in both) else other
    starts = other.start or (old.start and tuple(map(_within, old.start, other.states)))
    settled, tracking = settling(shipped), shipped.law.claims.settling_tracking if shipped.law else np.empty((0, 2))
    header = Band("the header's settling range", np.vstack([settled.box, tracking]), settled.steps)
    first, required = header if other.sample_time == old.sample_time and not old.goal else None, _required(other)
    for band in [first, required] if first and required else [first or required]:
        yield _Suspect(f"{model}, the controller", CompiledController(shipped), Claim(held, starts, band))
    if shipped.law and shipped.step:
        yield _Suspect(f"{model}, {old.name}_step", _Step(CompiledController(shipped)), Claim(held, None))


def _within(start: Variable, limits: Variable) -> Variable:
    return Variable(start.name, *np.clip([start.low, start.high], limits.low, limits.high).tolist())


@dataclass(frozen=True)
class _Step:
    code: CompiledController

    def reset(self) -> None:
        """It has no memory."""

    def update(self, readings: Floats, _: Floats, /) -> tuple[Ints, Floats]:
        return self.code.step(readings)


def _required(problem: Problem) -> Band | None:
    if problem.requirement is None:
        return None
    after = problem.requirement.after
    return Band("the required range", required_boxes(problem), None if after is None else math.ceil(after))


def _with_verdict(
    kind: type[Failure], error: BasinError, suspects: Iterable[_Suspect], folder: Path, progress: Progress
) -> Failure:
    reason = "there is no controller to simulate."
    with progress.stage("refute"):
        for suspect in suspects:
            if found := refute(suspect.claim, suspect.controller, seed=suspect.claim.problem.synthesis.seed):
                text, details = _falsehood(suspect, found, folder)
                return kind(f"{error}\n{text}", details=error.details | details)
            reason = "no simulated run is sure to break the claim."
    return kind(f"{error}\n{NOT_PROVED} {reason}", details=error.details | {"verdict": "not proved"})


def _falsehood(suspect: _Suspect, found: Counterexample, folder: Path) -> tuple[str, dict[str, object]]:
    problem, folder = found.claim.problem, _written(found, folder)
    start = dict(zip((item.name for item in problem.states), found.run.states[0].tolist(), strict=True))
    used = found.run.script.parameters[: math.ceil(found.time) or 1].T
    steady = {item.name: float(row[0]) for item, row in zip(problem.parameters, used, strict=True) if not np.ptp(row)}
    setting = f"From {_listed(start)}" + (f", with {_listed(steady)}" if steady else "")
    time = f"{found.seconds:.6g} s" if problem.sample_time else f"{found.seconds:.0f} steps"
    what = f"{setting}, after {time} {found.what}."
    text = (
        f"False, and here is the run. {suspect.name} fails within the problem's bounds.{suspect.caveat}\n"
        f"{what}\nThe run, with its errors: {folder / TABLE} and {folder / PLOT}"
    )
    facts = {"kind": found.kind, "what": what, "seconds": found.seconds, "start": start, "parameters": steady}
    facts |= {"csv": str(folder / TABLE), "plot": str(folder / PLOT)}
    return text, {"verdict": "false", "counterexample": facts}


def _listed(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def _written(found: Counterexample, folder: Path) -> Path:
    """In the folder, unless that can't be written or those names are another's."""
    contents = {TABLE: files.table(found), PLOT: files.plot(found)}
    if earlier_files(folder) or not any((folder / name).exists() for name in contents):
        with suppress(BadInput, OSError):
            publish(folder, contents)
            return folder
    elsewhere = Path(tempfile.mkdtemp(prefix="basin-"))
    publish(elsewhere, contents)
    return elsewhere
