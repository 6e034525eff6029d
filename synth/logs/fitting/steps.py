"""The model's step from every node of a chain at once, and its readings there, each with its slopes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats
from synth.logs.fitting.chain import Chain, state_doubts
from synth.problem.evaluate import evaluate
from synth.problem.expression import Expr, in_order
from synth.problem.model import Problem, widths

NUDGE = 1e-7  # of a range, for a slope


@dataclass(frozen=True)
class Steps:
    """Each array's first axis is the steps, and its second the states after them."""

    after: Floats  # NaN where the model is undefined
    by_state: Floats
    by_parameter: Floats
    by_error: Floats  # for a model error that is constant through the step
    input_leeway: Floats  # how far `after` moves if each input is at the top of what it may have been
    leeway: Floats  # how far `after` may be off: by that, a jump, or the step's length


def steps_from(problem: Problem, chain: Chain, states: Floats, parameters: Floats) -> Steps:
    """An ODE is solved exactly for its linear part, so it may be stiff. Simpson's rule adds the rest."""
    n, m = len(problem.states), len(problem.inputs)
    x, inputs, h = states[:-1], chain.inputs[:-1], chain.lengths[:-1]
    point = np.hstack([x, inputs.mean(axis=2), np.tile(parameters, (len(x), 1))])
    value, slopes = _with_slopes(problem, problem.model, point)
    by_state, by_error = slopes[..., :n], np.tile(np.eye(n), (len(x), 1, 1))
    has_jumps = any(node.op == "select" for node in in_order(problem.model))
    doubt = _bends_nearby(problem, point, value) if has_jumps else np.zeros_like(x)
    if problem.continuous:
        by_state, by_error = _exponentials(slopes[..., :n], h, widths(problem.states))
        move = times(by_error, value)
        ahead = np.pad(move, ((0, 0), (0, point.shape[1] - n)))
        later, later_slopes = _with_slopes(problem, problem.model, point + ahead)
        linear = times(slopes[..., :n], move)
        bend = np.nan_to_num(later - value - linear)
        halfway = np.nan_to_num(_model_at(problem, point + ahead / 2) - value - linear / 2)
        doubt = np.maximum(doubt, np.abs(bend)) if has_jumps else np.abs(bend - 4 * halfway) / 6
        doubt = times(np.abs(by_error), doubt)
        value = x + move + times(by_error, 4 * halfway + bend) / 6
        slopes = by_error @ (slopes + later_slopes) / 2
    of_inputs = slopes[..., n : n + m] * np.ptp(inputs, axis=2)[:, None] / 2
    return Steps(value, by_state, slopes[..., n + m :], by_error, of_inputs, np.abs(of_inputs).sum(axis=2) + doubt)


def readings_at(problem: Problem, states: Floats) -> tuple[Floats, Floats]:
    """And their slopes by the states."""
    return _with_slopes(problem, list(problem.readings.values()), states)


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("kij,kj->ki", matrices, vectors))


def _bends_nearby(problem: Problem, points: Floats, values: Floats) -> Floats:
    """Second differences of the model, as far out as each state is in doubt. They show the size of a jump there."""
    bends = np.zeros_like(values)
    for shift in 2 * np.eye(values.shape[1], points.shape[1]) * state_doubts(problem)[:, None]:
        sides = _model_at(problem, points + shift) + _model_at(problem, points - shift)
        bends = np.fmax(bends, np.abs(sides - 2 * values))
    return bends


def _model_at(problem: Problem, points: Floats) -> Floats:
    names = [item.name for item in problem.states + problem.inputs + problem.parameters]
    return np.column_stack(evaluate(problem.model, dict(zip(names, points.T, strict=True))))


def _with_slopes(problem: Problem, roots: Sequence[Expr], points: Floats) -> tuple[Floats, Floats]:
    variables = (problem.states + problem.inputs + problem.parameters)[: points.shape[1]]
    nudges = np.where(widths(variables) > 0, NUDGE * widths(variables), 1.0)
    shifts = np.eye(len(variables), 1 + len(variables), 1) * nudges[:, None]  # none, and then one for each variable
    values = {
        item.name: column + shift[:, None] for item, column, shift in zip(variables, points.T, shifts, strict=True)
    }
    results = np.transpose(evaluate(roots, values), (2, 0, 1))
    return results[..., 0], np.nan_to_num((results[..., 1:] - results[..., :1]) / nudges, posinf=0, neginf=0)


def _exponentials(matrices: Floats, lengths: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """e^(Ah), and its integral from 0 to h. SciPy's `expm` takes one matrix at a time, which is too slow here."""
    norms = (np.abs(matrices) @ scales / scales).max(axis=1) * lengths
    doublings = np.clip(np.frexp(8 * norms)[1], 0, 60)
    h, unit = np.ldexp(lengths, -doublings)[:, None, None], np.eye(len(scales))
    small, mean = matrices * h, unit + 0 * matrices
    for k in range(6, 1, -1):
        mean = unit + small @ mean / k
    growth, integral = unit + small @ mean, mean * h
    for done in range(doublings.max(initial=0)):
        left = np.flatnonzero(doublings > done)
        integral[left] += growth[left] @ integral[left]
        growth[left] = growth[left] @ growth[left]
    return growth, integral
