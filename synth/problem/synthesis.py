"""Reads the `[synthesis]` section."""

from dataclasses import fields
from typing import Any

from synth.problem.entries import Entry
from synth.problem.messages import DECIMAL_COMMA
from synth.problem.model import Problem, Synthesis
from synth.problem.sampling import check_lyapunov
from synth.problem.scope import Scope, expression_text

# Each key's field. The command line's spellings are keys too.
FIELDS = {field.name: field.name for field in fields(Synthesis)} | {
    "no_grow": "grow",
    "no-grow": "grow",
    "max-bytes": "max_bytes",
}


def read_synthesis(section: Entry, problem: Problem, scope: Scope) -> Synthesis:
    values: dict[str, Any] = {}
    for key, entry in section.table(FIELDS).items():
        if FIELDS[key] in values:
            raise entry.mistake(f"'{FIELDS[key]}' is set twice, under two spellings. Keep one.")
        values[FIELDS[key]] = _value(key, entry, problem, scope)
    if problem.counts:
        values.setdefault("number", "int16")
    return Synthesis(**values)


def _value(key: str, entry: Entry, problem: Problem, scope: Scope) -> object:
    match FIELDS[key]:
        case "lyapunov":
            check_lyapunov(problem, scope.over_states(entry, (state.name for state in problem.states)), entry)
            return expression_text(entry)
        case "epsilon" if isinstance(entry.value, dict):
            names = [variable.name for variable in problem.states + problem.inputs]
            return {name: scope.positive(width) for name, width in entry.table(names, "state or input").items()}
        case "epsilon" | "margin" | "seconds":
            return scope.positive(entry)
        case "gain":
            return _gain(entry, problem, scope)
        case "controller":
            return entry.choice("gp", "interp")
        case "grow":
            return entry.flag() if key == "grow" else not entry.flag()
        case "memory":
            return entry.flag()
        case "number" if problem.counts and entry.value == "float32":
            raise entry.mistake("[counts] makes the C take and return integers. Leave this out, or remove [counts].")
        case "number":
            return entry.choice("float32", "int16")
        case "max_bytes":
            return scope.integer(entry, 1, 2**31 - 1)
        case "seed":
            return scope.integer(entry, 0, 2**63 - 1)
        case "jobs":
            return scope.integer(entry, 1, 4096)
        case _:
            return _address(entry)


def _gain(entry: Entry, problem: Problem, scope: Scope) -> tuple[tuple[float, ...], ...]:
    states, inputs = len(problem.states), len(problem.inputs)
    wanted = f"a row per input with a number per state, such as {[[-1] * states] * inputs}"
    rows = entry.elements(wanted)
    if inputs == 1 and not any(isinstance(row.value, list) for row in rows):
        rows = [entry]
    gain = tuple(tuple(map(scope.nearest, row.elements(wanted))) for row in rows)
    if len(gain) != inputs or any(len(row) != states for row in gain):
        too_long = any(len(row) > states for row in gain)
        raise entry.mistake(f"expected {wanted}." + (f" {DECIMAL_COMMA}" if too_long else ""))
    return gain


def _address(entry: Entry) -> str:
    wanted = 'an address such as "tcp://host:8786"'
    address = entry.text(wanted).strip()
    if not address or not address.isprintable():
        raise entry.expected(wanted)
    return address
