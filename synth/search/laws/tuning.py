"""Tunes a family of laws in simulation: for the starts that it holds, then for its residual and its control."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.law import Law
from synth.problem.model import highs, lows, widths
from synth.runtime.workers import Workers
from synth.search.laws.coding import encode
from synth.search.laws.family import Family
from synth.search.laws.model import LinearModel
from synth.search.laws.response import Response
from synth.search.laws.starts import Starts
from synth.search.laws.trials import Trials

BROOD = 8
# What a design gives up, in the logarithm of its share, for each factor of e in:
RESIDUAL_PRICE = 0.04  # the residual, once that is beyond HARMLESS_RESIDUAL of a range
COST_PRICE = 0.12  # the quadratic cost of `[cost]`
SLOWNESS_PRICE = 0.03  # the slowest time constant, which the proof pays for too
JITTER_PRICE = 0.15  # the noise that reaches the inputs, beyond HARMLESS_JITTER of their ranges
HARMLESS_RESIDUAL = 0.005
HARMLESS_JITTER = 0.01
CLAMP_USE = 0.8  # of the way to a clamp: lasting errors that go further make the tubes loose


@dataclass(frozen=True)
class Design:
    law: Law
    response: Response
    price: float  # of all but its share
    family: Family | None = None
    parameters: Floats | None = None
    share: float = 0.0  # of the limits, or of [start], in simulation
    peak: float = 0.0  # how near a limit the runs from [start] come
    steps: float = 0.0  # that the longest run took to settle

    @property
    def score(self) -> float:
        return float(np.log(self.share + 1e-30)) - self.price - max(self.peak - 0.7, 0)


def price_of(response: Response) -> float:
    model = response.model
    problem, n, rows = model.problem, model.n, len(response.step)
    halves, inputs = (
        widths(problem.states) / 2,
        np.array(response.program.outputs[: model.m]) - response.program.arguments,
    )
    residual = response.residual / halves
    price = RESIDUAL_PRICE * (
        np.log1p(residual / HARMLESS_RESIDUAL).mean() + np.log1p(residual.max() / HARMLESS_RESIDUAL)
    )
    if problem.requirement:
        allowed = np.array([problem.requirement.within.get(state.name, np.inf) for state in problem.states])
        price += 2 * np.log(max((1.3 * response.residual / allowed).max(), 1))

    by_rows = np.vstack(
        [np.eye(n, rows) / halves[:, None], response.slopes[inputs, :rows] * 2 / widths(problem.inputs)[:, None]]
    )
    weights = np.array([problem.cost.get(item.name, 1.0) for item in problem.states + problem.inputs])
    starts = np.eye(rows, n) * halves
    found, lengths = response.impulses(np.hstack([starts, response.offsets[:, len(model.steady) :]]))
    cost = np.einsum("k,i,kij->", lengths, weights, np.square(by_rows @ found))
    price += COST_PRICE * np.log(cost + 1e-300) + SLOWNESS_PRICE * np.log(response.time_constant)

    sensors = slice(rows + response.constants.shape[1], rows + response.constants.shape[1] + len(problem.readings))
    found, lengths = response.impulses(response.noise[:, : len(problem.readings)])
    direct = response.slopes[inputs, sensors] * 2 / widths(problem.inputs)[:, None]
    jitter = np.sqrt(np.einsum("k,kij->i", lengths, np.square(by_rows[n:] @ found)) + np.square(direct).sum(axis=1))
    price += JITTER_PRICE * np.log(np.hypot(1, jitter.max() / 2 / HARMLESS_JITTER))

    use = response.node_extents(response.lasting) / np.maximum(response.clamp_room, 1e-300)
    price += np.log(max(use.max() / CLAMP_USE, 1)) if use.max() < 1e100 else 10
    if problem.references:
        reach = np.abs(response.roaming[:n]).sum(axis=1) + response.residual
        room = np.minimum(highs(problem.states) - model.state, model.state - lows(problem.states))
        price += 5 * max((reach / room).max() - 0.9, 0)
    return float(price)


def settled_shape(response: Response, sizes: Floats) -> Floats:
    """Of an ellipsoid in which a run counts as settled: well within the limits and clamps, but round all the noise."""
    model, whiten = response.model, response.metric(sizes)
    axes, n = np.linalg.inv(whiten), model.n
    room = np.minimum(highs(model.problem.states) - model.state, model.state - lows(model.problem.states))
    reaches = np.linalg.norm(np.vstack([axes[:n], response.slopes[:, : len(axes)] @ axes]), axis=1) + 1e-300
    largest = (np.concatenate([np.minimum(room, sizes), np.abs(response.clamp_room)]) / reaches).min()
    lasting = np.hstack([response.lasting, response.offsets, response.roaming])
    return np.asarray(whiten / max(0.2 * largest, 1.2 * np.linalg.norm(np.abs(whiten @ lasting).sum(axis=1)), 1e-300))


class Tuner:
    def __init__(self, model: LinearModel, blank: Law, trials: Trials, workers: Workers) -> None:
        self.random = np.random.default_rng(model.problem.synthesis.seed)
        self.starts = Starts(model, trials, self.random)
        self._model, self._blank, self._trials, self._threads = model, blank, trials, Workers(workers.jobs)

    def tried(self, design: Design) -> Design:
        starts, response = self.starts, design.response
        horizon, shape = self._trials.horizon(response), settled_shape(response, starts.sizes)
        moving = bool(self._model.problem.references)
        runs = self._trials.run(
            design.law,
            response.centre,
            None if moving else shape,
            horizon // (1 + 2 * moving),
            starts.points,
            starts.errors,
        )
        held = runs.peaks < 1 if moving else runs.settled
        starts.note(held, runs.steps.sum())
        peak = float(runs.peaks[held].max(initial=0)) if self._model.problem.start else 0.0
        return replace(
            design, share=float(starts.weights @ held), peak=peak, steps=float(runs.steps[held].max(initial=0))
        )

    def tune(self, family: Family, generations: int) -> list[Design]:
        """Every design that held some start, best first."""
        powers = (0.0, 1.0, -1.0, 2.0, -2.0, 3.0, -3.0, 4.5, 6.0, 9.0, 13.0, 18.0, -5.0)
        guesses = [
            family.first_guess(power, drift) for power in powers for drift in (0, 1, 2)[: 1 + 2 * family.observes]
        ]
        designs = self._judged(family, guesses, -np.inf)
        stride, bent = 1.0, family.parts["bend"]
        for generation in range(generations):
            if designs and generation in (0, 3) and self.starts.refit(designs[0], self._held):
                designs = sorted(map(self.tried, designs[: 2 * BROOD]), key=lambda design: -design.score)
            if not designs:
                break
            parents = [design.parameters for design in designs[:3] if design.parameters is not None]
            steps = self.random.normal(size=(BROOD, family.size)) * (self.random.random((BROOD, family.size)) < 0.6)
            steps[:, bent] *= 0.5 * (generation >= generations // 2)
            lead = designs[0]
            children = self._judged(
                family,
                [*(np.mean(parents[: 1 + k % 2 * 2], axis=0) + stride * step for k, step in enumerate(steps))],
                lead.score,
            )
            stride = min(1.25 * stride, 2.0) if children and children[0].score > lead.score else max(0.8 * stride, 0.15)
            designs = sorted(designs + children, key=lambda design: -design.score)
        return designs

    def _held(self, design: Design, points: Floats, errors: Floats) -> Bools:
        response = design.response
        shape, horizon = settled_shape(response, self.starts.sizes), self._trials.horizon(response)
        return self._trials.run(design.law, response.centre, shape, horizon, points, errors).settled

    def _judged(self, family: Family, parameters: list[Floats], to_beat: float) -> list[Design]:
        designs = [design for design in (self.design(family, each) for each in parameters) if design]
        hopeful = [design for design in designs if -design.price > to_beat - 0.02]
        judged = [design for design in self._threads.map(self.tried, hopeful) if design.share > 0]
        return sorted(judged, key=lambda design: -design.score)

    def design(self, family: Family, parameters: Floats) -> Design | None:
        with (
            suppress(np.linalg.LinAlgError, ValueError, OverflowError),
            warnings.catch_warnings(),
            np.errstate(all="ignore"),
        ):
            warnings.simplefilter("ignore")
            law, memory = encode(family.sketch(family.gains(parameters)), self._blank)
            response = Response.of(self._model, law, memory)
            if response.is_stable and np.isfinite(price := price_of(response)):
                return Design(law, response, price, family, parameters)
        return None
