"""Reads what lies between the plant and the controller: the clock, the delay, the sensors and the actuators."""

from collections.abc import Collection, Sequence
from fractions import Fraction

from synth.problem import limits
from synth.problem.entries import Entry
from synth.problem.expression import Expr
from synth.problem.messages import quoted
from synth.problem.model import Actuator, Problem
from synth.problem.rational import round_up
from synth.problem.scope import Scope


def read_sample_time(entry: Entry, scope: Scope) -> Fraction:
    scope.positive(entry)
    return scope.rational(entry)


def read_delay(entry: Entry, sample_time: Fraction | None, continuous: bool, scope: Scope) -> tuple[Fraction, Fraction]:
    """The least and the most, in samples."""
    if isinstance(entry.value, list):
        low, _, _, high = scope.span(entry)
    else:
        low, high = scope.enclosure(entry)
    if low < 0:
        raise entry.mistake("it is the time from a reading until its input takes effect, so it cannot be negative.")
    unit = "seconds" if continuous else "steps"
    if continuous and sample_time:
        low, high = low / sample_time, high / sample_time
    elif low.denominator != 1 or high.denominator != 1:
        advice = " Divide a time in seconds by sample_time." if sample_time else ""
        raise entry.mistake(f"with [next] it is a whole number of steps.{advice}")
    if high > limits.DELAY_SAMPLES:
        raise entry.mistake(
            f"it is in {unit}, and comes to {_shown(high)} samples. At most {limits.DELAY_SAMPLES} are supported."
        )
    if high - low > 1:
        raise entry.mistake(
            f"the range is {_shown(high - low)} samples wide. It may be at most one sample wide, "
            "so that the inputs take effect in their order."
        )
    return low, high


def read_measure(section: Entry, states: Collection[str], scope: Scope) -> dict[str, Expr]:
    entries = section.table()
    if not 1 <= len(entries) <= limits.READINGS:
        raise section.mistake(
            f'it needs 1 to {limits.READINGS} lines of `name = "expression in the states"`. '
            "Without [measure], every state is read."
        )
    readings = {}
    for name, entry in entries.items():
        readings[name] = scope.over_states(entry, states)
        if scope.graph.is_constant(readings[name]):
            raise entry.mistake("it depends on no state, so it measures nothing. A reading's error goes in [sensor].")
        is_new = name in scope.of_law and not scope.is_declared(name)
        if not is_new and scope.symbols[name] is not readings[name]:
            raise entry.mistake(f"the name {quoted(name)} already stands for something else. Rename the reading.")
    return readings


def read_sensor(section: Entry, readings: Sequence[str], kind: str, scope: Scope) -> tuple[float, ...]:
    entries = section.table(readings, kind)
    return tuple(_error_bound(entries[name], "reading", scope) if name in entries else 0.0 for name in readings)


def read_actuators(section: Entry, inputs: Entry, sample_time: Fraction | None, scope: Scope) -> dict[str, Actuator]:
    ranges = inputs.table()
    actuators = {}
    for name, entry in section.table(ranges, "input").items():
        if isinstance(ranges[name].value, dict):
            raise entry.mistake("an input with `values` has no [actuator]. Bound its error's effect in [error].")
        span = scope.span(ranges[name])
        actuators[name] = _actuator(entry, span.outer_high - span.outer_low, sample_time, scope)
    return actuators


def _actuator(entry: Entry, width: Fraction, sample_time: Fraction | None, scope: Scope) -> Actuator:
    if not isinstance(entry.value, dict):
        raise entry.expected("a table such as { step = 0.1, error = 0.05, rate = 10 }")
    keys = entry.table(("step", "error", "rate"))
    step = scope.rational(keys["step"]) if "step" in keys else Fraction(0)
    if not 0 <= step <= width:
        raise keys["step"].mistake(
            f"it is the distance between two levels of the input, so it lies between 0 and the input's range, "
            f"{_shown(width)}. For n levels, it is that range divided by n - 1."
        )
    change = scope.at_most_positive(keys["rate"]) * (sample_time or 1) if "rate" in keys else None
    if change is not None and change < step:
        raise keys["rate"].mistake(
            f"it allows a change of {_shown(change)} in a sample, which is less than one step of {_shown(step)}, "
            "so the input could never move."
        )
    return Actuator(step, _error_bound(keys["error"], "input", scope) if "error" in keys else 0.0, change)


def _error_bound(entry: Entry, of: str, scope: Scope) -> float:
    _, bound = scope.enclosure(entry)
    if bound < 0:
        raise entry.mistake(f"it bounds the size of the {of}'s error, so it cannot be negative.")
    return round_up(bound)


def _shown(value: Fraction) -> str:
    return f"{float(value):.10g}" if value < 1e300 else "over 1e300"


def reading_errors(problem: Problem) -> list[float]:
    """Per reading, its sensor's error and the half count by which a converter of `[counts]` rounds."""
    halves = {name: converter.scale / 2 + converter.doubt for name, converter in problem.counts.items()}
    pairs = zip(problem.readings, problem.sensor, strict=True)
    return [round_up(Fraction(sensor) + halves.get(name, 0)) for name, sensor in pairs]
