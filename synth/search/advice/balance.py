"""Says what was chosen for the setpoint, and whether the inputs can hold it."""

from collections.abc import Iterable

import numpy as np

from synth.problem.equilibrium import Balance, Equilibrium, equilibrium, nearest_equilibrium
from synth.problem.model import Problem

IMBALANCE = 1e-3  # a drift beyond this share of what the variables can do is more than a rounded setpoint
BEYOND_LIMITS = 100.0  # ranges: how far out a saturating input's value is looked for


def setpoint_notes(problem: Problem) -> list[str]:
    rest = equilibrium(problem)
    values = rest.named(problem)
    chosen = [state.name for state in problem.states if state.name in problem.open_states and values[state.name]]
    notes = [imbalance(problem, rest)]
    if chosen:
        notes.append(
            f"[setpoint] leaves out {' and '.join(chosen)}, so the setpoint was completed: "
            f"{_listed(values.items())}. To choose otherwise, give the values there."
        )
    return [note for note in notes if note]


def imbalance(problem: Problem, rest: Equilibrium) -> str | None:
    """Why the point is no equilibrium, with the nearest one."""
    if rest.exact:
        return None
    balance, n = Balance(problem), len(problem.states)
    point = np.concatenate([rest.state, rest.input])
    rates = balance.rates(point)
    # A limit far beyond the value must not excuse a large drift.
    sizes = np.minimum(balance.span, np.maximum(np.abs(point), 1) * 10)
    drifting = np.abs(rates) > IMBALANCE * (np.abs(balance.slopes(point)) @ sizes)
    if not drifting.any():
        return None
    nearest = nearest_equilibrium(problem, rest)
    offer = (
        f"The nearest equilibrium that is clear of the limits has {_listed(nearest.named(problem).items())}."
        if nearest
        else "No equilibrium was found that is clear of the limits."
    )
    free = np.array([name not in problem.setpoint for name in balance.names])
    guess = np.array([problem.setpoint.get(name, 0.0) for name in balance.names])
    masks = np.array([free, free | np.isin(balance.names, [*problem.open_states])])
    points, _ = balance.solutions(guess, masks, BEYOND_LIMITS)
    for needed in points[balance.miss(points) < IMBALANCE * balance.miss(point)]:
        for item, value in zip(problem.inputs, needed[n:], strict=True):
            if not item.low <= value <= item.high:
                return (
                    f"The input {item.name} saturates: the setpoint is an equilibrium only near {item.name} = "
                    f"{value:.4g}, outside [{item.low:.6g}, {item.high:.6g}]. "
                    f"Widen its limits, or move the [setpoint]. {offer}"
                )
    worst = int(np.where(drifting, np.abs(rest.drift), -1).argmax())
    return (
        f"The setpoint is no equilibrium: {problem.states[worst].name} moves by "
        f"{rest.drift[worst] * balance.span[worst]:.3g} in a sample there. Change [setpoint], or leave values out "
        f"so that they are solved for. {offer}"
    )


def _listed(values: Iterable[tuple[str, float]]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values)
