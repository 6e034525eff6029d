"""What a law is charged for tubes from [start] that swell until they are lost, though every simulated run is held."""

from dataclasses import replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.law import Law
from synth.certificate.tubes.carry import Outcome, carry
from synth.certificate.tubes.loop import ClosedLoop, LoopCode, row_ranges
from synth.certificate.tubes.sets import no_faces, start_task
from synth.errors import CheckFailed
from synth.problem.model import highs, lows, widths
from synth.runtime.workers import SERIAL
from synth.search.laws.budget import Budget
from synth.search.laws.effort import choose_effort, step_cost
from synth.search.laws.pace import Pace
from synth.search.laws.response import Response
from synth.search.laws.shapes import Shapes, steady_corners

LOST = 1.5  # the price of losing them all
MOST_SAMPLES = 2**14


def swelling_price(law: Law, response: Response, pace: Pace, starts: Floats, steps: float, budget: Budget) -> float:
    """Follows the tubes of these single states for as many `steps` as a simulated run took to settle."""
    problem, corners = response.model.problem, steady_corners(response.model.problem)
    low, high, sizes = lows(problem.states), highs(problem.states), widths(problem.states) / 2
    try:
        loop = ClosedLoop(problem, law, choose_effort(response, pace, sizes))
        shape = next(Shapes(response, sizes, row_ranges(problem, law), 0 * sizes).descending())
        task = start_task(problem, law, low, high, no_faces(len(low)), shape.task(problem, 1))
    except (CheckFailed, np.linalg.LinAlgError):  # the shape is too thin
        return LOST
    places = np.hstack([(starts - (low + high) / 2) / sizes, corners[np.arange(len(starts)) % len(corners)]])
    tubes = carry(
        loop, replace(task, regions=(), horizon=int(min(steps, MOST_SAMPLES)) + 1), places, 0 * places, SERIAL
    )
    budget.spent += step_cost(loop, LoopCode.of(problem)) * tubes.work.sum()
    return LOST * float((tubes.outcomes != Outcome.LATE).mean())
