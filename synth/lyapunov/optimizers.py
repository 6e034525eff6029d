"""Minimisers that need only values. Each returns once it stalls, and draws all its randomness from `rng`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from synth.arrays import Floats

Objective = Callable[[Floats], Floats]  # a cost for each row: a generation is scored at once
Optimizer = Callable[[Objective, Floats, np.random.Generator], None]

POPULATION = 20  # fixed, so that a result doesn't depend on the number of workers
PATIENCE = 12  # generations with no gain
SPREADS = (0.1, 2.0)  # the nearest and furthest of a first generation from the origin, whose norm is 1
INERTIA, PULL = 0.7298, 1.49618  # Clerc and Kennedy's constriction
MOST_CORRELATED = 200  # above this many coefficients, CMA-ES keeps its covariance diagonal


def particle_swarm(objective: Objective, origin: Floats, rng: np.random.Generator) -> None:
    stall = _Stall()
    places = _first_generation(origin, rng)
    speeds, bests, least = np.zeros_like(places), places.copy(), objective(places)
    while not stall.after(least.min()):
        own, shared = PULL * rng.random((2, *places.shape))
        speeds = INERTIA * speeds + own * (bests - places) + shared * (bests[least.argmin()] - places)
        places = np.clip(places + speeds, -1, 1)
        costs = objective(places)
        better = costs < least
        bests[better], least[better] = places[better], costs[better]


def evolve_differences(objective: Objective, origin: Floats, rng: np.random.Generator) -> None:
    stall = _Stall()

    def stalled(intermediate_result: Any) -> bool:  # scipy goes by this parameter's name
        return stall.after(intermediate_result.fun)

    differential_evolution(
        lambda columns: objective(columns.T),
        bounds=[(-1, 1)] * len(origin),
        init=_first_generation(origin, rng),
        mutation=(0.4, 0.9),
        recombination=0.9,
        rng=rng,
        tol=0,
        callback=stalled,
        polish=False,
        vectorized=True,
        updating="deferred",
    )


def adapt_covariance(objective: Objective, origin: Floats, rng: np.random.Generator) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about its optional plotting
        import cma

    options = {
        "popsize": POPULATION,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,  # leaves numpy's global generator alone
        "CMA_diagonal": len(origin) > MOST_CORRELATED,
        "signals_filename": "",
        "verbose": -9,
    }
    # Each restart takes another step size, so that some look near and some far.
    spread = np.exp(rng.uniform(*np.log(SPREADS)))
    strategy, stall = cma.CMAEvolutionStrategy(origin, spread / np.sqrt(len(origin)), options), _Stall()
    while not strategy.stop():
        points = strategy.ask()
        costs = objective(np.array(points))
        strategy.tell(points, costs.tolist())
        if stall.after(costs.min()):
            return


OPTIMIZERS: dict[str, Optimizer] = {"pso": particle_swarm, "de": evolve_differences, "cma": adapt_covariance}


def _first_generation(origin: Floats, rng: np.random.Generator) -> Floats:
    spreads = np.append(0, np.geomspace(*SPREADS, POPULATION - 1)) / np.sqrt(len(origin))
    points = origin + spreads[:, None] * rng.standard_normal((POPULATION, len(origin)))
    return np.asarray(points / np.linalg.norm(points, axis=1, keepdims=True))


class _Stall:
    def __init__(self) -> None:
        self._least, self._idle = np.inf, 0

    def after(self, cost: float) -> bool:
        self._idle = 0 if cost < self._least else self._idle + 1
        self._least = min(self._least, cost)
        return self._idle >= PATIENCE
