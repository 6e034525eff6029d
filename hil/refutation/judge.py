"""Whether a replayed run breaks a claim beyond doubt, and how."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hil.refutation.claim import LEAST_MARGIN, MARGIN, Claim
from hil.refutation.controllers import Controller
from hil.refutation.replay import Run
from synth.arrays import Floats
from synth.problem.model import highs, lows, widths

AGREEMENT = 0.1  # of a margin: the most that the two solvers' states may differ
AT_REST = 1e-7  # of a variable's whole travel: the most that it may move in the last tenth of a run


@dataclass(frozen=True)
class Counterexample:
    claim: Claim
    run: Run
    kind: str  # "limit", "constraint", "input", "band", "rest" or "rejection"
    time: float  # in samples
    state: Floats  # at that time
    what: str  # happens then, in words

    @property
    def seconds(self) -> float:
        """Or steps, for a map with no sample time."""
        return self.time * float(self.claim.problem.sample_time or 1)


def judge(claim: Claim, controller: Controller, run: Run, searched: Floats) -> Counterexample | None:
    """`searched` has the state at each call, as the search's solver found it."""
    found = next(_failures(claim, controller, run), None)
    if found is None:
        return None
    calls = min(int(found.time) + 1, len(run.states), len(searched))
    agree = np.abs(run.states[:calls] - searched[:calls]) <= AGREEMENT * claim.band_margins[: searched.shape[1]]
    return found if agree.all() else None


def _failures(claim: Claim, controller: Controller, run: Run) -> Iterator[Counterexample]:
    """The gravest kind first."""
    problem, band = claim.problem, claim.band
    names = [item.name for item in problem.states] + [f"{item.name} less its reference" for item in problem.references]

    def at(point: int, kind: str, what: str) -> Counterexample:
        return Counterexample(claim, run, kind, float(run.times[point]), run.path[point], what)

    def outside(values: Floats, box: Floats, point: int, k: int, bound: str) -> str:
        return _outside(names[k], values[point, k], bound, box[k])

    for point, k in _worst(_beyond(run.path, claim.limits) / claim.limit_margins):
        yield at(point, "limit", outside(run.path, claim.limits, point, k, "its limits"))
    for point, k in _worst(run.constraints / claim.constraint_margins):
        name = list(problem.constraints)[k]
        yield at(point, "constraint", f"the constraint {name} is broken by {run.constraints[point, k]:.4g}")
    limits = np.column_stack([lows(problem.inputs), highs(problem.inputs)])
    accepted = run.inputs[: len(run.inputs) - run.is_rejected]
    for call, j in _worst(_beyond(accepted, limits) / (MARGIN * widths(problem.inputs))):
        what = _outside(problem.inputs[j].name, accepted[call, j], "its limits", limits[j])
        yield Counterexample(claim, run, "input", call, run.states[call], what)
    if run.is_rejected and _is_rejected_nearby(claim, controller, run):
        yield Counterexample(claim, run, "rejection", len(run.states) - 1, run.states[-1], "the call is rejected")
    if band is None or not len(run.times):
        return
    references = run.script.references
    observed = np.hstack([run.path, run.path[:, claim.referenced] - references[-1]])
    excess = _beyond(observed, band.box) / claim.band_margins
    if band.after is not None:
        last_change = np.flatnonzero(np.diff(references, axis=0).any(axis=1)).max(initial=-1) + 1
        for point, k in _worst(np.where(run.times[:, None] >= last_change + band.after, excess, 0)):
            yield at(point, "band", outside(observed, band.box, point, k, band.name))
    elif is_at_rest(run):
        for _, k in _worst(excess[-1:]):
            yield at(-1, "rest", f"the loop has come to rest, and {outside(observed, band.box, -1, k, band.name)}")


def is_at_rest(run: Run) -> bool:
    """No finite run breaks a claim about "the end", unless nothing in it moves any more, not even a wound-up memory."""
    if run.memory is None or len(run.states) < len(run.script.delays):
        return False
    variables = np.hstack([run.states, run.memory, run.inputs])
    last_moves = np.ptp(variables[-len(variables) // 10 :], axis=0)
    return bool((last_moves <= AT_REST * np.ptp(variables, axis=0)).all())


def _outside(name: str, value: float, bound: str, ends: Floats) -> str:
    return f"{name} is {value:.7g}, outside {bound} [{ends[0]:.7g}, {ends[1]:.7g}]"


def _beyond(values: Floats, box: Floats) -> Floats:
    return np.asarray(np.maximum(box[:, 0] - values, values - box[:, 1]))


def _worst(margins: Floats) -> Iterator[tuple[int, int]]:
    """The row and column of the largest, if that is a whole margin or more."""
    margins = np.where(np.isfinite(margins), margins, 0)
    if margins.max(initial=0) >= 1:
        yield divmod(int(margins.argmax()), margins.shape[1])


def _is_rejected_nearby(claim: Claim, controller: Controller, run: Run) -> bool:
    """Whether the last call is still rejected when any of its readings is nudged either way."""
    problem = claim.problem
    sizes = np.abs(run.readings).max(axis=0) if problem.measure else widths(problem.states)
    nudges = LEAST_MARGIN * np.vstack([np.diag(sizes), -np.diag(sizes)])
    controller.reset()
    for call, (readings, references) in enumerate(zip(run.readings, run.script.references, strict=False), 1):
        nudged = readings + nudges * (call == len(run.readings))
        status, _ = controller.update(nudged, np.tile(references, (len(nudges), 1)))
    return bool((status < 0).all())
