"""Whether the header that was shipped is true: of its own model, or of another."""

from contextlib import suppress
from dataclasses import asdict, replace
from fractions import Fraction

from synth.api.policies import check_same_job, prove_policy_against
from synth.api.promised import promises_json
from synth.api.requirement import unmet_requirement
from synth.api.shortfalls import Shortfall, constraints_lost, shortfalls
from synth.certificate import checker
from synth.certificate.bundle import Bundle
from synth.certificate.policy import checker as policy_checker
from synth.certificate.policy.record import PolicyCertificate
from synth.certificate.record import Certificate
from synth.certificate.start_box import law_accepts_start, step_accepts_start
from synth.certificate.tubes import checker as law_checker
from synth.certificate.tubes.record import LawCertificate
from synth.certificate.tubes.wellformed import check_wellformed
from synth.errors import BadInput, CheckFailed, NotCertified
from synth.interval.substeps import choose_substeps
from synth.problem.equilibrium import with_solved_setpoint
from synth.problem.expression import in_order
from synth.problem.model import Actuator, Problem, Variable
from synth.runtime.workers import Workers
from synth.search.core.descent import with_descent
from synth.search.laws.search import prove_again


def prove_stored(stored: Bundle, workers: Workers) -> Bundle:
    """Raises CheckFailed unless every claim is proved. Returns the bundle with the evidence that did it."""
    if stored.step:
        checker.verify(stored.step, workers)
    if stored.policy:
        policy_checker.verify(stored.policy, workers)
    proved = replace(stored, law=_prove_stored_law(stored.law, workers)) if stored.law else stored
    _check_start(proved, stored.problem)
    if unmet := unmet_requirement(proved):
        raise CheckFailed(unmet)
    return proved


def _prove_stored_law(stored: LawCertificate, workers: Workers) -> LawCertificate:
    try:
        law_checker.verify(stored, workers)
    except CheckFailed:
        # Another machine's rounding may tip a box that was only just proved. Any tubes will do for the same claims.
        with suppress(CheckFailed):
            proved = _with_new_tubes(stored, stored.problem, workers)
            if not shortfalls(stored, proved):
                return proved
        raise
    return stored


def prove_against(shipped: Bundle, other: Problem, workers: Workers) -> Bundle:
    """The controller's bundle for the other model. Raises CheckFailed unless that bears out the whole header."""
    _check_signals(shipped.problem, other)
    check_same_job(shipped.problem, other)
    other = with_solved_setpoint(other)
    strict = _with_shipped_bounds(other, shipped.problem)
    law = _prove_law(shipped.law, strict, other, workers) if shipped.law else None
    try:
        step = _prove_step(shipped.step, strict, other, workers) if shipped.step else None
    except CheckFailed as error:
        if not (law and shipped.law):
            raise
        preface = f"{error} So {shipped.problem.name}_step is not proved safe. As for {shipped.problem.name}_update:"
        raise _weaker(other, Bundle(None, law), shortfalls(shipped.law, law), preface) from None
    proved = Bundle(step, law, shipped.policy and prove_policy_against(shipped.policy, strict, other, workers))
    _check_start(proved, other)
    parts = ((shipped.step, step), (shipped.law, law), (shipped.policy, proved.policy))
    pairs = [(old, new) for old, new in parts if old and new]
    if found := list(dict.fromkeys(shortfall for pair in pairs for shortfall in shortfalls(*pair))):
        raise _weaker(other, proved, found)
    if unmet := unmet_requirement(proved):
        raise CheckFailed(unmet)
    return proved


def _check_start(proved: Bundle, problem: Problem) -> None:
    update = proved.update
    if isinstance(update, PolicyCertificate):
        return  # it is a part of its proof
    if isinstance(update, Certificate):
        accepted = step_accepts_start(update)
    else:
        accepted = update.problem.start is not None or law_accepts_start(problem, update.law)
    if not accepted:
        raise CheckFailed("It can't be proved that a first call accepts all of [start].")


def _check_signals(shipped: Problem, other: Problem) -> None:
    def names(problem: Problem) -> dict[str, list[str]]:
        return {
            "states and inputs": [item.name for item in problem.states + problem.inputs],
            "states": [item.name for item in problem.states],
            "[measure]": list(problem.measure or ()),
            "references": [item.name for item in problem.references],
        }

    for (what, wanted), given in zip(names(shipped).items(), names(other).values(), strict=True):
        if wanted != given:
            listed = ", ".join(wanted) or "none"
            raise BadInput(f"{other.origin} must have the controller's {what}, in its order: {listed}.")
    if shipped.counts != other.counts:
        raise BadInput(
            f"{other.origin} must have the same [counts] as the controller. "
            "An error of calibration belongs in [sensor], or in the `error` of [actuator]."
        )


def _prove_step(shipped: Certificate, strict: Problem, other: Problem, workers: Workers) -> Certificate:
    try:
        proved = _certify_step(shipped, strict, workers)
    except CheckFailed:
        if vars(strict) == vars(other):
            raise
        proved = _certify_step(shipped, other, workers)
    proved = _with_shipped_descent(shipped, proved, workers)
    as_shipped = replace(proved, claims=shipped.claims)
    if len(shortfalls(shipped, as_shipped)) < len(shortfalls(shipped, proved)):
        with suppress(CheckFailed):  # fresh claims leave room, which the shipped ones may not need
            checker.verify(as_shipped, workers)
            return as_shipped
    return proved


def _with_shipped_descent(shipped: Certificate, proved: Certificate, workers: Workers) -> Certificate:
    """Or with a new one to the same level, where that doesn't hold of the other model."""
    if shipped.descent is None:
        return with_descent(proved, workers) if proved.problem.requirement else proved
    as_shipped = replace(proved, descent=shipped.descent)
    try:
        checker.verify_descent(as_shipped, workers)
    except CheckFailed:
        return with_descent(proved, workers, goal=0.97 * shipped.descent.levels.min(initial=1))
    return as_shipped


def _certify_step(shipped: Certificate, other: Problem, workers: Workers) -> Certificate:
    substeps = max(shipped.evidence.substeps, choose_substeps(other))
    try:
        return checker.certify(other, shipped.controller, replace(shipped.evidence, substeps=substeps), workers)
    except CheckFailed:
        if not other.continuous:
            raise
    # A flow in more substeps is enclosed more tightly.
    return checker.certify(other, shipped.controller, replace(shipped.evidence, substeps=8 * substeps), workers)


def _prove_law(shipped: LawCertificate, strict: Problem, other: Problem, workers: Workers) -> LawCertificate:
    check_wellformed(other, shipped.law)  # a finer step of an actuator rounds to other values than the shipped one
    # A law that was made with no [start] is proved from all that its guard accepts.
    strict, other = (
        replace(problem, start=shipped.problem.start and (problem.start or strict.start)) for problem in (strict, other)
    )
    with suppress(CheckFailed):
        as_shipped = replace(shipped, problem=strict)
        law_checker.verify(as_shipped, workers)
        return as_shipped
    try:
        return _with_new_tubes(shipped, strict, workers)
    except CheckFailed:
        if vars(strict) == vars(other):
            raise
        return _with_new_tubes(shipped, other, workers)


def _with_new_tubes(shipped: LawCertificate, problem: Problem, workers: Workers) -> LawCertificate:
    """With the shipped claims, if those tubes prove them."""
    try:
        proved = prove_again(shipped, problem, workers)
    except NotCertified as error:
        raise CheckFailed(str(error)) from None
    with suppress(CheckFailed):
        as_shipped = replace(proved, claims=shipped.claims)
        law_checker.verify(as_shipped, workers)
        return as_shipped
    return proved


def _with_shipped_bounds(other: Problem, shipped: Problem) -> Problem:
    """The other model, held to what the header promises, and given all that the header allows."""

    def common(new: Variable, old: Variable) -> Variable:
        low, high = max(new.low, old.low), min(new.high, old.high)
        return Variable(new.name, low, high) if low < high else new

    def either(new: Variable, old: Variable) -> Variable:
        return Variable(new.name, min(new.low, old.low), max(new.high, old.high))

    lost = constraints_lost(shipped, other)
    unknown = {node.name for node in in_order(lost.values())} - {item.name for item in other.parameters}
    borrowed = tuple(item for item in shipped.parameters if item.name in unknown)
    actuated = [item.name for item in other.inputs if item.name in {*other.actuators, *shipped.actuators}]
    starts = [start for start in (other.start, shipped.start) if start]
    return replace(
        other,
        parameters=other.parameters + borrowed,
        constraints={**other.constraints, **{f"{name}, as shipped": bound for name, bound in lost.items()}},
        states=tuple(map(common, other.states, shipped.states)),
        inputs=tuple(map(common, other.inputs, shipped.inputs)),
        sensor=tuple(map(max, other.sensor, shipped.sensor)),
        delay=_allowed_delay(other, shipped),
        actuators={name: _worse(other.actuator(name), shipped.actuator(name)) for name in actuated},
        start=tuple(map(either, starts[0], starts[-1])) if starts else None,
        references=tuple(map(either, other.references, shipped.references)),
    )


def _allowed_delay(other: Problem, shipped: Problem) -> tuple[Fraction, Fraction] | None:
    """The header's, if that holds the other model's, and is one that the other model could have."""
    old, new = (problem.delay or (Fraction(0), Fraction(0)) for problem in (shipped, other))
    possible = other.continuous or all(end.denominator == 1 for end in old)
    return shipped.delay if possible and old[0] <= new[0] and new[1] <= old[1] else other.delay


def _worse(new: Actuator, old: Actuator) -> Actuator:
    changes = [change for change in (new.change, old.change) if change is not None]
    return Actuator(max(new.step, old.step), max(new.error, old.error), min(changes, default=None))


def _weaker(other: Problem, proved: Bundle, found: list[Shortfall], preface: str = "") -> CheckFailed:
    job = "meets its goal" if other.goal else "converges"
    lines = [
        f"The header is not proved true of {other.origin or 'this model'}. {preface + ' ' if preface else ''}"
        f"The loop is still safe and {job}{', but under other claims:' if found else '.'}",
        *(f"  {shortfall}" for shortfall in found),
        "For a header that is true of this model, make the controller again with `synth run`.",
    ]
    details = {"verified": False, "weaker_claims": list(map(asdict, found)), **promises_json(proved)}
    return CheckFailed("\n".join(lines), details=details)
