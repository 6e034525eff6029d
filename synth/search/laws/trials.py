"""Runs of the closed loop in plain floats, many at a time. They guide the search and prove nothing."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.law import Law
from synth.certificate.tubes.loop import TYPES, ClosedLoop, LoopCode
from synth.certificate.tubes.record import Effort
from synth.interval.kernel import Kernel, contiguous
from synth.problem.model import highs, lows
from synth.runtime.structs import Struct
from synth.search.laws.model import LinearModel
from synth.search.laws.response import Response

TRIAL = """
typedef struct {
    int parts, node_shares, between_looks, *ages;
    int64_t horizon;
    double worst_peak, *matrices, *middle, *nearness, *shape;
} trial;
"""
FUNCTION = "int run_trials(void *, void *, int64_t, void *, void *, void *);"
NODE_SHARES = 32
MOST_SAMPLES = 2**17


@dataclass(frozen=True)
class Runs:
    peaks: Floats  # how near each came to a limit, from 0 at the setpoint to 1 on it
    steps: Floats
    settled: Bools
    last: Floats  # the loop's rows


class Trials:
    """Each run holds every error at one of its bounds, and has the longest delay or the shortest."""

    def __init__(self, model: LinearModel, substeps: int, travel: float) -> None:
        """`travel` is about how many samples the plant needs to cross its limits."""
        problem, self._model, self._travel = model.problem, model, travel
        self._kernel = Kernel("search/trials.c.j2", FUNCTION, code=LoopCode.of(problem), declarations=TYPES + TRIAL)
        delay = float(problem.delay[1]) if problem.delay else 0.0
        lengths = [(delay % 1, math.ceil(delay)), (1 - delay % 1, math.floor(delay))]
        parts = [(length, age, math.ceil(length * substeps)) for length, age in lengths if length]
        self._ages = [age for _, age, count in parts for _ in range(count)]
        self._matrices = np.array([model.response(length / count) for length, _, count in parts for _ in range(count)])
        self._limits = np.column_stack([highs(problem.states), lows(problem.states)])

    def draw_errors(self, count: int, random: np.random.Generator) -> Floats:
        problem = self._model.problem
        return random.choice(
            [-1.0, 1.0], (count, len(problem.parameters + problem.states + problem.inputs) + NODE_SHARES)
        )

    def horizon(self, response: Response) -> int:
        return int(min(4 * self._travel + 15 * response.time_constant + 2 * len(response.step), MOST_SAMPLES))

    def run(self, law: Law, centre: Floats, shape: Floats | None, horizon: int, starts: Floats, errors: Floats) -> Runs:
        """Until |shape·(rows − centre)| < 1, or a limit is broken."""
        rows, n = len(centre), self._model.n
        effort = Effort(1, 0, 0.0, np.zeros(n, int), np.eye(rows), np.eye(rows), 1, 1)
        fields = {
            "parts": len(self._ages),
            "node_shares": NODE_SHARES,
            "between_looks": int(np.clip(horizon // 256, 1, 16)),
            "ages": self._ages,
            "horizon": horizon,
            "worst_peak": 1.0,
            "matrices": self._matrices,
            "middle": np.concatenate([self._model.state if shape is None else centre[:n], centre[n:]]),
            "shape": shape,
        }
        fields["nearness"] = 1 / (self._limits - fields["middle"][:n, None])  # type: ignore[index]
        build = partial(Struct, TYPES + TRIAL)
        tables, job = build("closed_loop", ClosedLoop(self._model.problem, law, effort).tables), build("trial", fields)
        results = np.empty((len(starts), 3 + rows))
        arrays = (contiguous(starts), contiguous(errors), results)
        self._kernel.call("run_trials", tables.address, job.address, len(starts), *arrays)
        return Runs(results[:, 0], results[:, 1], (results[:, 2] > 0) & (results[:, 0] < 1), results[:, 3:])
