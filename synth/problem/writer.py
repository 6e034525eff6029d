"""Problems made or changed in code. Each is written as TOML and read back, so it meets a file's checks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from synth.problem import limits
from synth.problem.entries import Entry
from synth.problem.messages import located
from synth.problem.model import Problem
from synth.problem.reader import parse_problem
from synth.problem.scope import Scope
from synth.problem.source import read_tables, tidy
from synth.problem.synthesis import FIELDS, read_synthesis

# A number or an expression. A float stands for the decimal that it prints as.
Value: TypeAlias = str | float | Fraction | Decimal | np.integer[Any] | np.floating[Any]
Range: TypeAlias = Sequence[Value] | NDArray[Any]


def build_problem(
    *,
    name: str = "plant",
    states: Mapping[str, Range],
    inputs: Mapping[str, Range],
    next: Mapping[str, Value] | None = None,
    derivative: Mapping[str, Value] | None = None,
    sample_time: Value | None = None,
    delay: Value | Range | None = None,
    parameters: Mapping[str, Value | Range | Mapping[str, Range | bool]] | None = None,
    tables: Mapping[str, Mapping[str, Range]] | None = None,
    define: Mapping[str, Value] | None = None,
    error: Mapping[str, Value] | None = None,
    measure: Mapping[str, str] | None = None,
    sensor: Mapping[str, Value] | None = None,
    actuator: Mapping[str, Mapping[str, Value]] | None = None,
    counts: Mapping[str, Mapping[str, Value | Range]] | None = None,
    start: Mapping[str, Range] | None = None,
    setpoint: Mapping[str, Value | Range] | None = None,
    constraints: Mapping[str, str] | None = None,
    cost: Mapping[str, Value] | None = None,
    require: Mapping[str, Value | Mapping[str, Value]] | None = None,
    memory: Mapping[str, Range] | None = None,
    law: Mapping[str, Value] | None = None,
    synthesis: Mapping[str, object] | None = None,
) -> Problem:
    """A problem with an argument per section of a problem file."""
    import tomlkit

    sections = {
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
        "constraints": constraints,
        "cost": cost,
        "require": require,
        "memory": memory,
        "law": law,
        "synthesis": _given(synthesis) if isinstance(synthesis, Mapping) else synthesis,
    }
    origin = "build_problem"
    return parse_problem(tomlkit.dumps(_plain(Entry(origin, "", _given(sections)))), origin)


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


def _plain(entry: Entry, depth: int = 0) -> Any:
    """The value in the types that TOML has."""
    if depth > limits.TOML_NESTING:
        raise entry.mistake(f"it is nested more than {limits.TOML_NESTING} deep.")
    match entry.value:
        case np.floating():
            return float(str(entry.value))  # so that float32(0.1) is 0.1
        case np.generic():
            return _plain(replace(entry, value=entry.value.item()), depth + 1)
        case np.ndarray() if entry.value.ndim == 0:
            return _plain(replace(entry, value=entry.value[()]), depth + 1)
        case int() | Fraction() if max(map(abs, entry.value.as_integer_ratio())) >= 10**limits.DIGITS:
            raise entry.mistake(f"a number has more than {limits.DIGITS} digits.")
        case str() | int() | float():
            return entry.value
        case Fraction() | Decimal():
            return str(entry.value)
        case Mapping():
            return {str(key): _plain(entry.child(str(key), v), depth + 1) for key, v in entry.value.items()}
        case list() | tuple() | np.ndarray():
            return [_plain(replace(entry, value=element), depth + 1) for element in entry.value]
    raise entry.mistake(f"expected a number, text, a list or a mapping, not {type(entry.value).__name__}.")
