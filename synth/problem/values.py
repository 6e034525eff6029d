"""Reads an input that takes a list of values only."""

from itertools import pairwise

import numpy as np

from synth.problem import limits
from synth.problem.entries import Entry
from synth.problem.model import Level, Variable
from synth.problem.rational import round_down, round_up
from synth.problem.scope import Scope


def read_values(inputs: Entry, scope: Scope) -> dict[str, tuple[Level, ...]]:
    """Of each input that has a table in place of a range, in rising order."""
    return {name: _levels(entry, scope) for name, entry in inputs.table().items() if isinstance(entry.value, dict)}


def limits_of(name: str, levels: tuple[Level, ...]) -> Variable:
    return Variable(name, levels[0].low, levels[-1].high)


def _levels(entry: Entry, scope: Scope) -> tuple[Level, ...]:
    keys = entry.table(("values",))
    if "values" not in keys:
        raise entry.expected("[low, high], or { values = [0, 1] }")
    elements = keys["values"].elements("a list such as [0, 1]")
    if not 2 <= len(elements) <= limits.VALUES:
        advice = "A fixed value belongs in [parameters]." if len(elements) < 2 else "Give a range [low, high] instead."
        raise keys["values"].mistake(f"it needs 2 to {limits.VALUES} values, not {len(elements)}. {advice}")
    levels = sorted((_level(element, scope) for element in elements), key=lambda level: level.single)
    for level, following in pairwise(levels):
        if level.single == following.single:
            raise keys["values"].mistake(f"{level.single:g} is listed twice, as far as a 32-bit float can tell.")
    return tuple(levels)


def _level(entry: Entry, scope: Scope) -> Level:
    (low, high), nearest = scope.enclosure(entry), scope.nearest(entry)
    if 0 < abs(nearest) < limits.NARROWEST_RANGE:
        raise entry.mistake(f"a value must be 0, or at least {limits.NARROWEST_RANGE:g} in size. Choose other units.")
    single = float(np.float32(nearest))
    return Level(single, min(round_down(low), single), max(round_up(high), single), low if low == high else None)
