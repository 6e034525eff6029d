"""Problems made or changed in code. Each is written as TOML and read back, so it meets a file's checks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synth.problem import limits, linear, symbolic
from synth.problem.entries import Entry
from synth.problem.messages import Mistake, located
from synth.problem.model import Problem
from synth.problem.reader import parse_problem
from synth.problem.scope import Scope
from synth.problem.source import read_tables, tidy
from synth.problem.synthesis import FIELDS, read_synthesis


class Symbolic(Protocol):
    """An expression or a matrix of SymPy."""

    @property
    def free_symbols(self) -> Any: ...


# A number or an expression. A float stands for the decimal that it prints as.
Value: TypeAlias = str | float | Fraction | Decimal | np.integer[Any] | np.floating[Any] | Symbolic
Range: TypeAlias = Sequence[Value] | NDArray[Any]
Model: TypeAlias = Mapping[Any, Value] | Sequence[Any] | NDArray[Any] | Symbolic


def build_problem(
    *,
    name: str = "plant",
    states: Mapping[str, Range],
    inputs: Mapping[str, Range | Mapping[str, Range]],
    system: object = None,
    next: Model | None = None,
    derivative: Model | None = None,
    sample_time: Value | None = None,
    delay: Value | Range | None = None,
    parameters: Mapping[str, Value | Range | Mapping[str, Range | bool]] | None = None,
    tables: Mapping[str, Mapping[str, Range]] | None = None,
    define: Mapping[str, Value] | None = None,
    error: Mapping[str, Value] | None = None,
    measure: Mapping[str, Value] | Literal[False] | None = None,
    sensor: Mapping[str, Value] | None = None,
    actuator: Mapping[str, Mapping[str, Value]] | None = None,
    counts: Mapping[str, Mapping[str, Value | Range]] | None = None,
    start: Mapping[str, Range] | None = None,
    setpoint: Mapping[str, Value | Range] | None = None,
    goal: Mapping[str, str | Mapping[str, Range]] | None = None,
    constraints: Mapping[str, Value] | None = None,
    cost: Mapping[str, Value] | None = None,
    require: Mapping[str, Value | Mapping[str, Value]] | None = None,
    memory: Mapping[str, Range] | None = None,
    law: Mapping[str, Value] | None = None,
    synthesis: Mapping[str, object] | None = None,
) -> Problem:
    """A problem with an argument per section of a problem file.

    Names and expressions may be SymPy's. `next` or `derivative` may also be a pair of matrices (A, B), or a column of
    expressions. In their place, `system` is a StateSpace or a TransferFunction of python-control or SciPy. Its outputs
    are the readings, unless `measure` names others, or is False because every state is read.
    """
    import tomlkit

    sections: dict[str, Any] = {
        "name": name,
        "sample_time": sample_time,
        "delay": delay,
        "states": states,
        "inputs": inputs,
        "parameters": parameters,
        "tables": tables,
        "define": define,
        "next": next,
        "derivative": derivative,
        "error": error,
        "measure": measure,
        "sensor": sensor,
        "actuator": actuator,
        "counts": counts,
        "start": start,
        "setpoint": setpoint,
        "goal": goal,
        "constraints": constraints,
        "cost": cost,
        "require": require,
        "memory": memory,
        "law": law,
        "synthesis": _given(synthesis) if isinstance(synthesis, Mapping) else synthesis,
    }
    origin = "build_problem"
    names = {key: _names(sections[key]) for key in ("states", "inputs", "parameters", "define", "memory")}
    declared = {name for group in names.values() for name in group}
    sections["measure"] = None if measure is False else measure

    def as_text(value: object) -> object:
        return _plain(Entry(origin, "an entry of a matrix", value), declared)

    with located(origin, "system"):
        read = None if system is None else linear.read_system(system, names["states"], names["inputs"])
        if read:
            sections |= _of_system(read, sections, as_text if measure is None else None)
    for key in ("next", "derivative"):
        if not isinstance(sections[key], Mapping | str | None):
            with located(origin, key):
                sections[key] = linear.model_rows(sections[key], names["states"], names["inputs"], as_text)
    problem = parse_problem(tomlkit.dumps(_plain(Entry(origin, "", _given(sections)), declared)), origin)
    if read and read.step is not True and read.step and abs((problem.sample_time or 0) / read.step - 1) > 1e-9:
        raise Entry(origin, "sample_time", None).mistake(f"the system's dt is {read.step:g}. Leave this out.")
    return problem


def _of_system(system: linear.System, given: Mapping[str, Any], as_text: linear.AsText | None) -> dict[str, Any]:
    """The sections that it stands for. Without `as_text`, its outputs aren't the readings."""
    if given["next"] is not None or given["derivative"] is not None:
        raise Mistake("it is the model, so leave out `next` and `derivative`.")
    sections: dict[str, Any] = {"next" if system.step else "derivative": (system.a, system.b)}
    if system.step and system.step is not True and given["sample_time"] is None:
        sections["sample_time"] = system.step
    if as_text and (readings := linear.readings_of(system, _names(given["states"]), as_text)):
        if given["start"] is None:
            raise Mistake(
                "its outputs are the readings, and they aren't all the states. So it needs start=, with a range for "
                "every state. If you do have a sensor for each state, pass measure=False."
            )
        sections["measure"] = readings
    return sections


def _names(section: object) -> list[str]:
    return [symbolic.name_of(key) for key in section] if isinstance(section, Mapping) else []


def with_synthesis(problem: Problem, **changes: object) -> Problem:
    """The problem with these `[synthesis]` keys set, in its text too. None leaves a key as it is."""
    changes = {key: value for key, value in _given(changes).items() if not _holds(problem, key, value)}
    if not changes:
        return problem
    section = Entry(f"The options for {problem.origin}", "synthesis", changes)
    section.table(FIELDS)
    with located(problem.origin):
        text = tidy(_rewritten(problem.text, _plain(section)))
        section = replace(section, value=read_tables(text)["synthesis"])
    return replace(problem, synthesis=read_synthesis(section, problem, Scope.of(problem)), text=text)


def with_bounds(problem: Problem, parameters: Mapping[str, Sequence[float]], error: Mapping[str, float]) -> Problem:
    """The problem with these ranges of uncertain parameters and these bounds in `[error]`. Its comments stay."""
    import tomlkit

    document = tomlkit.parse(problem.text)
    for name, ends in parameters.items():
        section: Any = document["parameters"]
        table, key = (section[name], "range") if isinstance(section[name], dict) else (section, name)
        table[key] = list(ends)
    for name, bound in error.items():
        if bound or name in document.get("error", ()):
            document.setdefault("error", tomlkit.table())[name] = bound or 0
    return parse_problem(tomlkit.dumps(document), problem.origin)


def _given(values: Mapping[str, object]) -> dict[str, object]:
    return {key: value for key, value in values.items() if value is not None}


def _holds(problem: Problem, key: str, value: object) -> bool:
    present = vars(problem.synthesis).get(key)
    return type(value) is type(present) and repr(value) == repr(present)  # False == 0, but is no seed


def _rewritten(text: str, changes: Mapping[str, object]) -> str:
    import tomlkit

    document = tomlkit.parse(text)
    section = document.setdefault("synthesis", tomlkit.table())
    changed_fields = {FIELDS[key] for key in changes}
    other_spellings = [key for key in section if key not in changes and FIELDS[key] in changed_fields]
    for key, value in changes.items():
        if isinstance(value, dict):
            section[key] = tomlkit.inline_table()
            section[key].update(value)
        else:
            section[key] = value
    for key in other_spellings:
        del section[key]
    return tomlkit.dumps(document)


def _plain(entry: Entry, declared: Collection[str] = (), depth: int = 0) -> Any:
    """The value in the types that TOML has."""
    if depth > limits.TOML_NESTING:
        raise entry.mistake(f"it is nested more than {limits.TOML_NESTING} deep.")
    match entry.value:
        case np.floating():
            return float(str(entry.value))  # so that float32(0.1) is 0.1
        case np.generic():
            return _plain(replace(entry, value=entry.value.item()), declared, depth + 1)
        case np.ndarray() if entry.value.ndim == 0:
            return _plain(replace(entry, value=entry.value[()]), declared, depth + 1)
        case int() | Fraction() if max(map(abs, entry.value.as_integer_ratio())) >= 10**limits.DIGITS:
            raise entry.mistake(f"a number has more than {limits.DIGITS} digits.")
        case str() | int() | float():
            return entry.value
        case Fraction() | Decimal():
            return str(entry.value)
        case Mapping():
            named = {symbolic.name_of(key): value for key, value in entry.value.items()}
            return {key: _plain(entry.child(key, value), declared, depth + 1) for key, value in named.items()}
        case expression if symbolic.is_symbolic(expression):
            with located(entry.origin, entry.key):
                return symbolic.text_of(expression, declared)
        case list() | tuple() | np.ndarray():
            return [_plain(replace(entry, value=element), declared, depth + 1) for element in entry.value]
    raise entry.mistake(f"expected a number, text, a list or a mapping, not {type(entry.value).__name__}.")
