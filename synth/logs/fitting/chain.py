"""Stretches of logs as one chain of instants, its nodes, with a step of the plant from each to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.logs.schedule import Schedule
from synth.problem.model import Problem

MOST_PARTS = 4  # of a piece of an ODE's log that is longer than a sample
MOST_STEPS = 64  # of a map between two rows. The chain breaks at a longer wait


@dataclass(frozen=True)
class Stretch:
    log: int
    rows: range


@dataclass(frozen=True)
class Chain:
    lengths: Floats  # per node, of the step from it. 0 where the chain breaks, and after the last
    inputs: Floats  # (nodes, inputs, 2): through that step
    nodes: Ints  # per row
    readings: Floats  # (rows, readings), with 0 where there is none
    bounds: Floats  # on their errors, and infinite where there is none
    openings: Ints  # the nodes at which a log begins

    @cached_property
    def usual_length(self) -> float:
        return float(np.quantile(self.lengths[self.lengths > 0], 0.9))

    @property
    def linked(self) -> Bools:
        return np.asarray(self.lengths[:-1] > 0)


def chain_of(problem: Problem, schedules: Sequence[Schedule], stretches: Sequence[Stretch]) -> Chain:
    lengths, inputs, nodes, readings, openings, count = [], [], [], [], [], 0
    for stretch in stretches:
        schedule, rows = schedules[stretch.log], slice(stretch.rows.start, stretch.rows.stop)
        ends = schedule.ends[rows]
        pieces = slice(ends[0], ends[-1])
        length = schedule.lengths[pieces].mean(axis=1)
        if problem.continuous:
            parts = np.clip(np.rint(length / float(problem.sample_time or 1)), 1, MOST_PARTS).astype(np.int64)
            length = np.where(length > MOST_STEPS * schedule.usual_step, 0, length)
        else:
            parts = np.where(length > MOST_STEPS, 1, length).astype(np.int64)
            length = np.where(length > MOST_STEPS, 0, length)
        lengths += [np.repeat(length / parts, parts), np.zeros(1)]
        held = np.repeat(schedule.inputs[pieces], parts, axis=0)
        inputs += [held, held[-1:] if len(held) else schedule.inputs[:1]]
        nodes.append(count + np.append(0, np.cumsum(parts))[ends - ends[0]])
        readings.append(schedule.readings[rows])
        openings += [count] * (stretch.rows.start == 0)
        count += len(held) + 1
    read = np.concatenate(readings)
    bounds = np.nan_to_num(np.ptp(read, axis=2) / 2, nan=np.inf)
    return Chain(
        np.concatenate(lengths),
        np.concatenate(inputs),
        np.concatenate(nodes),
        np.nan_to_num(read.mean(axis=2)),
        bounds,
        np.array(openings, dtype=np.int64),
    )
