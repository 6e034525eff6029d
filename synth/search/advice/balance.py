"""Says what was chosen for the setpoint, and whether the inputs can hold it."""

from collections.abc import Iterable

import numpy as np

from synth.arrays import Floats
from synth.problem.equilibrium import EXACT, Balance, Equilibrium, equilibrium, nearest_equilibrium
from synth.problem.model import Problem, Variable
from synth.search.advice.modes import unseen_notes

IMBALANCE = 1e-3  # a drift beyond this share of what the variables can do is more than a rounded setpoint
BEYOND_LIMITS = 100.0  # ranges: how far out a saturating input's value is looked for


def setpoint_notes(problem: Problem) -> list[str]:
    rest = equilibrium(problem)
    values = rest.named(problem)
    chosen = [state.name for state in problem.states if state.name in problem.open_states and values[state.name]]
    notes = [imbalance(problem, rest), *unseen_notes(problem, rest)]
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
    balance, point = Balance(problem), rest.point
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
    if needed := saturation(problem, rest):
        item, value = needed
        return (
            f"The input {item.name} saturates: the setpoint is an equilibrium only near {item.name} = {value:.4g}, "
            f"outside [{item.low:.6g}, {item.high:.6g}]. Widen its limits, or move the [setpoint]. {offer}"
        )
    worst = int(np.where(drifting, np.abs(rest.drift), -1).argmax())
    return (
        f"The setpoint is no equilibrium: {problem.states[worst].name} moves by "
        f"{rest.drift[worst] * balance.span[worst]:.3g} in a sample there. Change [setpoint], or leave values out "
        f"so that they are solved for. {offer}"
    )


def saturation(
    problem: Problem, rest: Equilibrium, parameters: Floats | None = None, *, inputs_are_free: bool = False
) -> tuple[Variable, float] | None:
    """An input and its value, if the states of `rest` balance only beyond the inputs' limits.

    The open states move only where no input at all would balance them as they are.
    """
    balance, n = Balance(problem, parameters), len(problem.states)
    free = np.array(
        [j >= n and (inputs_are_free or name not in problem.setpoint) for j, name in enumerate(balance.names)]
    )
    for mask in (free, free | np.isin(balance.names, [*problem.open_states])):
        within = balance.miss(balance.solutions(rest.point, mask[None])[0]).min()
        if within <= EXACT:
            return None
        points, _ = balance.solutions(rest.point, mask[None], BEYOND_LIMITS)
        for needed in points[balance.miss(points) < IMBALANCE * within]:
            for item, value in zip(problem.inputs, needed[n:].tolist(), strict=True):
                if not item.low <= value <= item.high:
                    return item, value
    return None


def _listed(values: Iterable[tuple[str, float]]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values)
