"""Closed loops of a policy, side by side."""

import numpy as np

from hil.conformance.policy import PolicySpecification
from hil.conformance.update import Answers, Calls
from hil.host import Codes, Update
from hil.simulation.delays import DelayedPlant
from hil.simulation.record import Simulation, Violation
from hil.simulation.scenarios import Errors, distinct_rivals, labels, worst_rivals
from hil.simulation.steps import MOST_RECORDED, MOST_WORK
from synth.arrays import Bools, Floats, Ints
from synth.certificate.controller import OUTSIDE, REACHED
from synth.certificate.domain import cell_edges
from synth.certificate.policy.record import START, TARGET, Policy, PolicyCertificate
from synth.problem.interlocks import without_interlocks
from synth.problem.model import highs, lows, widths

MOST_STEPS = 4000  # when the runs decide their own length
STEPS_AT_REST, DECISIONS_AT_REST = 40, 6  # at least, once the proved time is over
UNRANKED = 2**31


def simulate_policy(
    certificate: PolicyCertificate, controller: Update, runs: int, steps: int | None, random: np.random.Generator
) -> Simulation:
    """With no `steps`, the runs go on until all reach the target, or past the proved time, within reason."""
    loops = _Loops(certificate, controller, runs, random)
    enough = certificate.claims.steps + max(STEPS_AT_REST, DECISIONS_AT_REST * certificate.policy.hold)
    log = []
    with np.errstate(all="ignore"):
        for step in range(steps or min(enough, MOST_STEPS, MOST_RECORDED // runs)):
            log.append(loops.advance(step))
            if steps is None and (not loops.going.any() or loops.world.evaluations > MOST_WORK):
                break
    states, readings, status, inputs, errors = map(np.array, zip(*log, strict=True))
    settled = not loops.going.any() or len(log) > certificate.claims.steps
    return Simulation(states, readings, status, inputs, errors, labels(runs), loops.violations, settled=settled)


class _Loops:
    """A run stands still once it has reached the target, or broken a promise."""

    def __init__(self, certificate: PolicyCertificate, controller: Update, runs: int, random: np.random.Generator):
        problem, policy = certificate.problem, certificate.policy
        self._certificate, self._controller = certificate, controller
        self._specification, self._encoding = PolicySpecification(certificate), policy.encoding
        rows = np.vstack([policy.table.inputs[policy.kinds != TARGET], policy.rest])
        self.world = DelayedPlant(problem, policy.real_inputs(random.choice(rows, runs)), random)
        self._sensor = np.array(problem.sensor) * (1 - 1e-9)
        self._errors = Errors(runs, self.world.plant.phases * self.world.plant.unknowns + len(self._sensor), random)
        self._readings = _first_readings(policy, runs, random)
        blur = self._sensor + 0.499 * policy.encoding.state_scale * policy.encoding.fixed
        self._states = policy.encoding.real_states(self._readings) + blur * self._errors.draw()[:, 0, -len(blur) :]
        self._rank = np.full(runs, UNRANKED)
        self.going, self.violations = np.ones(runs, dtype=bool), list[Violation]()
        controller.reset(runs)

    def advance(self, step: int) -> tuple[Floats, Codes, Codes, Floats, Floats]:
        """One call and one sample. Returns the states, readings, status, inputs and model errors at its start."""
        states, readings = self._states, self._readings.astype(self._encoding.dtype)
        calls = Calls(self._controller.memory.copy(), readings, readings[:, :0])
        answers = calls.answered_by(self._controller)
        inputs = self._certificate.policy.real_inputs(answers.inputs.astype(np.float64))
        self._stop(step, self._broken_by_call(step, calls, answers))
        self.going &= answers.status != REACHED
        self.world.send(inputs)
        errors, runs = np.zeros_like(states), np.flatnonzero(self.going)
        if len(runs):
            path, acting, shares, after = self._worst_sample(runs)
            errors[runs] = self.world.plant.model(path[0], acting[0], shares)[1]
            broken = self._broken_on_path(step, path, acting, shares)
            self._stop(step, {cause: np.isin(np.arange(len(states)), runs[rows]) for cause, rows in broken.items()})
            self._states, kept = states.copy(), self.going[runs]
            self._states[runs[kept]], self._readings[runs[kept]] = path[-1, kept], after[kept]
        return states, readings, answers.status, inputs, errors

    def _worst_sample(self, runs: Ints) -> tuple[Floats, Floats, Floats, Floats]:
        """Of each run's rival errors, the one that leads to the highest rank, and then furthest out."""
        plant, box = self.world.plant, self._certificate.claims.residual_box
        rivals = self._errors.draw()[runs]
        distinct = distinct_rivals(rivals, plant.is_uncertain)
        run = runs[np.nonzero(distinct)[0]]
        shares, noise = np.hsplit(rivals[distinct], [-len(self._sensor)])
        phases = shares.reshape(len(run), plant.phases, -1).swapaxes(0, 1)
        path, acting = self.world.path(run, self._states[run], phases)
        after = self._encoding.readings(path[-1] + self._sensor * noise)
        distance = np.nan_to_num(np.abs(path[-1] - box.mean(axis=1)) / widths(plant.problem.states), nan=1).max(axis=1)
        worst = worst_rivals(distinct, self._ranks(path[-1], after) + distance / (1 + distance))
        return path[:, worst], acting[:, worst], phases[0, worst], after[worst]

    def _ranks(self, states: Floats, readings: Floats) -> Ints:
        policy, evidence, encoding = self._certificate.policy, self._certificate.evidence, self._encoding
        tracked = np.where(evidence.by_state, (states - encoding.state_offset) / encoding.state_scale, readings)
        ranks = evidence.ranks[tuple(policy.cells(np.nan_to_num(tracked)).T)].astype(np.int64)
        return np.where(ranks < 0, UNRANKED, ranks)

    def _broken_by_call(self, step: int, calls: Calls, answers: Answers) -> dict[str, Bools]:
        problem, reached = self._certificate.problem, answers.status == REACHED
        broken = {
            "the controller rejected a reading that the certificate covers": answers.status == OUTSIDE,
            "the controller's output is not the certified one": ~self._specification.allows(calls, answers),
        }
        if problem.target:
            inside = self._within(self._states[None], lows(problem.target), highs(problem.target))
            broken["the target was said to be reached, and was not"] = reached & ~inside
            broken["the target was not reached in the proved time"] = ~reached & (
                step >= self._certificate.claims.steps
            )
        if step % self._certificate.policy.hold == 0:
            before, self._rank = self._rank, self._ranks(self._states, self._readings)
            broken["the rank did not fall"] = ~reached & (self._rank >= np.maximum(before, 1))
        return broken

    def _broken_on_path(self, step: int, path: Floats, acting: Floats, shares: Floats) -> dict[str, Bools]:
        problem, claims = without_interlocks(self._certificate.problem), self._certificate.claims
        inside = self._within(path, lows(problem.states), highs(problem.states))
        broken = {"the state left its limits or the model's domain": ~inside}
        if problem.constraints:
            roots, points = list(problem.constraints.values()), acting.shape[0]
            states, inputs = (values.reshape(-1, values.shape[-1]) for values in (path[:-1], acting))
            values = self.world.plant.values(roots, states, inputs, np.tile(shares, (points, 1)))
            worst = values.reshape(points, -1, len(roots)).max(axis=0)
            broken |= {
                f"the constraint {name} is broken": ~(worst[:, i] <= 0) for i, name in enumerate(problem.constraints)
            }
        if step >= claims.steps:
            broken["the state left the residual box"] = ~self._within(path, *claims.residual_box.T)
        return broken

    def _within(self, path: Floats, low: Floats, high: Floats) -> Bools:
        slack = self.world.plant.precision
        return np.asarray(((path >= low - slack) & (path <= high + slack)).all(axis=(0, 2)))

    def _stop(self, step: int, broken: dict[str, Bools]) -> None:
        names = [state.name for state in self._certificate.problem.states]
        for cause, runs in broken.items():
            for run in np.flatnonzero(runs & self.going).tolist():
                state = dict(zip(names, self._states[run].tolist(), strict=True))
                self.violations.append(Violation(run, step, state, cause))
            self.going &= ~runs


def _first_readings(policy: Policy, runs: int, random: np.random.Generator) -> Floats:
    """Even runs start anywhere that a first call accepts, and odd ones at a corner of a cell on the edge of that."""
    edges = list(map(np.clip, cell_edges(policy), policy.start_low, policy.start_high))
    starts = policy.cell_kinds() == START
    inner = starts
    for axis, along in enumerate(edges):
        others = [other for other in range(starts.ndim) if other != axis]
        starts = starts & np.expand_dims(np.diff(along) > 0, others)
        inner = inner & np.expand_dims((along[:-1] > along[0]) & (along[1:] < along[-1]), others)
        inner = inner & np.roll(starts, 1, axis) & np.roll(starts, -1, axis)
    pools, found = [np.argwhere(starts), np.argwhere(starts & ~inner)], []
    for on_edge, pool in enumerate(pools):
        index, shares = random.choice(pool, 8 * runs + 64), random.random((8 * runs + 64, starts.ndim))
        shares = np.where(on_edge and np.arange(len(shares))[:, None] < 8 * runs, 0.01 + 0.98 * shares.round(), shares)
        low, high = (
            np.column_stack([along[i + side] for along, i in zip(edges, index.T, strict=True)]) for side in (0, 1)
        )
        points = policy.encoding.readings(policy.encoding.real_states(low + shares * (high - low)))
        points = np.clip(points, policy.start_low, policy.start_high)
        found.append(np.resize(points[starts[tuple(policy.cells(points).T)]], (runs, starts.ndim)))
    return np.where(np.arange(runs)[:, None] % 2, found[1], found[0])
