"""The equilibrium to stabilise, and the plant's linear model there."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.interval.plant import Fault, Plant
from synth.problem.equilibrium import Equilibrium, equilibrium, with_solved_setpoint
from synth.problem.jumps import conditions_in
from synth.problem.model import Problem, highs, lows, widths

__all__ = ["Equilibrium", "Setpoint", "equilibrium", "find_setpoint", "with_solved_setpoint"]

TANGENT = 1e-6  # of a range


@dataclass(frozen=True)
class Setpoint:
    state: Floats
    input: Floats
    drift: Floats  # of the nominal plant in one sample, as a share of each range
    by_state: Floats  # A
    by_input: Floats  # B
    fault: Fault


def find_setpoint(problem: Problem, plant: Plant, reach: float = TANGENT) -> Setpoint:
    """The linear model is the secant across `reach` of each range, so a kink gets the slope between its sides."""
    rest = equilibrium(problem)
    state, inputs = rest.state, rest.input
    point, variables = np.concatenate([state, inputs]), problem.states + problem.inputs
    steps = np.diag(widths(variables) * np.where(np.arange(len(point)) < len(state), TANGENT, reach))
    low, high = (np.clip(point + way * steps, lows(variables), highs(variables)) for way in (-1, 1))
    slopes = (plant.enclose(high, high).centre - plant.enclose(low, low).centre).T / np.diag(high - low)
    near = TANGENT * widths(variables)
    around = plant.enclose(
        np.maximum(point - near, lows(variables))[None], np.minimum(point + near, highs(variables))[None]
    )
    if conditions_in(problem.model):  # a secant across a jump is no slope
        slopes = np.where(np.diag(steps) > near, slopes, around.slopes[0])
    by_state, by_input = np.hsplit(slopes, [len(state)])
    return Setpoint(state, inputs, rest.drift, by_state, by_input, Fault(around.faults[0]))
