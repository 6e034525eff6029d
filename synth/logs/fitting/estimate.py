"""The parameters that fit the logs best, and how well the logs determine each."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.fft import dct
from scipy.optimize import least_squares

from synth.arrays import Floats
from synth.logs.fitting.chain import Chain, first_guess
from synth.logs.fitting.smoother import Linearised, Smoother
from synth.logs.fitting.steps import readings_at
from synth.problem.model import Problem, highs, lows, widths

FEWEST_WAVES = 16  # whose mean power is taken: that of fewer is mostly chance
SLACKS = (3.0, 0.3, 0.03, 3e-3, 3e-4, 3e-5)  # of a step, as a share of what the sensors can tell
WORST_MISS = 0.62  # root mean square, of a sensor's bound. Noise that is spread evenly over the bound gives 0.58
FINEST_NOISE = 1e-6  # of a reading's range
PULL = 0.05  # toward the middle of each range, which decides only where the logs don't
MOST_EVALUATIONS = 25  # at each slack; the next goes on from there
REST_COST, REST_GAIN = 2.0, 2.0  # logs count as begun at rest if that at most doubles the cost, and halves a doubt


@dataclass(frozen=True)
class Estimate:
    parameters: Floats
    doubts: Floats  # a standard error of each
    smoother: Smoother
    path: Linearised


def estimate(problem: Problem, chain: Chain, first_inputs: Floats) -> Estimate:
    """Begins with steps so slack that the states follow the readings, where the cost has few false minima.

    It then tightens them toward one simulated run, for as long as that still explains the readings as noise.
    `first_inputs` has those of each log's first row.
    """
    box = widths(problem.states)
    guess = first_guess(problem, chain)
    reach = np.abs(readings_at(problem, guess)[1]).mean(axis=0) @ box + 1e-300
    noise = np.maximum(chain.bounds, FINEST_NOISE * reach)
    told = np.where(np.isfinite(noise), noise / reach, np.nan)
    resolution = box * np.exp(np.nanmean(np.log(told)))
    found, parameters = None, (lows(problem.parameters) + highs(problem.parameters)) / 2
    for slack in SLACKS:
        tighter = _fitted(Smoother(problem, chain, noise, slack * resolution), guess, parameters)
        misses = np.where(np.isfinite(noise), tighter.path.locals[0].misses, 0)
        if found and ((misses**2).sum(axis=0) > WORST_MISS**2 * np.isfinite(noise).sum(axis=0)).any():
            break
        found, guess, parameters = tighter, tighter.path.states, tighter.parameters
    assert found
    if problem.parameters and np.isfinite(first_inputs).all():
        rested = _fitted(replace(found.smoother, resting=first_inputs), guess, parameters)
        helps = (REST_GAIN * rested.doubts < found.doubts).any()
        if helps and rested.path.cost < REST_COST * found.path.cost:
            return rested
    return found


def _fitted(smoother: Smoother, states: Floats, parameters: Floats) -> Estimate:
    """SciPy moves the parameters, as shares of their ranges, and the smoother finds the states for each try."""
    problem, best = smoother.problem, [smoother.smooth(states, parameters)]
    low, width = lows(problem.parameters), widths(problem.parameters)
    if not len(low):
        return Estimate(parameters, parameters, smoother, best[0])
    pull = PULL * np.sqrt(min(best[0].cost / len(best[0].misses), 1) + 1e-12)

    @lru_cache(maxsize=2)
    def tried(shares: tuple[float, ...]) -> tuple[Linearised, Floats, Floats]:
        values = low + width * np.array(shares)
        path = smoother.smooth(best[0].states, values)
        best[0] = min(best[0], path, key=lambda each: each.cost)
        misses = np.append(path.misses, pull * (np.array(shares) - 0.5))
        return path, misses, np.vstack([smoother.slopes(path) * width, pull * np.eye(len(low))])

    shares = least_squares(
        lambda shares: tried(tuple(shares))[1],
        np.clip((parameters - low) / np.where(width > 0, width, 1), 1e-3, 1 - 1e-3),
        lambda shares: tried(tuple(shares))[2],
        bounds=(0, 1),
        ftol=1e-5,
        xtol=1e-6,
        max_nfev=MOST_EVALUATIONS,
    ).x
    path, misses, slopes = tried(tuple(shares))
    return Estimate(low + width * shares, width * _doubts(smoother.chain, path, misses, slopes), smoother, path)


def _doubts(chain: Chain, path: Linearised, misses: Floats, slopes: Floats) -> Floats:
    """Standard errors. An input that isn't known exactly is taken to be off the same way for as long as it is held."""
    read, unknowns = path.locals[0].misses, path.states.shape[1] + slopes.shape[1]
    variance = misses @ misses / max(np.count_nonzero(read) - unknowns, 1) * _persistence(read, unknowns)
    by_miss = np.linalg.pinv(slopes, 0)
    by_step = by_miss[:, : path.weights.size].reshape(-1, *path.weights.shape) * path.weights
    by_input = np.einsum("pki,kij->kpj", by_step, np.nan_to_num(path.steps.input_leeway))
    changes = np.flatnonzero(np.diff(chain.inputs[:-1], axis=0, prepend=np.nan).any(axis=(1, 2)))
    of_inputs = np.square(np.add.reduceat(by_input, changes)).sum(axis=(0, 2)) / 3  # spread evenly over its bound
    return np.asarray(np.sqrt(variance * np.square(by_miss).sum(axis=1) + of_inputs))


def _persistence(misses: Floats, unknowns: int) -> float:
    """For how many rows a miss lasts: so many count as one.

    Neighbouring rows show that where the sensors are good. A drift that is small beside their noise shows only in the
    power of the slowest waves, of which the fit has already taken one for each of its unknowns.
    """
    alike = np.clip((misses[1:] * misses[:-1]).sum() / ((misses**2).sum() + 1e-300), 0, 1 - 2 / len(misses))
    powers = np.square(dct(misses, axis=0, norm="ortho")).sum(axis=1)
    slow = np.cumsum(powers)[unknowns:] / np.arange(1, len(powers) - unknowns + 1)
    return float(max((1 + alike) / (1 - alike), slow[FEWEST_WAVES - 1 :].max(initial=0) / (powers.mean() + 1e-300)))
