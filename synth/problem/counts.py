"""Reads `[counts]`: what the integers of the converters and timers round the controller stand for."""

import math
from dataclasses import replace
from fractions import Fraction

from synth.problem.entries import Entry
from synth.problem.model import IRRATIONAL_ERROR, Converter, Problem, Variable, reference_name
from synth.problem.scope import Scope

LARGEST_COUNT = 32766  # the two ends of an int16_t stand for a value out of range
SCALES = (1e-30, 1e30)  # so that a float32 holds a scale and its reciprocal


def read_counts(section: Entry, problem: Problem, scope: Scope) -> dict[str, Converter]:
    """For each reading, reference and input, in that order."""
    references = [replace(item, name=reference_name(item.name)) for item in problem.references]
    names = [*problem.readings, *(item.name for item in (*references, *problem.inputs))]
    entries = section.line_for_each(names, "signal of the controller")
    counts = {name: _converter(entry, name in problem.readings, scope) for name, entry in entries.items()}
    for item in (*references, *problem.inputs):
        _check_limits(entries[item.name], counts[item.name], item)
    for item in problem.inputs:
        actuator, entry = problem.actuator(item.name), entries[item.name]
        levels, converter = problem.values.get(item.name, ()), counts[item.name]
        for level in levels:
            if converter.level(round(converter.count(Fraction(level.single))), levels) is not level:
                raise entry.mistake(f"its value {level.single:g} is not exactly offset + scale × a whole count.")
        if actuator.step:
            raise entry.mistake(f"the C returns whole counts, so remove the `step` of {item.name} from [actuator].")
        if actuator.change is not None and actuator.change < converter.scale * Fraction(1001, 1000):
            raise entry.mistake(
                f"its rate allows a change of {float(actuator.change):.6g} in a sample. "
                "That must be more than one count, or the input could never move."
            )
    return counts


def _converter(entry: Entry, is_reading: bool, scope: Scope) -> Converter:
    if not isinstance(entry.value, dict):
        raise entry.expected('a table such as { scale = "5/1024", offset = 0 }')
    keys = entry.table(("scale", "offset", "range") if is_reading else ("scale", "offset"))
    if "scale" not in keys:
        raise entry.child("scale", None).mistake("missing. It is the value of one count, in the problem's own unit.")
    scale = scope.enclosure(keys["scale"])
    offset = scope.enclosure(keys["offset"]) if "offset" in keys else (Fraction(0), Fraction(0))
    if scale[1] < 0:
        raise keys["scale"].mistake(
            "it must be positive. Where the count falls as the value rises, describe the negated quantity: "
            'a reading such as "-x" in [measure], or an input that enters the model with a minus.'
        )
    if not SCALES[0] <= scale[0] <= SCALES[1]:
        raise keys["scale"].mistake(f"it is the value of one count, and lies between {SCALES[0]:g} and {SCALES[1]:g}.")
    if any(high - low > IRRATIONAL_ERROR * abs(low) for low, high in (scale, offset)):
        raise entry.mistake("its scale or offset loses too many digits as it is computed. Write it as a decimal.")
    exact = scale[0] == scale[1] and offset[0] == offset[1]
    return Converter(scale[0], offset[0], exact, _rails(keys["range"], scope) if "range" in keys else None)


def _rails(entry: Entry, scope: Scope) -> tuple[int, int]:
    wanted = "the converter's lowest and highest count, such as [0, 1023]"
    ends = [scope.integer(end, -(2**32), 2**32) for end in entry.elements(wanted)]
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise entry.mistake(f"expected {wanted}.")
    if ends[0] < -(2**15) or ends[1] >= 2**15:
        raise entry.mistake("the counts must fit in an int16_t. Subtract 32768 from them, or drop their lowest bits.")
    return ends[0], ends[1]


def _check_limits(entry: Entry, converter: Converter, item: Variable) -> None:
    low, high = (converter.count(Fraction(end)) for end in (item.low, item.high))
    spans = f"the range of {item.name} comes to the counts from {float(low):.6g} to {float(high):.6g}"
    if max(-low, high) > LARGEST_COUNT:
        raise entry.mistake(f"{spans}, and an int16_t holds ±{LARGEST_COUNT}. A value is offset + scale × count.")
    if math.floor(high) <= math.ceil(low):
        raise entry.mistake(f"{spans}, which leaves no choice. A value is offset + scale × count.")
