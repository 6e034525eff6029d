"""What a log says of the plant, as bounds: the input through each piece of time, and the true value of each reading."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.logs.log import Log
from synth.logs.rounding import rounding_of, rounding_of_inputs
from synth.logs.timing import Timing, timing_of
from synth.problem.hardware import reading_errors
from synth.problem.model import Actuator, Problem, Variable

SLIP = 2.0**-48  # covers a few roundings, as a share of the sizes of their terms
FLOAT32 = 2.0**-24  # the C gets each reading as a float


@dataclass(frozen=True)
class Schedule:
    """Time is cut into pieces at each row, and wherever the input may change. The last axis is (low, high)."""

    ends: Ints  # per row: how many pieces lie before it
    lengths: Floats  # (pieces, 2), in seconds, or in steps of a map
    inputs: Floats  # (pieces, inputs, 2): what the plant gets stays in there
    readings: Floats  # (rows, readings, 2), or NaN where there is none
    timing: Timing

    @property
    def usual_step(self) -> float:
        return float(self.timing.usual * self.timing.tick)


def schedule_of(problem: Problem, log: Log) -> Schedule:
    timing = timing_of(problem, log)
    times = timing.ticks
    printing = np.column_stack([rounding_of(column) for column in log.readings.T])
    doubts = printing + reading_errors(problem)
    readings = _around(log.readings, doubts + FLOAT32 * (np.abs(log.readings) + doubts))
    readings[_may_be_saturated(problem, log.readings, printing)] = np.nan
    settings, set_at, set_by = _settings(problem, log, timing)

    # With a delay, an input takes effect between `soonest` and `latest`. Both its row's time and that may be in doubt.
    low, high = (delay * timing.per_sample for delay in problem.delay or (Fraction(0), Fraction(0)))
    doubt = 2 * timing.doubt if high or timing.gaps.any() else 0
    soonest, latest = set_at + max(math.floor(low) - doubt, 0), set_at + math.ceil(high) + doubt
    changes = np.setdiff1d(np.append(soonest, latest), times)
    changes = changes[changes < times[-1]]
    places = np.searchsorted(times, changes)
    cuts, after_row = np.insert(times, places, changes), np.insert(np.arange(len(times)), places, places - 1)[:-1]
    begin, end = cuts[:-1], cuts[1:]
    made = np.searchsorted(set_by, after_row, side="right")  # settings so far, which is the index of the last
    oldest = np.minimum(np.searchsorted(latest, begin, side="right"), made)
    newest = np.minimum(np.searchsorted(soonest, np.maximum(end, begin + 1), side="left"), made)
    inputs = _hulls(settings, oldest, np.maximum(newest, oldest))

    # The time between two rows is off by up to twice the doubt, which its pieces share.
    ticks, between = (end - begin).astype(float), np.diff(times)[after_row]
    off = 2.0 * timing.doubt * np.where(between > 0, ticks / np.maximum(between, 1), 1)
    lengths = np.column_stack([np.maximum(ticks - off * (1 + SLIP), 0), ticks + off]) * float(timing.tick)
    if problem.continuous:
        lengths *= [1 - SLIP, 1 + SLIP]
    kept = lengths[:, 1] > 0
    ends = np.searchsorted(after_row[kept], np.arange(len(times))).astype(np.int64)
    return Schedule(ends, lengths[kept], inputs[kept], readings, timing)


def _may_be_saturated(problem: Problem, readings: Floats, printing: Floats) -> Bools:
    """A converter's first and last counts also stand for every value beyond them."""
    saturated = np.zeros(readings.shape, dtype=bool)
    for k, name in enumerate(problem.readings):
        if (converter := problem.counts.get(name)) and converter.rails:
            low, high = (float(converter.value(count)) for count in converter.rails)
            near = printing[:, k] + float(converter.scale) / 2
            saturated[:, k] = (readings[:, k] <= low + near) | (readings[:, k] >= high - near)
    return saturated


def _settings(problem: Problem, log: Log, timing: Timing) -> tuple[Floats, Ints, Ints]:
    """Bounds on the input before the log, and after each change. Then the time and the row of each change."""
    columns = zip(log.inputs.T, problem.inputs, strict=True)
    applied = np.stack([_applied(column, item, problem.actuator(item.name)) for column, item in columns], axis=1)
    unknown, applied = applied[0], applied[1:]
    missed = np.flatnonzero(timing.gaps)  # the rows that are missing after these may have set anything
    settings = np.insert(applied, missed + 1, unknown, axis=0)
    times = np.insert(timing.ticks, missed + 1, timing.ticks[missed] + timing.usual)
    rows = np.insert(np.arange(len(applied)), missed + 1, missed)
    changes = np.append(True, (settings[1:] != settings[:-1]).any(axis=(1, 2)))
    return np.concatenate([unknown[None], settings[changes]]), times[changes], rows[changes]


def _applied(logged: Floats, limits: Variable, actuator: Actuator) -> Floats:
    """What the plant gets for an unknown input, and then for each logged one. One beyond its limits may be clamped."""
    asked = _around(logged, rounding_of_inputs(logged))
    asked = np.column_stack([np.minimum(asked[:, 0], limits.high), np.maximum(asked[:, 1], limits.low)])
    within = (limits.low <= logged) & (logged <= limits.high)
    asked[within] = np.clip(asked[within], limits.low, limits.high)
    known = np.append(asked, [limits.low, limits.high])
    anything = np.array([np.nanmin(known), np.nanmax(known)])
    asked = np.vstack([anything, np.where(np.isnan(asked), anything, asked)])
    size = np.abs(anything).max() + actuator.error + float(actuator.step)
    if step := float(actuator.step):
        levels, tie = (asked - limits.low) / step, 0.5 + SLIP * size / step
        highest = np.floor((limits.high - limits.low) / step - SLIP * size / step)
        lower, upper = np.minimum(np.ceil(levels[:, 0] - tie), highest), np.floor(levels[:, 1] + tie)
        asked = limits.low + step * np.column_stack([lower, upper])
    return np.asarray(asked + np.array([-1, 1]) * (actuator.error + (SLIP * size if actuator != Actuator() else 0)))


def _around(values: Floats, doubts: Floats) -> Floats:
    doubts = doubts + SLIP * (np.abs(values) + doubts)
    return np.stack([values - doubts, values + doubts], axis=-1)


def _hulls(bounds: Floats, first: Ints, last: Ints) -> Floats:
    hulls, wider = bounds[first], np.flatnonzero(last > first)
    for ahead in range(1, int((last - first).max(initial=0)) + 1):
        wider = wider[first[wider] + ahead <= last[wider]]
        other = bounds[first[wider] + ahead]
        hulls[wider, :, 0] = np.minimum(hulls[wider, :, 0], other[..., 0])
        hulls[wider, :, 1] = np.maximum(hulls[wider, :, 1], other[..., 1])
    return hulls
