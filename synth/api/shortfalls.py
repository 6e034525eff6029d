"""Compares what a header states of one function with what is proved of it for another model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from synth.arrays import Floats
from synth.certificate.bundle import Bundle, Proved
from synth.certificate.promises import settling
from synth.certificate.record import Certificate
from synth.certificate.tubes.record import LawCertificate
from synth.emit.contract import describe_actuator, describe_delay, describe_samples
from synth.emit.decimals import exactly, inward, not_above, outward
from synth.problem.expression import Expr, in_order
from synth.problem.model import Problem, Variable


@dataclass(frozen=True)
class Shortfall:
    """A claim of the header that isn't proved of the other model."""

    claim: str
    header: str
    proved: str  # in its place

    def __str__(self) -> str:
        return f"{self.claim}: the header says {self.header}; proved is {self.proved}."


def shortfalls(shipped: Proved, proved: Proved) -> list[Shortfall]:
    return [shortfall for compare in CLAIMS for shortfall in compare(shipped, proved)]


def _timing(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    old, new = shipped.problem, proved.problem
    # A map's step is one call, however long that takes. An ODE's proof holds at one period only.
    if old.sample_time != new.sample_time and (old.sample_time or new.continuous):
        periods = (f"{exactly(time)} s" if time else "none" for time in (old.sample_time, new.sample_time))
        yield Shortfall("sample time", *periods)
    if old.continuous and not new.continuous:
        yield Shortfall("limits and constraints", "that they hold at all times", "that they hold at each sample")


def _sensors(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    for name, old, new in zip(shipped.problem.readings, shipped.problem.sensor, proved.problem.sensor, strict=True):
        if old != new:
            yield Shortfall(f"sensor error of {name}", not_above(old), not_above(new))


def _limits(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    for old, new in zip(*(each.problem.states + each.problem.inputs for each in (shipped, proved)), strict=True):
        if new.low < old.low or new.high > old.high:
            yield Shortfall(f"limits of {old.name}", outward(old.low, old.high), outward(new.low, new.high))


def _constraints(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    for name in constraints_lost(shipped.problem, proved.problem):
        yield Shortfall(f"constraint {name}", "that it holds", "that this model's own constraints hold")


def _delay(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    old, new = shipped.problem, proved.problem
    if (old.delay or (0, 0)) != (new.delay or (0, 0)):
        yield Shortfall("delay", describe_delay(old) or "none", describe_delay(new) or "none")


def _actuators(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    for item in shipped.problem.inputs:
        old, new = (each.problem.actuator(item.name) for each in (shipped, proved))
        if old != new and (replace(new, change=old.change) != old or not _at_most(new.change, old.change)):
            yield Shortfall(f"actuator of {item.name}", *(describe_actuator(each) or "ideal" for each in (old, new)))


def _at_most(value: Fraction | None, bound: Fraction | None) -> bool:
    return bound is None or (value is not None and value <= bound)


def _ranges(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    def differing(what: str, olds: Sequence[Variable], news: Sequence[Variable]) -> Iterator[Shortfall]:
        for old, new in zip(olds, news, strict=False):
            if old != new:
                yield Shortfall(f"{what} of {old.name}", inward(old.low, old.high), inward(new.low, new.high))

    yield from differing("start", shipped.problem.start or (), proved.problem.start or ())
    yield from differing("reference", shipped.problem.references, proved.problem.references)


def _convergence(shipped: Proved, proved: Proved) -> Iterator[Shortfall]:
    problem = shipped.problem
    if isinstance(shipped, Certificate) and isinstance(proved, Certificate):
        steps = shipped.claims.steps_to_core, proved.claims.steps_to_core
        if steps[1] > steps[0]:
            yield Shortfall("steps to the core", *(f"at most {count}" for count in steps))
        if shipped.descent:
            settled = settling(Bundle(proved, None))
            yield from _wider("settling", problem.states, shipped.descent.box, settled.box)
            if settled.steps > shipped.settling_steps:
                times = (describe_samples(each.problem, each.settling_steps) for each in (shipped, proved))
                yield Shortfall("settling time", *times)
    yield from _wider("residual", problem.states, shipped.claims.residual_box, proved.claims.residual_box)
    if isinstance(shipped, LawCertificate) and isinstance(proved, LawCertificate):
        old, new = shipped.claims, proved.claims
        yield from _wider("tracking", problem.references, old.tracking, new.tracking)
        yield from _wider("settling", problem.states, old.settling_box, new.settling_box)
        yield from _wider("settled tracking", problem.references, old.settling_tracking, new.settling_tracking)
        if new.settling_steps > old.settling_steps:
            times = (describe_samples(each.problem, each.claims.settling_steps) for each in (shipped, proved))
            yield Shortfall("settling time", *times)


def _wider(what: str, variables: Sequence[Variable], olds: Floats, news: Floats) -> Iterator[Shortfall]:
    for variable, old, new in zip(variables, olds.tolist(), news.tolist(), strict=True):
        if new[0] < old[0] or new[1] > old[1]:
            yield Shortfall(f"{what} of {variable.name}", str(old), str(new))


# One entry for each thing that a header states.
CLAIMS: tuple[Callable[[Proved, Proved], Iterator[Shortfall]], ...] = (
    _timing,
    _delay,
    _sensors,
    _actuators,
    _ranges,
    _limits,
    _constraints,
    _convergence,
)


def constraints_lost(shipped: Problem, other: Problem) -> dict[str, Expr]:
    """Those that the other problem drops or changes."""

    def form(expression: Expr) -> list[object]:
        places = {node: place for place, node in enumerate(in_order([expression]))}
        return [(node.op, node.value, node.table or node.name, [places[arg] for arg in node.args]) for node in places]

    kept = list(map(form, other.constraints.values()))
    return {name: bound for name, bound in shipped.constraints.items() if form(bound) not in kept}
