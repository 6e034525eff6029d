"""Reads the sections that give names: states, inputs, parameters, tables, definitions and a law's memory."""

from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from synth.problem import limits
from synth.problem.entries import Entries, Entry
from synth.problem.graph import Graph
from synth.problem.messages import quoted
from synth.problem.model import Level, Variable, reference_name
from synth.problem.scope import Scope
from synth.problem.tables import read_table
from synth.problem.tokens import is_name
from synth.problem.values import limits_of

_DECLARING_SECTIONS = ("states", "inputs", "parameters", "tables", "define", "memory")


class Declarations(NamedTuple):
    scope: Scope
    uncertain: tuple[Variable, ...]
    steady: frozenset[str]


def read_declarations(sections: Entries) -> Declarations:
    """What every name stands for, and the uncertain parameters."""
    declared = _declared_names(sections)
    # A reading may bear the name of what it reads, and that name then keeps its meaning outside [law].
    readings = [name for name, entry in sections["measure"].table().items() if _checked(name, entry) not in declared]
    of_law = [*readings, *_reference_names(sections, {**dict.fromkeys(readings, "measure"), **declared})]
    of_law += sections["memory"].table()
    graph = Graph()
    variables = [*sections["states"].table(), *sections["inputs"].table(), *of_law]
    scope = Scope(graph, {name: graph.variable(name) for name in variables}, declared, of_law)
    uncertain, steady = [], set()
    for name, entry in sections["parameters"].table().items():
        if isinstance(entry.value, list | dict):
            ends, is_steady = _uncertain_parameter(entry)
            uncertain.append(scope.span(ends).outward(name))
            scope.symbols[name] = graph.variable(name)
            if is_steady:
                steady.add(name)
        else:
            scope.symbols[name] = scope.constant(entry, advice=" Move it to [define].")
        if len(uncertain) > limits.UNCERTAIN_PARAMETERS:
            raise entry.mistake(f"at most {limits.UNCERTAIN_PARAMETERS} parameters may be uncertain.")
    for name, entry in sections["tables"].table().items():
        scope.tables[name] = read_table(entry, scope)
    for name, entry in sections["define"].table().items():
        scope.symbols[name] = scope.expression(entry)
    return Declarations(scope, tuple(uncertain), frozenset(steady))


def read_limits(
    section: Entry, most: int, scope: Scope, values: Mapping[str, tuple[Level, ...]]
) -> tuple[Variable, ...]:
    entries = section.table()
    if not entries:
        raise section.mistake(f"the file needs a section [{section.key}] of `name = [low, high]` lines.")
    if len(entries) > most:
        raise section.mistake(f"[{section.key}] has {len(entries)} lines, and at most {most} are supported.")
    variables = []
    for name, entry in entries.items():
        if name in values:
            variables.append(limits_of(name, values[name]))
            continue
        span = scope.span(entry)
        variable = span.inward(name)
        if span.width < Fraction(str(limits.NARROWEST_RANGE)) or variable.low >= variable.high:
            raise entry.mistake(
                f"the range is too narrow: it must be at least {limits.NARROWEST_RANGE:g} wide, with "
                "ends that differ as doubles. A fixed value belongs in [parameters]."
            )
        variables.append(variable)
    return tuple(variables)


def _declared_names(sections: Entries) -> dict[str, str]:
    """The section of each name."""
    section_of: dict[str, str] = {}
    for key in _DECLARING_SECTIONS:
        for name, entry in sections[key].table().items():
            if _checked(name, entry) in section_of:
                raise entry.mistake(f"the name {quoted(name)} is already taken in [{section_of[name]}].")
            section_of[name] = key
    return section_of


def _checked(name: str, entry: Entry) -> str:
    if not is_name(name):
        raise entry.mistake("a name has only letters, digits and _, and no digit first.")
    return name


def _reference_names(sections: Entries, section_of: dict[str, str]) -> list[str]:
    names = []
    for state, entry in sections["setpoint"].table().items():
        if isinstance(entry.value, list) and section_of.get(state) == "states":
            name = reference_name(state)
            if name in section_of:
                raise entry.mistake(
                    f"this reference is called {quoted(name)}, which is already taken in [{section_of[name]}]. "
                    "Rename that one."
                )
            names.append(name)
    return names


def _uncertain_parameter(entry: Entry) -> tuple[Entry, bool]:
    """Its range, and whether it is the same at all times."""
    if isinstance(entry.value, list):
        return entry, False
    keys = entry.table(("range", "constant"))
    if "range" not in keys:
        raise entry.mistake("its range is missing. Write { range = [low, high], constant = true }.")
    return keys["range"], "constant" in keys and keys["constant"].flag()
