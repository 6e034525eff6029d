"""The laws that Basin designs: an LQR, and whatever the problem needs round it.

A *predictor* feeds back the inputs that are still on their way. An *observer* estimates the states from the readings,
or filters those of all states.
An *aim* follows each reference smoothly, so that no jump of it breaks a limit. An *integrator* removes the offset that
a steady parameter would leave, and is wound back while the input is clamped.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg

from synth.arrays import Floats
from synth.certificate.tubes.phases import queue_length
from synth.problem.hardware import reading_errors
from synth.problem.model import highs, lows, widths
from synth.search.laws.model import LinearModel
from synth.search.laws.sketch import Memory, Sketch, Steps, Term, input_limits
from synth.search.laws.tracking import Tracking

POWERS = (0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 4.5, 6.0, 9.0, 13.0, 18.0, -5.0)  # of ten, on the inputs' first weights
ESTIMATE_ROOM = 1.0  # of its range, beyond each limit of a state
INTEGRAL_ROOM = 2.0  # of an input's range


@dataclass(frozen=True)
class Gains:
    """u = u* + state·(x − x*) + queue·(earlier inputs − u*) + integral, where integral₊ = integral + rate·error."""

    state: Floats
    queue: Floats
    integral_rate: Floats  # (inputs, tracked states)
    observer: Floats  # (states, readings)
    aim_rate: float  # the share of its way that an aim goes in a sample
    lead: float  # the share that is fed forward of what the inputs need to keep up with a moving aim
    unwinding: float  # times the integral's own rate: how fast what a clamp cuts off leaves it


class Family:
    """A law for each vector of parameters. All of them are logarithms, but for the last, which bend the gain."""

    def __init__(
        self,
        model: LinearModel,
        travel: float,
        *,
        predicts: bool = False,
        integrates: bool = False,
        filters: bool = False,
    ) -> None:
        """`travel` is about how many samples the plant needs to cross its limits."""
        problem, n, m = model.problem, model.n, model.m
        self.model, self.problem, self._travel = model, problem, travel
        self.ages = queue_length(problem) if predicts else 0
        self.tracking = Tracking.of(model)
        self.tracked = self.tracking.tracked if integrates else []
        self.observes = filters or problem.measure is not None
        self.scale, self.input_scale = widths(problem.states) / 2, widths(problem.inputs) / 2
        counts = {"state": n, "input": m, "integral": len(self.tracked), "drift": n * self.observes}
        counts |= {"aim": min(len(problem.references), 1), "lead": min(len(problem.references), 1)}
        counts |= {"unwinding": min(len(self.tracked), 1), "bend": m * n}
        ends = np.cumsum(list(counts.values())).tolist()
        self.parts = {name: slice(end - counts[name], end) for name, end in zip(counts, ends, strict=True)}
        self.size = ends[-1]

    def first_guesses(self) -> list[Floats]:
        """The weights of `[cost]`, with ever dearer or cheaper inputs, slow and quick observers, and references that
        are held loosely or stiffly, with a feedforward or almost none."""
        problem, guesses = self.problem, []
        weights = np.log([max(problem.cost.get(item.name, 1.0), 1e-6) for item in problem.states + problem.inputs])
        drifts = (0, 1, 2) if self.observes else (0,)
        manners = ((0, 1.5), (2, 1.5), (2, -1.5)) if problem.references else ((0, 0),)
        for power, drift, (stiffness, lead) in product(POWERS, drifts, manners):
            guess = np.pad(weights, (0, self.size - len(weights)))
            guess[self.parts["input"]] += power * np.log(10)
            guess[self.parts["drift"]] = drift * np.log(10)
            guess[self.tracking.referenced] += stiffness * np.log(10)
            guess[self.parts["lead"]] = lead
            guesses.append(guess)
        return guesses

    def gains(self, parameters: Floats) -> Gains:
        """Raises LinAlgError or ValueError where there are none."""
        part = {name: parameters[rows] for name, rows in self.parts.items()}
        n, m, count = self.model.n, self.model.m, len(self.tracked)
        a, b = self._scaled
        weights = np.concatenate([np.exp(part["state"]), np.zeros(self.ages * m)])
        gain, cost = _lqr(a, b, weights, np.exp(part["input"]))
        speed = float(np.median(1 - np.abs(np.linalg.eigvals((a + b @ gain)[:n, :n])).clip(0.5, 1 - 1e-9)))
        if count:
            a = np.block([[a, np.zeros((len(a), count))], [np.eye(len(a))[self.tracked] * speed, np.eye(count)]])
            weights = np.concatenate([weights, 0.1 * np.exp(part["integral"]) * weights[self.tracked]])
            gain, cost = _lqr(a, np.vstack([b, np.zeros((count, m))]), weights, np.exp(part["input"]))
        root = np.linalg.cholesky(cost[:n, :n] + 1e-12 * np.trace(cost) * np.eye(n)).T
        size = np.linalg.norm(gain[:, :n] @ np.linalg.inv(root), axis=1, keepdims=True)
        state = (gain[:, :n] + 0.2 * size * part["bend"].reshape(m, n) @ root) / self.scale
        if self.problem.synthesis.gain is not None:
            state = np.array(self.problem.synthesis.gain) / self.input_scale[:, None]
        queue = gain[:, n : n + self.ages * m] / np.tile(self.input_scale, self.ages)
        rate = gain[:, n + self.ages * m :] * speed / self.scale[self.tracked]
        state, queue, rate = (matrix * self.input_scale[:, None] for matrix in (state, queue, rate))
        aim_rate = float(min(np.exp(part["aim"].sum()) / self._travel, 1))
        lead, unwinding = float(np.clip(0.5 + 0.3 * part["lead"].sum(), 0, 1)), 2 * np.exp(part["unwinding"].sum())
        return Gains(state, queue, rate, self._observer(part["drift"], speed), aim_rate, lead, float(unwinding))

    @cached_property
    def _scaled(self) -> tuple[Floats, Floats]:
        """In half ranges. With no predictor, the design takes the input to act at once."""
        model, n, m = self.model, self.model.n, self.model.m
        by_age = model.b * self.input_scale / self.scale[:, None]
        a = model.a * self.scale / self.scale[:, None]
        if not self.ages:
            return a, by_age.sum(axis=0)
        whole = np.zeros((n + self.ages * m, n + self.ages * m))
        whole[:n], whole[n:, n:] = np.hstack([a, *by_age[1:]]), np.eye(self.ages * m, k=-m)
        return whole, np.vstack([by_age[0], np.eye(self.ages * m, m)])

    def _observer(self, drifts: Floats, speed: float) -> Floats:
        """A Kalman filter's gain, for a drift of each state that would make it about as fast as the loop."""
        model = self.model
        if not self.observes:
            return np.zeros((model.n, 0))
        spans = np.maximum(np.abs(model.c) @ self.scale, 1e-300)
        noise = np.array(reading_errors(self.problem)) / spans + 1e-6
        c, a = model.c * self.scale / spans[:, None], model.a * self.scale / self.scale[:, None]
        _, spread = _lqr(a.T, c.T, np.exp(2 * drifts) * (3 * speed * noise.mean()) ** 2, noise**2)
        gain = spread @ c.T @ np.linalg.inv(c @ spread @ c.T + np.diag(noise**2))
        return np.asarray(gain * self.scale[:, None] / spans)

    def sketch(self, gains: Gains) -> Sketch:
        return _Writer(self, gains).sketch


class _Writer:
    """All memory but the inputs is an offset from the setpoint, so that float32 is finest there."""

    def __init__(self, family: Family, gains: Gains) -> None:
        problem, model, tracking = family.problem, family.model, family.tracking
        n, m = model.n, model.m
        low, high = lows(problem.states) - model.state, highs(problem.states) - model.state
        rated = any(problem.actuator(item.name).change is not None for item in problem.inputs)
        ages = max(family.ages, queue_length(problem) * family.observes, int(rated))
        room = ESTIMATE_ROOM * (high - low)
        groups = (
            [Memory((least, most), 0.0) for least, most in tracking.aim_limits.tolist()],
            [
                Memory((low[i] - room[i], high[i] + room[i]), 0.0, (i, model.state[i]))
                for i in range(n * family.observes)
            ],
            [Memory((-size, size), 0.0) for size in INTEGRAL_ROOM * widths(problem.inputs) if family.tracked],
            [Memory(input_limits(problem, j), model.input[j]) for _ in range(ages) for j in range(m)],
        )
        self.sketch = sketch = Sketch(problem, [slot for group in groups for slot in group])
        ends = np.cumsum([len(group) for group in groups]).tolist()
        aims, estimates, integrals, queue = (range(end - len(g), end) for g, end in zip(groups, ends, strict=True))
        each, held = sketch.each, sketch.remembered

        first_state, first_bias = _first_estimate(model)
        for slot, i in [*zip(aims, tracking.referenced, strict=True), *zip(estimates, range(n), strict=False)]:
            sketch.start_at(slot, zip(first_state[i], sketch.readings, strict=True), first_bias[i])
        for slot in integrals:
            sketch.start_at(slot)
        for slot in queue:
            sketch.start_at(slot, bias=sketch.memory[slot].typical)

        readings = [each.sum([(1, y)], -centre) for y, centre in zip(sketch.readings, model.readings, strict=True)]
        states = readings
        if family.observes:
            expected = [held[slot] for slot in estimates]
            surprises = [each.sum([*_terms(-row, expected), (1, y)]) for row, y in zip(model.c, states, strict=True)]
            states = [
                each.sum([*_terms(row, surprises), (1, x)]) for row, x in zip(gains.observer, expected, strict=True)
            ]
            sketch.watched += surprises
        aimed, earlier = [held[slot] for slot in aims], [held[slot] for slot in queue]
        shaped = zip(tracking.targets, tracking.target_ranges.tolist(), sketch.references, strict=True)
        targets = [_polynomial(each, target, r, (least, most)) for target, (least, most), r in shaped]
        for slot, target in zip(aims, targets, strict=True):
            sketch.remember(slot, [(gains.aim_rate, target), (1 - gains.aim_rate, held[slot])])

        wanted = []
        to_inputs = np.hstack([-gains.state, np.eye(m) - gains.queue.reshape(m, -1, m).sum(axis=1)])
        to_keep_up = gains.aim_rate * to_inputs @ tracking.ramp
        by_target = gains.lead * to_keep_up
        by_aim = to_inputs @ tracking.path - by_target
        for j in range(m):
            terms = [*_terms(gains.state[j], states), *_terms(by_aim[j], aimed), *_terms(gains.queue[j], earlier)]
            terms += [*_terms(by_target[j], targets), *([(1.0, held[integrals[j]])] if integrals else [])]
            bias = model.input[j] - gains.queue[j] @ np.tile(model.input, family.ages)
            if integrals:
                wanted.append(each.sum(terms, bias))
                terms, bias = [(1.0, wanted[-1])], 0.0
            sketch.drive(terms, bias, queue[j] if queue else None)
        for slot, newer in zip(queue[m:], earlier, strict=False):
            sketch.memory[slot].next = newer

        applied = [*sketch.inputs, *earlier]
        for slot, row, by_input in zip(estimates, model.a, model.b.swapaxes(0, 1).reshape(n, -1), strict=False):
            terms = [*_terms(by_input, applied), *sorted(_terms(row, states), key=lambda term: abs(term[0]))]
            sketch.remember(slot, terms, -float(by_input @ np.tile(model.input, len(model.b))))
        if integrals:
            lags = tracking.shift(to_inputs, by_target - to_keep_up)  # they are meant, so the integral leaves them be
            errors = []
            for i in family.tracked:
                meant = [*_terms(lags[i] - tracking.path[i], aimed), *_terms(-lags[i], targets)]
                errors.append(each.sum([*_terms(tracking.from_readings[i], readings), *meant]))
            sketch.watched += [*errors, *wanted]
            unwinding = _unwinding(model, gains)
            for j, slot in enumerate(integrals):
                clipped = each.sum([(1, sketch.inputs[j]), (-1, wanted[j])])
                sketch.remember(slot, [*_terms(gains.integral_rate[j], errors), (unwinding, clipped), (1, held[slot])])


def _terms(weights: Floats, signals: list[int]) -> list[Term]:
    return list(zip(weights.tolist(), signals, strict=False))


def _unwinding(model: LinearModel, gains: Gains) -> float:
    """The share of what a clamp cuts off that leaves the integral in each sample."""
    sizes = widths(model.problem.states)
    own = np.abs(gains.integral_rate).sum() * sizes.mean() / max(float((np.abs(gains.state) @ sizes).sum()), 1e-300)
    return float(np.clip(gains.unwinding * own, 1e-6, 0.5))


def _polynomial(steps: Steps, polynomial: Polynomial, signal: int, limits: tuple[float, float]) -> int:
    """Where it is curved, it is clamped to its range, which the proof would not find from its terms."""
    if polynomial.degree() == 1:
        bias, weight = polynomial.convert().coef.astype(float).tolist()
        return steps.sum([(weight, signal)], bias)
    bias, weight = polynomial.mapparms()
    powers = [steps.sum([(weight, signal)], bias)]
    for degree in range(2, polynomial.degree() + 1):
        powers.append(steps.product(powers[degree // 2 - 1], powers[(degree + 1) // 2 - 1]))
    bias, *weights = polynomial.coef.astype(float).tolist()
    return steps.sum([*zip(weights, powers, strict=True)][::-1], bias, limits)


def _first_estimate(model: LinearModel) -> tuple[Floats, Floats]:
    """The state's offset, from the first readings: the likeliest point of `[start]` that they fit."""
    start = model.problem.start
    if model.problem.measure is None or start is None:
        return np.eye(model.n), -model.state
    middle, spread = (lows(start) + highs(start)) / 2 - model.state, np.diag((widths(start) / 2 + 1e-300) ** 2)
    gain = (
        spread @ model.c.T @ np.linalg.pinv(model.c @ spread @ model.c.T + np.diag(reading_errors(model.problem)) ** 2)
    )
    return gain, middle - gain @ (model.readings + model.c @ middle)


def _lqr(a: Floats, b: Floats, weights: Floats, input_weights: Floats) -> tuple[Floats, Floats]:
    """The gain and the cost matrix. Inputs are scaled to unit weights, which spares the solver their extremes."""
    b = b / np.sqrt(input_weights)
    cost = linalg.solve_discrete_are(a, b, np.diag(weights), np.eye(b.shape[1]))
    gain = -np.linalg.solve(np.eye(b.shape[1]) + b.T @ cost @ b, b.T @ cost @ a)
    return gain / np.sqrt(input_weights)[:, None], cost
