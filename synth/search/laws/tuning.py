"""Tunes a family of laws in simulation: for the starts that it holds, then for its residual and its control."""

import logging
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.law import Law
from synth.runtime.workers import Workers
from synth.search.laws.budget import Budget
from synth.search.laws.coding import Estimate, encode
from synth.search.laws.family import Family
from synth.search.laws.model import LinearModel
from synth.search.laws.pace import Pace
from synth.search.laws.prices import price_of
from synth.search.laws.response import Response
from synth.search.laws.roaming import Roaming
from synth.search.laws.starts import Cloud, Starts
from synth.search.laws.swelling import swelling_price
from synth.search.laws.trials import Runs, Trials

LOG = logging.getLogger(__name__)
BROOD = 8
START_KEENNESS = 10  # on the share of [start], since all of it must be held
TUBE_BUDGET = 0.1  # of all the work, for the tubes by which one family is tuned
TUBES = 48  # from [start], by which a law is judged once an earlier one's were lost
CLOUD_SAMPLES = 8e6


@dataclass(frozen=True)
class Design:
    law: Law
    response: Response
    price: float  # of all but its share
    parameters: Floats
    estimates: tuple[Estimate, ...] = ()
    share: float = 0.0  # of the limits, or of [start], in simulation
    peak: float = 0.0  # how near a limit the runs from [start] come
    steps: float = 0.0  # that the longest run took to settle
    sample: Floats | None = None  # the starts on which those three were found

    @property
    def score(self) -> float:
        keenness = START_KEENNESS if self.response.model.problem.start else 1
        return keenness * float(np.log(self.share + 1e-30)) - self.price - max(self.peak - 0.7, 0)

    def differs_from(self, other: "Design") -> bool:
        mine, theirs = (np.log(np.sort(design.response.modes)) for design in (self, other))
        other_program = len(self.law.each.nodes) != len(other.law.each.nodes)
        return (
            other_program
            or len(mine) != len(theirs)
            or bool(np.abs(mine - theirs)[np.minimum(mine, theirs) < 0].max(initial=0) > 0.35)
        )


def settled_shape(response: Response, sizes: Floats) -> Floats:
    """Of an ellipsoid in which a run counts as settled: well within the limits and clamps, but round all the noise."""
    whiten = response.metric(sizes)
    axes = np.linalg.inv(whiten)
    reaches = np.linalg.norm(np.vstack([axes[: len(sizes)], response.slopes[:, : len(axes)] @ axes]), axis=1)
    largest = response.largest_within(reaches, sizes)
    lasting = np.hstack([response.lasting, response.offsets, response.roaming])
    return np.asarray(whiten / max(0.2 * largest, 1.2 * np.linalg.norm(np.abs(whiten @ lasting).sum(axis=1)), 1e-300))


class Tuner:
    def __init__(
        self, model: LinearModel, blank: Law, pace: Pace, trials: Trials, budget: Budget, workers: Workers
    ) -> None:
        self._pace, self._allowed = pace, np.inf
        self._random = np.random.default_rng(model.problem.synthesis.seed)
        self.caution = 1.0
        self.starts = Starts(model, trials, self._random)
        self._model, self._blank, self._trials, self._budget = model, blank, trials, budget
        self._threads = Workers(workers.jobs)  # no trial is worth sending to a cluster

    def tune(self, family: Family, generations: int) -> list[Design]:
        """An evolution strategy. Returns every design that held some start, best first."""
        self._allowed = self._budget.spent + TUBE_BUDGET * self._budget.work
        designs = self._judged(family, family.first_guesses(), -np.inf)
        stride = 1.0
        for generation in range(generations):
            if not designs or self._budget.is_late or self._budget.spent > self._allowed:
                break
            if generation in (0, 3) and self.starts.refit(partial(self._held, designs[0]), designs[0].steps):
                designs = self.ranked(designs[: 2 * BROOD]) or designs
            steps = self._random.normal(size=(BROOD, family.size)) * (self._random.random((BROOD, family.size)) < 0.6)
            steps[:, family.parts["bend"]] *= 0.5 * (generation >= generations // 2)
            parents = [designs[0].parameters, np.mean([design.parameters for design in designs[:3]], axis=0)]
            children = self._judged(
                family, [parents[k % 2] + stride * steps[k] for k in range(BROOD)], designs[0].score
            )
            improved = bool(children) and children[0].score > designs[0].score
            stride = min(1.25 * stride, 2.0) if improved else max(0.8 * stride, 0.15)
            designs = sorted(designs + children, key=lambda design: -design.score)
        LOG.debug("the best at a price of %s", [(design.price, design.parameters) for design in designs[:1]])
        return designs

    def alone(self, design: Design) -> list[Design]:
        """For a law that is given: the design, if it holds some start."""
        found = self.ranked([design])
        if found and self.starts.refit(partial(self._held, found[0]), found[0].steps):
            return self.ranked(found) or found
        return found

    def ranked(self, designs: list[Design]) -> list[Design]:
        """Those that hold some of the present starts, best first."""
        stale = [design for design in designs if design.sample is not self.starts.points]
        fresh = [design for design in designs if design.sample is self.starts.points]
        fresh += [design for design in self._threads.map(self._tried, stale) if design.share > 0]
        return sorted(fresh, key=lambda design: -design.score)

    def cloud(self, design: Design) -> Cloud:
        """A fresh and larger sample, so that it isn't the one that the design was tuned to."""
        points, weights = self.starts.draw(int(np.clip(CLOUD_SAMPLES / (design.steps + 1), 1024, 16384)))
        errors = self._trials.draw_errors(len(points), self._random)
        if not (held := self._held(design, points, errors)).any():
            points, weights, errors = self.starts.points, self.starts.weights, self.starts.errors
            held = self._held(design, points, errors)
        robust, others = held.copy(), self._trials.draw_errors(len(points), self._random)
        for pattern in (-errors, others, -others) if self._model.problem.uncertainties else ():
            robust[robust] = self._held(design, points[robust], pattern[robust])
        return Cloud(points, weights, held, robust)

    def _runs(self, design: Design, points: Floats, errors: Floats) -> tuple[Runs, Bools]:
        """A loop with references has no one place to settle, so it only has to keep its limits."""
        response, horizon = design.response, self._trials.horizon(design.response)
        if self._model.problem.references:
            runs = self._trials.run(design.law, response.centre, None, horizon // 3, points, errors)
            return runs, runs.peaks < 1
        runs = self._trials.run(
            design.law, response.centre, settled_shape(response, self.starts.sizes), horizon, points, errors
        )
        return runs, runs.settled

    def _held(self, design: Design, points: Floats, errors: Floats) -> Bools:
        return self._runs(design, points, errors)[1]

    def _tried(self, design: Design) -> Design:
        runs, held = self._runs(design, self.starts.points, self.starts.errors)
        peak = float(runs.peaks[held].max(initial=0)) if self._model.problem.start else 0.0
        share, steps = float(self.starts.weights @ held), float(runs.steps[held].max(initial=0))
        return replace(design, share=share, peak=peak, steps=steps, sample=self.starts.points)

    def _judged(self, family: Family, parameters: list[Floats], to_beat: float) -> list[Design]:
        designs = filter(None, (self._design(family, each) for each in parameters))
        hopeful = sorted((design for design in designs if -design.price > to_beat - 0.02), key=lambda d: d.price)
        if not (family.problem.references or (family.problem.start and self.caution > 1)):
            return self.ranked(hopeful)
        found: list[Design] = []
        for design in self.ranked(hopeful[: 3 * BROOD])[
            : min(len(parameters) // 2, BROOD)
        ]:  # only the likeliest get tubes
            if not found or (design.score > found[0].score and self._budget.spent < self._allowed):
                found = self.ranked([*found, replace(design, price=design.price + self._tube_price(design))])
        return found

    def _tube_price(self, design: Design) -> float:
        law, response = design.law, design.response
        if self._model.problem.references:
            return Roaming(law, response, self.caution).tube_price(self._pace, self._budget)
        return swelling_price(law, response, self._pace, self.starts.points[:TUBES], design.steps, self._budget)

    def _design(self, family: Family, parameters: Floats) -> Design | None:
        with (
            suppress(np.linalg.LinAlgError, ValueError, OverflowError),
            warnings.catch_warnings(),
            np.errstate(all="ignore"),
        ):
            warnings.simplefilter("ignore")
            law, memory, estimates = encode(family.sketch(family.gains(parameters)), self._blank)
            response = Response.of(self._model, law, memory)
            if response.is_stable and np.isfinite(price := price_of(response, self.caution)):
                if family.problem.references:
                    price += Roaming(law, response, self.caution).linear_price
                return Design(law, response, price, parameters, estimates)
        return None
