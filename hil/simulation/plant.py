"""One true plant from within the problem's bounds. It shares no arithmetic with the proof."""

import numpy as np

from synth.arrays import Floats
from synth.errors import CheckFailed
from synth.problem import Expr, Problem, evaluate
from synth.problem.model import highs, lows, widths

PHASES = 2  # an ODE's error and parameters can switch this many times a sample
POINTS_A_PHASE = 2
ODE_TOLERANCE = 1e-9  # of a range: a tighter one crawls wherever some run crosses a kink
FAR_OUTSIDE = 4  # ranges in one phase
MOST_EVALUATIONS = 10**5  # only a run that has blown up needs so many


class TruePlant:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.phases = PHASES if problem.continuous else 1
        self.unknowns = len(problem.states) + len(problem.parameters)
        self.evaluations = 0  # of an ODE's field, so far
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
        from scipy.integrate import DOP853

        span = widths(self.problem.states)
        lost = ~np.isfinite(states).all(axis=1, keepdims=True)

        def field(_: float, scaled: Floats) -> Floats:
            # One run that leaves the model's domain must not stop the solver for the others.
            moved = scaled.reshape(states.shape)
            rate = self.model(np.where(lost, 0, states) + moved * span, inputs, shares)[0] / span
            bad = (~np.isfinite(rate) | (np.abs(moved) > FAR_OUTSIDE)).any(axis=1, keepdims=True)
            return np.where(bad | lost, 0, rate).ravel()

        interval = float(self.problem.sample_time or 1) / self.phases / POINTS_A_PHASE
        moved, points = np.zeros(states.size), []
        for _ in range(POINTS_A_PHASE):
            solver = DOP853(field, 0, moved, interval, rtol=ODE_TOLERANCE, atol=ODE_TOLERANCE, first_step=interval)
            while solver.status == "running" and solver.nfev < MOST_EVALUATIONS:
                solver.step()
            if solver.status != "finished":
                raise CheckFailed("The simulation's solver can't follow the ODE through a sample: it may blow up.")
            moved, self.evaluations = solver.y, self.evaluations + solver.nfev
            reached = states + moved.reshape(states.shape) * span
            defined = np.isfinite(self.model(reached, inputs, shares)[0]).all(axis=1, keepdims=True)
            points.append(np.where(defined, reached, np.nan))
        return np.array(points)
