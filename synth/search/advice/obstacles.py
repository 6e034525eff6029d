"""The causes of failure that lie in the problem, whatever the kind of controller. They need no search or kernel."""

import numpy as np

from synth.arrays import Bools, Floats, spread_points
from synth.problem import limits
from synth.problem.equilibrium import Balance, Equilibrium, equilibrium
from synth.problem.expression import in_order
from synth.problem.model import Problem, highs, lows, widths
from synth.problem.tables import BRIM, coverages
from synth.search.advice.balance import imbalance
from synth.search.advice.modes import uncontrollable, unobservable
from synth.search.advice.parameters import unheld_parameters
from synth.search.advice.references import unheld_references

NEAR = 64  # points round the setpoint
HUGE = 1e150  # whose square overflows
UNRESOLVED = 2.0**-24  # of a range: float32's resolution at its end

UNDEFINED = (
    "The model is undefined at or next to the setpoint (a root, logarithm, tangent, division or table), "
    "for some value of the parameters. Move the setpoint, or mend the expression."
)
OVERFLOW = (
    "The model overflows at or next to the setpoint: a value in it is too large for double precision. "
    "Check its constants and exponents, or choose units that bring them nearer 1."
)
FORBIDDEN = "The setpoint breaks a constraint, or lies on its edge. Move it, or ease the constraint."


@np.errstate(all="ignore")
def obstacle(problem: Problem) -> str | None:
    """Why no controller can hold the setpoint itself, if such a cause is found.

    Where the cause is that the inputs can't balance the plant, a loop may still settle in a wide box nearby.
    """
    if cause := too_long(problem) or _beyond_table(problem):
        return cause
    rest = equilibrium(problem)
    return (
        _broken_nearby(problem, rest)
        or unheld_references(problem)
        or imbalance(problem, rest)
        or too_slow(problem, rest)
        or uncontrollable(problem, rest)
        or unobservable(problem, rest)
        or unheld_parameters(problem, rest)
    )


def too_long(problem: Problem) -> str | None:
    most = limits.ODE_OPERATIONS_TO_RUN if problem.continuous else limits.OPERATIONS_TO_RUN
    if problem.operations <= most:
        return None
    return (
        f"The model is too long: it has {problem.operations:,} operations, and "
        f"{'an ODE' if problem.continuous else 'a map'} may have {most:,}. "
        "Drop its small terms, and bound them in [error]."
    )


def _beyond_table(problem: Problem) -> str | None:
    """Until the first input takes effect, the plant may get any."""
    for item in problem.inputs if problem.delay and problem.delay[1] else ():
        error = problem.actuator(item.name).error
        for table, low, high in coverages(problem, item.name):
            if max(low - (item.low - error), item.high + error - high) > BRIM * max(-low, high):
                return (
                    f"The table {table} runs from {low:g} to {high:g}. Until the delay has passed, {item.name} may be "
                    f"anything from {item.low - error:g} to {item.high + error:g}, so the table must cover that. "
                    f"Extend it, or hold its ends with {table}(sat({item.name}, {low:g}, {high:g}))."
                )
    return None


def overflows(problem: Problem, points: Floats) -> Bools:
    """Per point, whether some part of the model is infinite, or the whole is nearly so."""
    balance, roots = Balance(problem), (*problem.model, *problem.error)
    parts = tuple(node for node in in_order(roots) if node.args)
    infinite = np.isinf(balance.values(parts, points)).any(axis=1)
    return np.asarray(infinite | (np.abs(balance.values(roots, points)) > HUGE).any(axis=1))


def _broken_nearby(problem: Problem, rest: Equilibrium) -> str | None:
    variables, count = problem.states + problem.inputs, len(rest.point)
    shares = np.vstack(
        [np.full(count + len(problem.parameters), 0.5), spread_points(NEAR, count + len(problem.parameters))]
    )
    reach = 1e-6 * np.minimum(widths(variables), np.maximum(np.abs(rest.point), 1))
    points = np.clip(rest.point + (2 * shares[:, :count] - 1) * reach, lows(variables), highs(variables))
    if overflows(problem, points).any():
        return OVERFLOW
    parameters = lows(problem.parameters) + shares[:, count:] * widths(problem.parameters)
    values = Balance(problem).values(
        (*problem.model, *problem.error, *problem.constraints.values()), points, parameters
    )
    if np.isnan(values).any():
        return UNDEFINED
    return FORBIDDEN if (values[:, 2 * len(problem.states) :] > 0).any() else None


def too_slow(problem: Problem, rest: Equilibrium, margin: float = 1.0) -> str | None:
    """Whether float32 hides what a state moves in a sample, or `margin` times less than that."""
    balance, n = Balance(problem), len(problem.states)
    shares = spread_points(NEAR, len(balance.span))
    rates = balance.rates(balance.low + balance.span * np.vstack([shares, shares.round()]))
    moves = np.nan_to_num(np.abs(rates)).max(axis=0) * balance.per_sample
    cure = "Lengthen sample_time" if problem.continuous else "Model a longer step"
    if 0 < moves.max() < margin**2 * UNRESOLVED:
        step = f"sample_time = {float(problem.sample_time or 1):g}" if problem.continuous else "The step"
        return (
            f"{step} is too short beside the limits: in a sample no state moves by more than {moves.max():.2g} of "
            f"its range, which float32's rounding hides. {cure}, or narrow the limits."
        )
    spacings = np.spacing(np.abs(rest.state).astype(np.float32))
    for state, value, move, spacing in zip(problem.states, rest.state, moves * balance.span[:n], spacings, strict=True):
        if 0 < move < margin * spacing:
            return (
                f"The resolution of float32 at {state.name} = {value:.6g} is {spacing:.2g}, against a move of at most "
                f"{move:.2g} in a sample. Measure {state.name} from its setpoint instead. Or {cure.lower()}."
            )
    return None
