"""What a law is charged for the room that it needs while its references move in any way.

Its core must then hold all that they can do, and must keep the limits even in its corners. And its inputs should stay
clear of their clamps, since a tube that spans the references' whole range can't be cut where it crosses one.
"""

import numpy as np

from synth.arrays import Floats
from synth.certificate.law import Law
from synth.certificate.tubes.carry import LANES
from synth.certificate.tubes.loop import ClosedLoop, LoopCode, row_ranges
from synth.errors import CheckFailed
from synth.problem.model import highs, lows, widths
from synth.runtime.workers import SERIAL
from synth.search.laws.budget import Budget
from synth.search.laws.effort import choose_effort, step_cost
from synth.search.laws.pace import Pace
from synth.search.laws.response import Response
from synth.search.laws.shapes import Shapes, room_beyond_rests, settle

LIMIT_USE = 0.9  # of the room that the equilibria leave to a limit,
CLAMP_USE = 0.9  # and to a clamp
CORNER_USE = 1.5  # likewise from the core's corners, whose tubes may cross a clamp for a while
STEEPNESS = 3.0  # the price of a factor of e beyond those
LEAST_ROOM = 0.04  # of an input's range, where they leave none
MOST_SAMPLES = 2**14
TIME_CONSTANTS = 6
LOST = 1.5  # the price of a tube that is lost


class Roaming:
    def __init__(self, law: Law, response: Response, caution: float) -> None:
        problem = response.model.problem
        self._law, self._response, self._caution, self._sizes = law, response, caution, widths(problem.states) / 2
        self._shapes = Shapes(response, self._sizes, row_ranges(problem, law), 0 * self._sizes)
        *_, self._shape = self._shapes.descending()
        self._linear = self._of_core(self._shapes.linear_places(self._shape))

    @property
    def linear_price(self) -> float:
        response, problem = self._shapes.response, self._response.model.problem
        nodes, rows, steady = response.input_nodes, len(response.step), len(response.model.steady)
        slopes = response.slopes[nodes]
        direct = slopes[:, rows : rows + response.constants.shape[1]]
        resting = np.abs(slopes[:, :rows] @ response.offsets + direct)
        moving = np.abs(np.hstack([slopes[:, :rows] @ response.roaming, direct[:, steady:]])).sum(axis=1)
        noise = np.abs(np.hstack([slopes[:, :rows] @ response.lasting, slopes[:, rows + direct.shape[1] :]]))
        beyond = moving + noise.sum(axis=1) - resting[:, steady:].sum(axis=1)
        room = np.minimum(highs(problem.inputs) - response.inputs, response.inputs - lows(problem.inputs))
        core = self._shapes.stretched(self._shape, self._shapes.linear_places(self._shape), self._shapes.margin)
        corners = np.abs(np.hstack([slopes[:, :rows] @ core.axes[:, :rows], direct[:, steady:]])).sum(axis=1)
        corners -= resting[:, steady:].sum(axis=1)
        room = np.maximum(room - resting.sum(axis=1), LEAST_ROOM * widths(problem.inputs))
        return self._linear + self._beyond(beyond / room, CLAMP_USE) + self._beyond(corners / room, CORNER_USE) / 6

    def tube_price(self, pace: Pace, budget: Budget) -> float:
        """What the plant's curves add to that."""
        response, problem = self._response, self._response.model.problem
        try:
            loop = ClosedLoop(problem, self._law, choose_effort(response, pace, self._sizes))
            samples = int(min(TIME_CONSTANTS * response.time_constant, MOST_SAMPLES)) + 2 * loop.tables["leg"]
            settled = settle(problem, loop, self._shape, samples, SERIAL)
        except (CheckFailed, np.linalg.LinAlgError):  # the shape is too thin
            return 2 * LOST
        budget.spent += step_cost(loop, LoopCode.of(problem)) * LANES * samples * settled.lasted
        if settled.places is None:
            return LOST * (2 - settled.lasted)
        return float(np.clip(self._of_core(settled.places) - self._linear, 0, LOST))

    def _of_core(self, places: Floats) -> float:
        response, n = self._response, self._response.model.n
        core = self._shapes.stretched(self._shape, places, self._shapes.margin)
        beyond = core.extents + self._shapes.overshoot(core) - np.abs(response.offsets).sum(axis=1)
        beyond = beyond + np.outer([1, -1], core.centre - response.centre)
        return self._beyond(beyond[:, :n] / room_beyond_rests(response), LIMIT_USE)

    def _beyond(self, use: Floats, allowed: float) -> float:
        return STEEPNESS * float(np.log(max(use.max() * self._caution**0.15 / allowed, 1)))
