"""One true plant from within the problem's bounds. It shares no arithmetic with the proof."""

import numpy as np

from hil.simulation import exponential
from synth.arrays import Floats, Ints
from synth.errors import CheckFailed
from synth.problem import Expr, Problem, evaluate
from synth.problem.jumps import conditions_in
from synth.problem.model import highs, lows, widths

PHASES = 2  # an ODE's error and parameters can switch this many times a sample
POINTS_A_PHASE = 2
ODE_TOLERANCE = 1e-9  # of a range: a tighter one crawls wherever some run crosses a kink
FAR_OUTSIDE = 4  # ranges in one phase
MOST_EVALUATIONS = 10**5  # only a run that has blown up needs so many
SHORT_MODEL = 100  # operations
MOST_STIFF_STEPS = 3000
STIFF = 12  # the speed of a mode, over an interval, from which explicit steps are the slower way
STEPS_WITH_JUMPS = 32  # in an interval. A state that sticks chatters by what the jump moves it in one
LABOURED = 100  # evaluations in an interval: the plant may have become stiff


class TruePlant:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.phases = PHASES if problem.continuous else 1
        self.unknowns = len(problem.states) + len(problem.parameters)
        self.evaluations = 0  # of an ODE's field, so far. A long one counts several times
        self._weight = 1 + problem.operations // SHORT_MODEL
        self._may_be_stiff = True
        self._jumps = bool(conditions_in(problem.model))
        self.is_uncertain = bool(problem.uncertainties)
        self._names = [variable.name for variable in problem.states + problem.inputs + problem.parameters]
        self._low, self._span = lows(problem.parameters), highs(problem.parameters) - lows(problem.parameters)
        size = np.maximum(np.abs(lows(problem.states)), np.abs(highs(problem.states)))
        self.precision = 1e-14 * size + (100 * ODE_TOLERANCE * widths(problem.states) if problem.continuous else 0)

    def values(self, roots: list[Expr], states: Floats, inputs: Floats, shares: Floats) -> Floats:
        """`shares` place each state's error, and then each parameter, from −1 to 1 in its range."""
        parameters = self._low + self._span * (shares[:, states.shape[1] :] + 1) / 2
        columns = [*states.T, *inputs.T, *parameters.T]
        return np.column_stack(evaluate(roots, dict(zip(self._names, columns, strict=True))))

    def model(self, states: Floats, inputs: Floats, shares: Floats) -> tuple[Floats, Floats]:
        """The next state or the derivative, and the part of it that is model error."""
        nominal, bound = np.hsplit(self.values([*self.problem.model, *self.problem.error], states, inputs, shares), 2)
        error = np.abs(bound) * shares[:, : states.shape[1]]
        return nominal + error, error

    def path(self, states: Floats, inputs: Floats, shares: Floats) -> Floats:
        """States from this sample to the next, both included. `shares` has a leading axis of phases."""
        path = [states]
        for phase in shares:
            if self.problem.continuous:
                path.extend(self._flow(path[-1], inputs, phase))
            else:
                path.append(self.model(states, inputs, phase)[0])
        return np.array(path)

    def _flow(self, states: Floats, inputs: Floats, shares: Floats) -> Floats:
        span = widths(self.problem.states)

        def field(runs: Ints | slice, moved: Floats) -> Floats:
            """Of the move from `states`, in ranges. A run that is far outside stands still."""
            self.evaluations += self._weight
            rate = self.model(states[runs] + moved * span, inputs[runs], shares[runs])[0] / span
            return np.where((np.abs(moved) > FAR_OUTSIDE).any(axis=1, keepdims=True), 0, rate)

        interval = float(self.problem.sample_time or 1) / self.phases / POINTS_A_PHASE
        moved, points = np.zeros(states.shape), []
        for _ in range(POINTS_A_PHASE):
            before = self.evaluations
            is_stiff = not self._jumps and self._may_be_stiff and _fastest_mode(field, moved) * interval > STIFF
            after: Floats | None
            if self._jumps:
                after = exponential.follow_evenly(field, moved, interval, STEPS_WITH_JUMPS)
            elif is_stiff:
                after = exponential.follow(field, moved, interval, ODE_TOLERANCE, MOST_STIFF_STEPS)
            else:
                after = _follow_explicitly(field, moved, interval)
            if after is None:
                raise CheckFailed("The simulation's solver can't follow the ODE through a sample: it may blow up.")
            moved, self._may_be_stiff = after, is_stiff or self.evaluations - before > LABOURED * self._weight
            reached = states + moved * span
            defined = np.isfinite(self.model(reached, inputs, shares)[0]).all(axis=1, keepdims=True)
            points.append(np.where(defined, reached, np.nan))
        return np.array(points)


def _fastest_mode(field: exponential.Field, moved: Floats) -> float:
    """Of a few of the runs."""
    runs = np.arange(0, len(moved), 1 + len(moved) // 16)
    return float(np.abs(np.linalg.eigvals(exponential.jacobians(field, runs, moved[runs]))).max())


def _follow_explicitly(field: exponential.Field, moved: Floats, interval: float) -> Floats | None:
    from scipy.integrate import DOP853

    def together(_: float, flat: Floats) -> Floats:
        # One run that leaves the model's domain must not stop the solver for the others.
        rate = field(slice(None), flat.reshape(moved.shape))
        return np.where(np.isfinite(rate).all(axis=1, keepdims=True), rate, 0).ravel()

    lost = np.isnan(moved)
    solver = DOP853(
        together,
        0,
        np.where(lost, 0, moved).ravel(),
        interval,
        rtol=ODE_TOLERANCE,
        atol=ODE_TOLERANCE,
        first_step=interval,
    )
    while solver.status == "running" and solver.nfev < MOST_EVALUATIONS:
        solver.step()
    return np.where(lost, np.nan, solver.y.reshape(moved.shape)) if solver.status == "finished" else None
