"""Reads a problem file, section by section."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path, PurePath

from synth import examples
from synth.problem import limits
from synth.problem.entries import Entry
from synth.problem.expression import Expr
from synth.problem.graph import Graph
from synth.problem.messages import DECIMAL_COMMA, Mistake, located, quoted, suggestion
from synth.problem.model import Problem, Synthesis, Variable
from synth.problem.naming import objection_to, safe_name
from synth.problem.rational import round_down, round_up
from synth.problem.sampling import check_error_bound
from synth.problem.scope import Scope
from synth.problem.source import decode, read_tables, tidy, with_name
from synth.problem.synthesis import read_synthesis
from synth.problem.tokens import is_name

_DECLARING_SECTIONS = ("states", "inputs", "parameters", "define")
_SECTIONS = (
    *_DECLARING_SECTIONS,
    "next",
    "derivative",
    "error",
    "sensor",
    "setpoint",
    "constraints",
    "synthesis",
)

Entries = Mapping[str, Entry]


def load(source: str | Path) -> Problem:
    """The problem in a file, or else the bundled example of that name."""
    origin = os.fspath(source)
    if origin in examples.names() and not Path(origin).is_file():
        return parse_problem(examples.text(origin), origin)
    with located(origin):
        text = decode(_contents(Path(origin)))
    return parse_problem(text, origin)


def parse_problem(text: str, origin: str) -> Problem:
    """`origin` names the file in messages, and its stem is the problem's name unless the text has one."""
    with located(origin):
        text = tidy(text)
        file = Entry(origin, "", read_tables(text))
    given = file.table(("name", "sample_time", *_SECTIONS))
    sections = {key: given.get(key, file.child(key, {})) for key in _SECTIONS}
    name = _name(given["name"]) if "name" in given else safe_name(PurePath(origin).stem)
    scope, parameters = _declarations(sections)
    states = _limited(sections["states"], limits.STATES, scope)
    inputs = _limited(sections["inputs"], limits.INPUTS, scope)
    names = [state.name for state in states]
    continuous = _is_continuous(file, given)
    errors, sensors = (sections[key].table(names, "state") for key in ("error", "sensor"))
    problem = Problem(
        name=name,
        states=states,
        inputs=inputs,
        parameters=parameters,
        model=_model(sections["derivative" if continuous else "next"], names, scope),
        continuous=continuous,
        sample_time=_sample_time(given["sample_time"], scope) if "sample_time" in given else None,
        error=tuple(scope.expression(errors[n]) if n in errors else scope.graph.number(Fraction(0)) for n in names),
        sensor=tuple(_sensor_bound(sensors[n], scope) if n in sensors else 0.0 for n in names),
        setpoint=_setpoint(sections["setpoint"], states, inputs, scope),
        constraints={key: _constraint(key, entry, scope) for key, entry in sections["constraints"].table().items()},
        synthesis=Synthesis(),
        symbols=scope.symbols,
        text=text if "name" in given else with_name(text, name),
        origin=origin,
    )
    for state, entry in errors.items():
        check_error_bound(problem, problem.error[names.index(state)], entry)
    return replace(problem, synthesis=read_synthesis(sections["synthesis"], problem, scope))


def _contents(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise Mistake("this is a folder. Give a problem file, or the name of a bundled example.")
        with path.open("rb") as file:
            return file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        nearby = [str(other) for other in sorted(path.parent.glob("*.toml"))]
        advice = suggestion(str(path), [*examples.names(), *nearby])
        raise Mistake(f"there is no such file or bundled example. {advice}") from None
    except OSError as error:
        raise Mistake(f"the file cannot be read: {error.strerror}.") from None
    except ValueError:
        raise Mistake("this is not a valid path.") from None


def _name(entry: Entry) -> str:
    name = entry.text()
    if objection := objection_to(name):
        raise entry.mistake(
            f"it names C symbols and files, and {quoted(name)} {objection}. Try {quoted(safe_name(name))}."
        )
    return name


def _declarations(sections: Entries) -> tuple[Scope, tuple[Variable, ...]]:
    """What every name stands for, and the uncertain parameters."""
    graph = Graph()
    variables = {name: graph.variable(name) for key in ("states", "inputs") for name in sections[key].table()}
    scope = Scope(graph, variables, declared=_declared_names(sections))
    uncertain = []
    for name, entry in sections["parameters"].table().items():
        if isinstance(entry.value, list):
            (low, _), (_, high) = _range(entry, scope)
            uncertain.append(Variable(name, round_down(low), round_up(high)))
            scope.symbols[name] = graph.variable(name)
        else:
            scope.symbols[name] = scope.constant(entry, advice=" Move it to [define].")
        if len(uncertain) > limits.UNCERTAIN_PARAMETERS:
            raise entry.mistake(f"at most {limits.UNCERTAIN_PARAMETERS} parameters may be uncertain.")
    for name, entry in sections["define"].table().items():
        scope.symbols[name] = scope.expression(entry)
    return scope, tuple(uncertain)


def _declared_names(sections: Entries) -> list[str]:
    section_of: dict[str, str] = {}
    for key in _DECLARING_SECTIONS:
        for name, entry in sections[key].table().items():
            if not is_name(name):
                raise entry.mistake("a name has only letters, digits and _, and no digit first.")
            if name in section_of:
                raise entry.mistake(f"the name {quoted(name)} is already taken in [{section_of[name]}].")
            section_of[name] = key
    return list(section_of)


def _range(entry: Entry, scope: Scope) -> tuple[tuple[Fraction, Fraction], tuple[Fraction, Fraction]]:
    """The enclosures of the two ends of `[low, high]`."""
    ends = entry.elements("[low, high]")
    if len(ends) != 2:
        advice = f" {DECIMAL_COMMA}" if len(ends) > 2 else ""
        raise entry.mistake(f"expected [low, high], not a list of {len(ends)}.{advice}")
    low, high = map(scope.enclosure, ends)
    if low[0] > high[1]:
        raise entry.mistake(f"the low end {float(low[0]):g} is above {float(high[1]):g}. Swap the ends.")
    return low, high


def _limited(section: Entry, most: int, scope: Scope) -> tuple[Variable, ...]:
    entries = section.table()
    if not entries:
        raise section.mistake(f"the file needs a section [{section.key}] of `name = [low, high]` lines.")
    if len(entries) > most:
        raise section.mistake(f"there are {len(entries)} {section.key}, and at most {most} are supported.")
    variables = []
    for name, entry in entries.items():
        (_, low), (high, _) = _range(entry, scope)
        variable = Variable(name, round_up(low), round_down(high))
        if float(high - low) < limits.NARROWEST_RANGE or variable.low >= variable.high:
            raise entry.mistake(
                f"the range is too narrow: it must be at least {limits.NARROWEST_RANGE:g} wide, with "
                "ends that differ as doubles. A fixed value belongs in [parameters]."
            )
        variables.append(variable)
    return tuple(variables)


def _is_continuous(file: Entry, given: Entries) -> bool:
    if "next" in given and "derivative" in given:
        raise given["derivative"].mistake("the file has [next] too. Keep one of the two.")
    if "next" not in given and "derivative" not in given:
        raise file.mistake("there is no model. Add [next], or [derivative] and a sample_time.")
    if "derivative" in given and "sample_time" not in given:
        raise file.child("sample_time", None).mistake(
            "missing. [derivative] needs a line such as `sample_time = 0.01` above the first [section]."
        )
    return "derivative" in given


def _model(section: Entry, states: Sequence[str], scope: Scope) -> tuple[Expr, ...]:
    entries = section.table(states, "state")
    for name in states:
        if name not in entries:
            raise section.child(name, None).mistake(f"missing. Every state needs a line in [{section.key}].")
    return tuple(scope.expression(entries[name]) for name in states)


def _sample_time(entry: Entry, scope: Scope) -> Fraction:
    approximate, exact = scope.positive(entry), scope.constant(entry)
    if exact.op != "number":
        raise entry.mistake(f'it must be an exact decimal or fraction, such as {approximate:.4g} or "1/300".')
    return exact.value


def _sensor_bound(entry: Entry, scope: Scope) -> float:
    _, bound = scope.enclosure(entry)
    if bound < 0:
        raise entry.mistake("it bounds the size of the reading's error, so it cannot be negative.")
    return round_up(bound)


def _setpoint(section: Entry, states: Sequence[Variable], inputs: Sequence[Variable], scope: Scope) -> dict[str, float]:
    entries = section.table([variable.name for variable in (*states, *inputs)], "state or input")
    setpoint = {}
    for state in states:
        value = scope.nearest(entries[state.name]) if state.name in entries else 0.0
        if not state.low < value < state.high:
            default = "" if state.name in entries else " (the default)"
            raise section.child(state.name, None).mistake(
                f"{value:g}{default} is not strictly inside the limits [{state.low:g}, {state.high:g}]. "
                "A state needs room on both sides: give another value in [setpoint], or widen the limits."
            )
        setpoint[state.name] = value
    return setpoint | {u.name: _setpoint_input(entries[u.name], u, scope) for u in inputs if u.name in entries}


def _setpoint_input(entry: Entry, limit: Variable, scope: Scope) -> float:
    value = scope.nearest(entry)
    # A value on a limit may be one double beyond it, since the limit was rounded inward.
    if not math.nextafter(limit.low, -math.inf) <= value <= math.nextafter(limit.high, math.inf):
        raise entry.mistake(
            f"{value:g} is outside the limits [{limit.low:g}, {limit.high:g}]. "
            "Widen them, or leave this line out and the input is solved for."
        )
    return min(max(value, limit.low), limit.high)


def _constraint(name: str, entry: Entry, scope: Scope) -> Expr:
    excess = scope.comparison(entry)
    if not name.isprintable():
        raise entry.mistake("a constraint's name must be printable text on one line.")
    if scope.graph.is_constant(excess):
        raise entry.mistake("it depends on no state or input, so it constrains nothing.")
    return excess
