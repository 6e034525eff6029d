"""Whether the header that was shipped is true of another model."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

from synth.certificate import checker
from synth.certificate.record import Certificate
from synth.emit.decimals import exactly, not_above, outward
from synth.errors import BadInput, CheckFailed
from synth.interval.substeps import choose_substeps
from synth.problem.expression import Expr, in_order
from synth.problem.model import Problem, Variable
from synth.runtime.workers import Workers


@dataclass(frozen=True)
class Shortfall:
    """A claim of the header that isn't proved of the other model."""

    claim: str
    header: str
    proved: str  # in its place

    def __str__(self) -> str:
        return f"{self.claim}: the header says {self.header}; proved is {self.proved}."


def prove_against(shipped: Certificate, other: Problem, workers: Workers) -> Certificate:
    """The controller's certificate for the other model. Raises CheckFailed unless that bears out the whole header."""
    names = [[item.name for item in problem.states + problem.inputs] for problem in (shipped.problem, other)]
    if names[0] != names[1] or len(other.states) != len(shipped.problem.states):
        raise BadInput(
            f"{other.origin} must have the controller's states and inputs, in its order: {', '.join(names[0])}."
        )
    strict = _with_shipped_bounds(other, shipped.problem)
    try:
        proved = _certify(shipped, strict, workers)
    except CheckFailed:
        if vars(strict) == vars(other):
            raise
        proved = _certify(shipped, other, workers)
    if not shortfalls(shipped, proved):
        return proved
    with suppress(CheckFailed):  # fresh claims leave room, which the shipped ones may not need
        as_shipped = replace(proved, claims=shipped.claims)
        if not shortfalls(shipped, as_shipped):
            checker.verify(as_shipped, workers)
            return as_shipped
    raise _weaker(other, proved, shortfalls(shipped, proved))


def shortfalls(shipped: Certificate, proved: Certificate) -> list[Shortfall]:
    return [shortfall for compare in CLAIMS for shortfall in compare(shipped, proved)]


def _timing(shipped: Certificate, proved: Certificate) -> Iterator[Shortfall]:
    old, new = shipped.problem, proved.problem
    # A map's step is one call, however long that takes. An ODE's proof holds at one period only.
    if old.sample_time != new.sample_time and (old.sample_time or new.continuous):
        periods = (f"{exactly(time)} s" if time else "none" for time in (old.sample_time, new.sample_time))
        yield Shortfall("sample time", *periods)
    if old.continuous and not new.continuous:
        yield Shortfall("limits and constraints", "that they hold at all times", "that they hold at each sample")


def _sensors(shipped: Certificate, proved: Certificate) -> Iterator[Shortfall]:
    for name, old, new in zip(shipped.problem.readings, shipped.problem.sensor, proved.problem.sensor, strict=True):
        if old != new:
            yield Shortfall(f"sensor error of {name}", not_above(old), not_above(new))


def _limits(shipped: Certificate, proved: Certificate) -> Iterator[Shortfall]:
    for old, new in zip(*(each.problem.states + each.problem.inputs for each in (shipped, proved)), strict=True):
        if new.low < old.low or new.high > old.high:
            yield Shortfall(f"limits of {old.name}", outward(old.low, old.high), outward(new.low, new.high))


def _constraints(shipped: Certificate, proved: Certificate) -> Iterator[Shortfall]:
    for name in _constraints_lost(shipped.problem, proved.problem):
        yield Shortfall(f"constraint {name}", "that it holds", "that this model's own constraints hold")


def _steps(shipped: Certificate, proved: Certificate) -> Iterator[Shortfall]:
    old, new = shipped.claims.steps_to_core, proved.claims.steps_to_core
    if new > old:
        yield Shortfall("steps to the core", f"at most {old}", f"at most {new}")


def _residuals(shipped: Certificate, proved: Certificate) -> Iterator[Shortfall]:
    boxes = (each.claims.residual_box.tolist() for each in (shipped, proved))
    for state, old, new in zip(shipped.problem.states, *boxes, strict=True):
        if new[0] < old[0] or new[1] > old[1]:
            yield Shortfall(f"residual of {state.name}", str(old), str(new))


# One entry for each thing that a header states. "No delay" needs none: the checker refuses a model that has one.
CLAIMS: tuple[Callable[[Certificate, Certificate], Iterator[Shortfall]], ...] = (
    _timing,
    _sensors,
    _limits,
    _constraints,
    _steps,
    _residuals,
)


def _with_shipped_bounds(other: Problem, shipped: Problem) -> Problem:
    """The other model, held to the header's limits, constraints and sensor error too."""

    def common(new: Variable, old: Variable) -> Variable:
        low, high = max(new.low, old.low), min(new.high, old.high)
        return Variable(new.name, low, high) if low < high else new

    lost = _constraints_lost(shipped, other)
    unknown = {node.name for node in in_order(lost.values())} - {item.name for item in other.parameters}
    return replace(
        other,
        parameters=other.parameters + tuple(item for item in shipped.parameters if item.name in unknown),
        constraints={**other.constraints, **{f"{name}, as shipped": bound for name, bound in lost.items()}},
        states=tuple(map(common, other.states, shipped.states)),
        inputs=tuple(map(common, other.inputs, shipped.inputs)),
        sensor=other.sensor if other.measure else tuple(map(max, other.sensor, shipped.sensor)),
    )


def _constraints_lost(shipped: Problem, other: Problem) -> dict[str, Expr]:
    """Those that the other problem drops or changes."""

    def form(expression: Expr) -> list[object]:
        places = {node: place for place, node in enumerate(in_order([expression]))}
        return [(node.op, node.value, node.name, [places[arg] for arg in node.args]) for node in places]

    kept = list(map(form, other.constraints.values()))
    return {name: bound for name, bound in shipped.constraints.items() if form(bound) not in kept}


def _certify(shipped: Certificate, other: Problem, workers: Workers) -> Certificate:
    substeps = max(shipped.evidence.substeps, choose_substeps(other))
    try:
        return checker.certify(other, shipped.controller, replace(shipped.evidence, substeps=substeps), workers)
    except CheckFailed:
        if not other.continuous:
            raise
    # A flow in more substeps is enclosed more tightly.
    return checker.certify(other, shipped.controller, replace(shipped.evidence, substeps=8 * substeps), workers)


def _weaker(other: Problem, proved: Certificate, found: list[Shortfall]) -> CheckFailed:
    lines = [
        f"The header is not proved true of {other.origin or 'this model'}. "
        "The loop is still safe and converges, but under other claims:",
        *(f"  {shortfall}" for shortfall in found),
        "For a header that is true of this model, make the controller again with `synth run`.",
    ]
    return CheckFailed(
        "\n".join(lines),
        details={
            "verified": False,
            "weaker_claims": list(map(asdict, found)),
            "residual": {"box": proved.claims.residual_box.tolist()},
            "steps_to_core": proved.claims.steps_to_core,
        },
    )
