"""Fits a smooth law to training points deep inside the admissible inputs, and samples it into a table."""

import warnings
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats, Ints, spread_points
from synth.controller.game import Choices, Game, Ranking

SAMPLES_AN_ENTRY = 48
MOST_TRAINING_POINTS = 160
TOLERATED_REGRET = 0.05  # an input is admissible for an entry if it is within this of the best


@dataclass(frozen=True)
class Fit:
    table: Choices
    positions: Floats  # of the training points, as shares of the grid
    inputs: Floats  # their codes


def fit_table(game: Game, guide: Ranking, table_depth: int, method: str) -> Fit:
    """The table has 2^table_depth entries. Where the fit crosses a gap in the admissible inputs, it jumps."""
    resolution = game.abstraction.resolution
    bits = np.bincount(resolution.axes[:table_depth], minlength=len(resolution.bits))
    entries = np.indices(tuple(1 << bits)).reshape(len(bits), -1).T
    regret, used = _mean_regrets(game, guide, entries, 1 << (resolution.bits - bits))
    admissible = regret <= regret.min(axis=1, keepdims=True) + TOLERATED_REGRET
    least, span = resolution.inputs.min(axis=0), np.maximum(np.ptp(resolution.inputs, axis=0), 1e-300)
    levels = (resolution.inputs - least) / span
    distances = np.linalg.norm(levels[:, None] - levels, axis=-1)

    positions = (entries + 0.5) / (1 << bits)
    training = _spread_out(positions, used)
    depth = np.where(admissible[training, None], 2.0, distances).min(axis=2)
    deepest = np.argmax(depth - 1e-3 * regret[training], axis=1)
    fitted = FITS[method](positions[training], levels[deepest], positions)

    misfit = np.linalg.norm(fitted[:, None] - levels, axis=-1)
    table = np.where(admissible, misfit, np.inf).argmin(axis=1).astype(np.uint16).reshape(1 << bits)
    for axis, repeats in enumerate(1 << (resolution.bits - bits)):
        table = table.repeat(repeats, axis=axis)
    return Fit(table, positions[training], resolution.inputs[deepest])


def _mean_regrets(game: Game, guide: Ranking, entries: Ints, side: Ints) -> tuple[Floats, Ints]:
    """Over each entry's won cells: a sample of them, and its edge, where the choice matters most."""
    within = (spread_points(SAMPLES_AN_ENTRY, len(side)) * side).astype(int)
    cells = np.ravel_multi_index(
        tuple(np.moveaxis(entries[:, None] * side + within, -1, 0)), guide.ranks.shape
    )
    won = guide.ranks.flat[cells] > 0
    regrets = np.zeros((*cells.shape, len(game.abstraction.resolution.inputs)))
    regrets[won] = game.regrets(cells[won], guide)
    return regrets.sum(axis=1) / np.maximum(won.sum(axis=1, keepdims=True), 1), np.flatnonzero(
        won.any(axis=1)
    )


def _spread_out(positions: Floats, usable: Ints) -> Ints:
    """Half of the usable entries, each as far as possible from those before it."""
    chosen, nearest = [], np.full(len(usable), np.inf)
    for _ in range(min(MOST_TRAINING_POINTS, (len(usable) + 1) // 2)):
        chosen.append(usable[nearest.argmax()])
        nearest = np.minimum(nearest, np.linalg.norm(positions[usable] - positions[chosen[-1]], axis=1))
    return np.sort(chosen).astype(int) if chosen else np.zeros(1, dtype=int)


def _interpolate(points: Floats, values: Floats, queries: Floats) -> Floats:
    from scipy.interpolate import RBFInterpolator

    return np.asarray(RBFInterpolator(points, values, kernel="linear", degree=0)(queries))


def _gaussian_process(points: Floats, values: Floats, queries: Floats) -> Floats:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    kernel = Matern(0.2, (0.02, 2.0), nu=1.5) + WhiteKernel(0.01, (1e-4, 0.3))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a length scale on its bound is no harm
        process = GaussianProcessRegressor(kernel, normalize_y=True).fit(points, values)
    return np.reshape(process.predict(queries), (len(queries), -1))


FITS = {"interp": _interpolate, "gp": _gaussian_process}
