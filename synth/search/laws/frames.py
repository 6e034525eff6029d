"""Chooses the directions in which the set of starts is cut into boxes.

A box along the states' own axes fits the limits. But where the loop is far more sensitive to one mix of the states than
to others, it must be small in all of them. A slanted box is thin in that mix alone, and many fewer are needed.
"""

import logging
from dataclasses import replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.tubes.carry import carry
from synth.certificate.tubes.sets import no_faces, start_task
from synth.problem.model import highs, lows, widths
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.candidates import Candidate
from synth.search.laws.response import triangular_root

LOG = logging.getLogger(__name__)
DEPTH = 0.75  # of the way from the setpoint to a start that is held: where trial boxes lie
ROUNDS = 5
WORTH_SLANTING = 2.5  # times the volume of a box


def choose_frame(candidate: Candidate, starts: Floats, budget: Budget, workers: Workers) -> Floats:
    """The `start_frame` whose boxes can be largest round these starts."""
    n = starts.shape[1]
    if n == 1:
        return np.eye(n)
    halves, response = widths(candidate.problem.states) / 2, candidate.response
    metric = triangular_root(candidate.loop.tables["whiten"][:, :n] * halves)
    gains = response.slopes[response.input_nodes, :n] * halves @ np.linalg.inv(metric)
    gains /= np.linalg.norm(gains, axis=1, keepdims=True) + 1e-300
    metric = triangular_root(np.vstack([metric, gains @ metric]))
    turned = np.linalg.svd(response.slopes[response.input_nodes, :n] * halves @ np.linalg.inv(metric))[2] @ metric
    slanted = np.linalg.inv(turned / np.abs(turned).sum(axis=1, keepdims=True)) * (1 + 1e-6)
    middles = response.model.state + DEPTH * (starts - response.model.state)
    straight, gained = (
        _log_volume(candidate, frame, metric, middles, budget, workers) for frame in (np.eye(n), slanted)
    )
    LOG.debug("slanted boxes can have %.2g times the volume", np.exp(gained - straight))
    return slanted if gained - straight > np.log(WORTH_SLANTING) and np.linalg.cond(slanted) < 1e6 else np.eye(n)


def _log_volume(
    candidate: Candidate, frame: Floats, metric: Floats, middles: Floats, budget: Budget, workers: Workers
) -> float:
    """The mean over the largest boxes that are proved round these states, with sides of one length in the metric."""
    problem, n = candidate.problem, len(frame)
    task = start_task(problem, candidate.law, lows(problem.states), highs(problem.states), no_faces(n), candidate.goal)
    basis = task.basis.copy()
    basis[:n, :n] = basis[:n, :n] @ frame
    task, constants = replace(task, basis=basis), ((0, 0), (0, basis.shape[1] - n))
    places = np.pad(np.linalg.solve(basis[:n, :n], (middles - task.origin[:n]).T).T, constants)
    lengths = np.linalg.norm(metric @ frame, axis=0)
    reach = np.linalg.norm((middles - candidate.response.model.state) / widths(problem.states) * 2 @ metric.T, axis=1)
    sizes = np.full(len(middles), np.log(reach.mean() / 8 + 1e-300))
    for step in 0.5 ** np.arange(ROUNDS) * 1.5:
        tubes = carry(candidate.loop, task, places, np.pad(np.exp(sizes)[:, None] / lengths, constants), workers)
        budget.spent += candidate.cost * tubes.work.sum()
        sizes += np.where(tubes.proved, step, -step)
    return float(n * sizes.mean() - np.log(lengths).sum() + np.linalg.slogdet(frame)[1])
