"""The equilibrium to stabilise, and the plant's linear model there."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats, spread_points
from synth.interval.plant import Fault, Plant
from synth.problem import evaluate
from synth.problem.model import Problem, highs, lows, widths

STARTS = 8
TANGENT = 1e-6  # of a range
BALANCED = 1e-10  # of a range, per sample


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
    state = np.array([problem.setpoint[variable.name] for variable in problem.states])
    inputs = balancing_input(problem, state)
    point, variables = np.concatenate([state, inputs]), problem.states + problem.inputs
    steps = np.diag(widths(variables) * np.where(np.arange(len(point)) < len(state), TANGENT, reach))
    low, high = (np.clip(point + way * steps, lows(variables), highs(variables)) for way in (-1, 1))
    slopes = (plant.enclose(high, high).centre - plant.enclose(low, low).centre).T / np.diag(high - low)
    near = TANGENT * widths(variables)
    fault = plant.enclose(
        np.maximum(point - near, lows(variables))[None], np.minimum(point + near, highs(variables))[None]
    ).faults[0]
    by_state, by_input = np.hsplit(slopes, [len(state)])
    return Setpoint(state, inputs, _nominal(problem, state, inputs)[0], by_state, by_input, Fault(fault))


def balancing_input(problem: Problem, state: Floats, room: float = 0.0) -> Floats:
    """The inputs that the file leaves open, solved for within their limits widened by `room` ranges.

    Of several solutions it takes the one with the least model error, and then the one furthest from the limits.
    """
    span = widths(problem.inputs)
    low, high = lows(problem.inputs) - room * span, highs(problem.inputs) + room * span
    given = np.array([problem.setpoint.get(variable.name, np.nan) for variable in problem.inputs])
    free = np.isnan(given)
    rest = np.where(free, 0.0, given)
    drift, error = _nominal(problem, state, rest)
    if not free.any() or (((low < rest) & (rest < high)).all() and np.abs(drift).max() < 1e-15):
        return rest

    from scipy.optimize import least_squares

    def filled(shares: Floats) -> Floats:
        inputs = rest.copy()
        inputs[free] = low[free] + shares * (high - low)[free]
        return np.clip(inputs, low, high)

    def imbalance(shares: Floats) -> Floats:
        return np.nan_to_num(_nominal(problem, state, filled(shares))[0], nan=1e6, posinf=1e6, neginf=-1e6)

    found = []
    for start in [np.full(free.sum(), 0.5), *spread_points(STARTS, free.sum())]:
        shares = least_squares(imbalance, start, bounds=(0, 1), method="dogbox", ftol=1e-15, xtol=1e-15, gtol=None).x
        error = np.nan_to_num(_nominal(problem, state, filled(shares))[1], nan=np.inf)
        miss = max(float(np.linalg.norm(imbalance(shares))), BALANCED)
        found.append((float(f"{miss:.1e}"), round(float(error.sum()), 9), np.abs(shares - 0.5).max(), tuple(shares)))
    return filled(np.array(min(found)[-1]))


def _nominal(problem: Problem, state: Floats, inputs: Floats) -> tuple[Floats, Floats]:
    """The drift and the error bound, with each parameter at the middle of its range."""
    variables = problem.states + problem.inputs + problem.parameters
    point = np.concatenate([state, inputs, (lows(problem.parameters) + highs(problem.parameters)) / 2])
    values = {variable.name: np.array(value) for variable, value in zip(variables, point, strict=True)}
    model, error = np.reshape(evaluate([*problem.model, *problem.error], values), (2, -1))
    scale = (float(problem.sample_time or 1) if problem.continuous else 1) / widths(problem.states)
    return (model if problem.continuous else model - state) * scale, error * scale
