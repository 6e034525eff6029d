"""Follows many stiff ODEs side by side, each with steps of its own.

The method is exprb43, the exponential Rosenbrock pair of Hochbruck, Ostermann and Schweitzer. It is exact for a
linear plant, however fast. SciPy's implicit methods must resolve the transient that each new input starts.
"""

import math
from collections.abc import Callable

import numpy as np

from synth.arrays import Floats, Ints

DIFFERENCE = 2.0**-20  # for the Jacobian, of states that are scaled by their ranges
SERIES_ORDER = 10
SERIES_NORM = 0.25
FRESH_SLOPES = 16  # equal steps to a Jacobian
SHORTEST_STEP = 1e-13  # of the interval: a run that needs less has left the model's domain

Field = Callable[[Ints | slice, Floats], Floats]  # the rates of these runs, at these states


def jacobians(field: Field, runs: Ints, states: Floats) -> Floats:
    """0 across the edge of the model's domain. That costs steps, and no accuracy."""
    n = states.shape[1]
    nudged = states[:, None] + DIFFERENCE * np.vstack([np.eye(n), -np.eye(n)])
    rates = field(runs.repeat(2 * n), nudged.reshape(-1, n)).reshape(len(runs), 2, n, n)
    slopes = (rates[:, 0] - rates[:, 1]).swapaxes(1, 2) / (2 * DIFFERENCE)
    return np.where(np.isfinite(slopes), slopes, 0)


def follow(field: Field, starts: Floats, interval: float, tolerance: float, most_steps: int) -> Floats | None:
    """The states after the interval, NaN for a run that was lost. None if that takes too many steps."""
    states, left, steps = starts.copy(), np.full(len(starts), interval), np.full(len(starts), interval)
    runs = np.flatnonzero(np.isfinite(starts).all(axis=1))
    for _ in range(most_steps):
        if not len(runs):
            return states
        step = np.minimum(steps[runs], left[runs])
        after, error = _step(field, runs, states[runs], step[:, None])
        excess = np.nan_to_num(np.abs(error).max(axis=1) / tolerance, nan=np.inf)
        good = excess <= 1
        states[runs[good]] = after[good]
        left[runs[good]] -= step[good]
        steps[runs] = step * np.clip(0.8 * np.maximum(excess, 1e-9) ** -0.25, 0.02, 10)
        lost = ~good & (step < SHORTEST_STEP * interval)
        states[runs[lost]] = np.nan
        runs = runs[~lost & (left[runs] > 0)]
    return None


def follow_evenly(field: Field, starts: Floats, interval: float, steps: int) -> Floats:
    """For a field with jumps, at which a solver that controls its error would stall: equal exponential Euler steps.

    As they get shorter, the path tends to a solution of Filippov's, whether that crosses a jump or sticks to it.
    """
    states, runs, n = starts.copy(), np.arange(len(starts)), starts.shape[1]
    for step in range(steps):
        if step % FRESH_SLOPES == 0:
            # Of a difference on each side of the state, at most one spans a jump, and the smaller is taken.
            nudged = states[:, None] + DIFFERENCE * np.vstack([way * np.eye(n) for way in (2, 1, -1, -2)])
            rates = field(runs.repeat(4 * n), nudged.reshape(-1, n)).reshape(len(runs), 2, 2, n, n)
            ahead, behind = np.moveaxis(rates[:, :, 0] - rates[:, :, 1], 1, 0) / DIFFERENCE
            slopes = np.where(np.abs(ahead) < np.abs(behind), ahead, behind).swapaxes(1, 2)
            response = _phis(np.where(np.isfinite(slopes), slopes, 0) * (interval / steps))[1] * (interval / steps)
        states += _times(response, field(slice(None), states))
    return states


def _step(field: Field, runs: Ints, states: Floats, step: Floats) -> tuple[Floats, Floats]:
    """The states one step on, to fourth order, and their difference from those of third order."""
    rate, slopes = field(runs, states), jacobians(field, runs, states)
    half = _phis(slopes * step[..., None] / 2)
    whole = _doubled(half)

    def remainder(move: Floats) -> Floats:
        return field(runs, states + move) - rate - _times(slopes, move)

    middle = remainder(step / 2 * _times(half[1], rate))
    end = remainder(step * _times(whole[1], rate + middle))
    error = step * _times(whole[4], 12 * end - 48 * middle)
    return states + step * (_times(whole[1], rate) + _times(whole[3], 16 * middle - 2 * end)) + error, error


def _phis(matrices: Floats) -> Floats:
    """e^X − I, which keeps the slow modes' digits, then φ₁(X) to φ₄(X), where φₖ(X) = Σ Xʲ/(j + k)!."""
    halvings = max(0, math.frexp(np.abs(matrices).sum(axis=2).max() / SERIES_NORM)[1])
    small, identity = np.ldexp(matrices, -halvings), np.eye(matrices.shape[1])
    series = [np.zeros_like(small)]
    for k in range(SERIES_ORDER, 0, -1):
        series.append(small @ series[-1] + identity / math.factorial(k))
    phis = np.array([small @ series[-1], *series[:-5:-1]])
    for _ in range(halvings):
        phis = _doubled(phis)
    return phis


# φₖ(2X) = (e^X φₖ(X) + Σ φⱼ(X)/(k − j)!)/2ᵏ, over j from 1 to k. These are the weights of the terms with no product.
_SUMS = np.eye(5) + [[(j > 0 or k == 0) / math.factorial(k - j) if j <= k else 0 for j in range(5)] for k in range(5)]


def _doubled(phis: Floats) -> Floats:
    return np.asarray((phis[0] @ phis + np.tensordot(_SUMS, phis, 1)) * 0.5 ** np.arange(5)[:, None, None, None])


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("pij,pj->pi", matrices, vectors))
