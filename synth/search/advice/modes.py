"""Finds a mode of the plant near its setpoint that no input moves, or that no reading shows."""

from collections.abc import Iterator

import numpy as np

from synth.arrays import Floats
from synth.problem.equilibrium import Balance, Equilibrium
from synth.problem.model import Problem

TANGENT = 1e-6  # of a range


def uncontrollable(problem: Problem, rest: Equilibrium) -> str | None:
    balance, n, point = Balance(problem), len(rest.state), rest.point
    a, b = np.hsplit(balance.slopes(point), [n])
    # An input with no slope at the setpoint may still act further out.
    ends = [np.where(np.eye(len(point), dtype=bool), end, point)[n:] for end in (balance.low, balance.high)]
    b = np.hstack([b, (balance.rates(np.vstack(ends)) - balance.rates(point)).T])
    for name, growth in _hidden_modes(problem, a, b, balance.span[:n], decaying=False):
        return (
            f"A mode can't be controlled: near the setpoint no input acts on a mode that lies mostly in {name} and "
            f"doesn't decay (it is multiplied by {growth:.4g} each sample). Add an input that reaches it, check the "
            "model, or choose another setpoint."
        )
    return None


def unobservable(problem: Problem, rest: Equilibrium) -> str | None:
    for name, growth in _unseen_modes(problem, rest, decaying=False):
        return (
            f"A mode can't be seen: near the setpoint no reading shows a mode that lies mostly in {name} and doesn't "
            f"decay (it is multiplied by {growth:.4g} each sample). Add a reading to [measure] that changes with "
            f"{name}, or choose another setpoint."
        )
    return None


@np.errstate(all="ignore")
def unseen_notes(problem: Problem, rest: Equilibrium) -> list[str]:
    names = dict.fromkeys(name for name, _ in _unseen_modes(problem, rest, decaying=True))
    return [
        f"No reading shows a mode that lies mostly in {name}. It decays by itself, so the law only predicts it, and "
        "can't correct what the model gets wrong there."
        for name in names
    ]


def _unseen_modes(problem: Problem, rest: Equilibrium, *, decaying: bool) -> Iterator[tuple[str, float]]:
    if problem.measure is None:
        return
    balance, n = Balance(problem), len(rest.state)
    steps, roots = TANGENT * np.diag(balance.span)[:n], tuple(problem.readings.values())
    changes = balance.values(roots, rest.point + steps) - balance.values(roots, rest.point - steps)
    changes[np.abs(changes) < 1e-14 * np.abs(balance.values(roots, rest.point))] = 0
    a, sizes = balance.slopes(rest.point)[:, :n], balance.span[:n]
    yield from _hidden_modes(problem, a.T, changes / sizes[:, None], 1 / sizes, decaying=decaying)


def _hidden_modes(
    problem: Problem, a: Floats, b: Floats, sizes: Floats, *, decaying: bool
) -> Iterator[tuple[str, float]]:
    """The Popov-Belevitch-Hautus test: the state in which each mode that `b` misses lies most, and its growth in a
    sample. Rows and columns are scaled to one size, so units and limits don't matter."""
    for value in np.linalg.eigvals(a) if np.isfinite(a).all() else ():
        if decaying != (value.real < -1e-9 * abs(value) if problem.continuous else abs(1 + value) < 1 - 1e-9):
            continue
        shifted = a - value * np.eye(len(a))
        shifted[np.abs(shifted) < 1e-7 * np.abs(a)] = 0
        pencil = np.hstack([shifted * sizes, np.nan_to_num(b, posinf=0, neginf=0)])
        for axis in (1, 0) * 8:
            pencil = pencil / np.sqrt(np.maximum(np.abs(pencil).max(axis=axis, keepdims=True), 1e-300))
        left, singular, _ = np.linalg.svd(pencil)
        if singular[-1] < 1e-7:
            growth = np.exp(value.real * float(problem.sample_time or 1)) if problem.continuous else abs(1 + value)
            yield problem.states[int(np.abs(left[:, -1]).argmax())].name, float(growth)
