"""The fitted model beside a stretch of a log, for the eye."""

from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats
from synth.logs.fitting.bounds import Bounds
from synth.logs.fitting.chain import chain_of
from synth.logs.fitting.steps import readings_at, steps_from
from synth.problem.model import Problem

STRAY = 0.5  # of a state's range in the log: a run that is further off than this has left the log


@dataclass(frozen=True)
class Run:
    log: int
    times: Floats  # per row, in seconds or steps
    readings: Floats  # (rows, readings), or NaN
    model: Floats
    restarts: int  # of the simulation


@np.errstate(all="ignore")
def runs_of(problem: Problem, bounds: Bounds) -> list[Run]:
    """Simulates each log's first stretch from its fitted first state, with no correction by the readings.

    A plant that is unstable by itself soon leaves any log, so the run then begins again from the fitted state.
    """
    path, runs, first = bounds.estimate.path, list[Run](), 0
    for stretch in bounds.stretches:
        chain, schedule = chain_of(problem, bounds.schedules, [stretch]), bounds.schedules[stretch.log]
        fitted, first = path.states[first : first + len(chain.lengths)], first + len(chain.lengths)
        if stretch.rows.start:
            continue
        states, stray, restarts = fitted.copy(), STRAY * np.ptp(fitted, axis=0) + 1e-9 * np.abs(fitted).max(axis=0), 0
        for k in range(len(fitted) - 1):
            link = replace(chain, lengths=chain.lengths[k : k + 2], inputs=chain.inputs[k : k + 2])
            [after] = steps_from(problem, link, states[k : k + 2], bounds.estimate.parameters).after
            if chain.lengths[k] and (np.abs(after - fitted[k + 1]) <= stray).all():
                states[k + 1] = after
            else:
                restarts += bool(chain.lengths[k])
        times = schedule.timing.ticks[: len(stretch.rows)].astype(np.float64) * (
            float(problem.sample_time or 1) / schedule.timing.per_sample
        )
        read = np.where(np.isfinite(chain.bounds), chain.readings, np.nan)
        runs.append(Run(stretch.log, times, read, readings_at(problem, states[chain.nodes])[0], restarts))
    return runs
