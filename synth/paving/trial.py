"""The paper's trial: any input from the controller set stabilises the plant. In plain floats, so no proof."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.paving.core import ProvedCore
from synth.paving.result import Boxes, Paving
from synth.problem import Problem, evaluate
from synth.problem.model import highs, lows

STEPS_PER_SUBSTEP = 2  # of Runge-Kutta


@dataclass(frozen=True)
class Trial:
    states: Floats  # (steps + 1, runs, states)
    inputs: Floats  # (steps, runs, inputs); NaN from a reading outside the domain
    errors: Floats  # (steps, runs, states): of the next state, or of the derivative at the sample


def random_input_trial(
    problem: Problem, proved: ProvedCore, paving: Paving, *, runs: int = 200, steps: int = 30, seed: int = 0
) -> Trial:
    """Runs start anywhere in the domain, and there are none if it is empty.

    The linear law acts in the core, and elsewhere an input drawn uniformly from the invariant set's U(x).
    Model errors, parameters and sensor errors are drawn uniformly at each step.
    """
    random = np.random.default_rng(seed)
    controller, sensor = proved.linear.controller, np.array(problem.sensor)
    core, encoding = controller.core, controller.encoding
    readings = _points_in(paving.domain, runs, random)
    states = [readings + random.uniform(-sensor, sensor, readings.shape)]
    inputs = np.empty((steps, len(readings), len(problem.inputs)))
    errors = np.empty((steps, *readings.shape))
    for step in range(steps):
        codes = encoding.readings(readings)
        outside = ~((core.level(codes) <= 1) | (core.gauge(codes) <= 1))
        inputs[step] = encoding.real_inputs(controller.linear_law(codes))
        if outside.any():
            inputs[step, outside] = _admissible_inputs(paving.invariant, readings[outside], random)
        successors, errors[step] = _sample(problem, proved.linear.loop.plant.substeps, states[-1], inputs[step], random)
        states.append(successors)
        readings = successors + random.uniform(-sensor, sensor, readings.shape)
    return Trial(np.array(states), inputs, errors)


def _points_in(boxes: Boxes, count: int, random: np.random.Generator) -> Floats:
    if not len(boxes):
        return boxes.low
    chosen = random.choice(len(boxes), count, p=(boxes.high - boxes.low).prod(axis=1) / boxes.volume)
    return random.uniform(boxes.low[chosen], boxes.high[chosen])


def _admissible_inputs(boxes: Boxes, readings: Floats, random: np.random.Generator) -> Floats:
    n = readings.shape[1]
    inputs = np.full((len(readings), boxes.low.shape[1] - n), np.nan)
    # Every pair of a box and a reading that agree in the first state; then those that agree in all.
    order = np.argsort(readings[:, 0])
    first = np.searchsorted(readings[order, 0], boxes.low[:, 0])
    counts = np.searchsorted(readings[order, 0], boxes.high[:, 0], side="right") - first
    box = np.repeat(np.arange(len(boxes)), counts)
    run = order[np.arange(len(box)) + np.repeat(first + counts - counts.cumsum(), counts)]
    over = ((boxes.low[box, :n] <= readings[run]) & (readings[run] <= boxes.high[box, :n])).all(axis=1)
    low, high, run = boxes.low[box[over], n:], boxes.high[box[over], n:], run[over]
    # The first to ring of exponential clocks, each as fast as its box is large, is a uniform choice.
    ringing = np.argsort(random.exponential(1 / (high - low).prod(axis=1)))
    served, earliest = np.unique(run[ringing], return_index=True)
    inputs[served] = random.uniform(low[ringing[earliest]], high[ringing[earliest]])
    return inputs


def _sample(
    problem: Problem, substeps: int, states: Floats, inputs: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The next states and the model's errors."""
    n, uncertain = len(problem.states), problem.parameters
    names = [variable.name for variable in (*problem.states, *problem.inputs, *uncertain)]
    parameters = random.uniform(lows(uncertain), highs(uncertain), (len(states), len(uncertain)))
    shares = random.uniform(-1, 1, states.shape)

    def plant(at: Floats) -> tuple[Floats, Floats]:
        values = dict(zip(names, np.hstack([at, inputs, parameters]).T, strict=True))
        columns = np.column_stack(evaluate([*problem.model, *problem.error], values))
        errors = shares * columns[:, n:]
        return columns[:, :n] + errors, errors

    if not problem.continuous:
        return plant(states)
    errors = plant(states)[1]
    h = float(problem.sample_time or 0) / (substeps * STEPS_PER_SUBSTEP)
    for _ in range(substeps * STEPS_PER_SUBSTEP):
        slopes = [plant(states)[0]]
        for advance in (h / 2, h / 2, h):
            slopes.append(plant(states + advance * slopes[-1])[0])
        states = states + h / 6 * (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3])
    return states, errors
