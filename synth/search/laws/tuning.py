"""Tunes a family of laws in simulation: for the starts that it holds, then for its residual and its control."""

import logging
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from synth.arrays import Bools, Floats
from synth.certificate.law import Law
from synth.runtime.quiet import quietly
from synth.runtime.workers import SERIAL, Aside, Workers
from synth.search.laws.budget import Budget
from synth.search.laws.coding import encode
from synth.search.laws.design import Design
from synth.search.laws.family import Family
from synth.search.laws.model import LinearModel
from synth.search.laws.pace import Pace
from synth.search.laws.prices import price_of
from synth.search.laws.response import Response
from synth.search.laws.roaming import Roaming
from synth.search.laws.starts import Cloud, Starts
from synth.search.laws.swelling import Charge, swelling_charge
from synth.search.laws.trials import Runs, Trials
from synth.search.laws.wiring import wired

LOG = logging.getLogger(__name__)
BROOD = 8  # the children of one generation
VARIED = 0.6  # the share of its parameters in which a child differs from its parent
REFITS = (0, 3)  # the generations before which the sample of starts is fitted to the best law's basin
LEAST_PROGRESS = 0.003  # in the score: several generations that gain less have stalled
NEAR_MISS = 0.02  # in the score: a child that could come so near the best is simulated, since it may be a parent
TUBE_BUDGET = 0.1  # of all the work, for the tubes by which one family is tuned
TUBES = 48  # from [start], by which a law is judged once an earlier one's were lost
CLOUD_SAMPLES = 8e6  # over all runs of a cloud
_NO_DESIGN = (np.linalg.LinAlgError, ValueError, OverflowError)  # what extreme parameters raise
_PRICE = attrgetter("price")


class _Brood(NamedTuple):
    designs: list[Design]
    work: float  # that their tubes took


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
        self.pace, self._allowed = pace, np.inf
        self._random = np.random.default_rng(model.problem.synthesis.seed)
        self.caution = 1.0
        self.starts = Starts(model, trials, self._random)
        self.model, self.blank, self.trials, self._budget = model, blank, trials, budget
        self._threads = workers.local  # no trial is worth sending to a cluster

    @quietly()
    def tune(self, family: Family, to_beat: float = 0.0) -> list[Design]:
        """An evolution strategy. Returns every design that held some start, best first.

        The gain is bent only in the second half, or once the weights alone have stalled. The search ends if that stalls
        too, or if at its pace so far it would never hold the share `to_beat`.
        """
        n, roams = self.model.n, bool(family.problem.references)
        generations, patience = 6 + 3 * n + 10 * roams, 1 + n + 4 * roams
        self._allowed = self._budget.spent + TUBE_BUDGET * self._budget.work
        guesses = self.ranked(self._cheapest_guesses(family))
        designs = self._paid(self._with_tubes(guesses, BROOD, self._work_left, self._threads))
        stride, bends, idle, shares = 1.0, False, 0, list[float]()
        with Aside() as aside:
            broods = deque[Future[_Brood]]()
            for generation in range(generations):
                if not designs or self._budget.is_late or self._work_left < 0:
                    break
                if generation in REFITS and self._refit(designs[0]):
                    designs = self.ranked(designs[: 2 * BROOD]) or designs
                shares.append(max(design.share for design in designs[:BROOD]))
                hope = shares[-1] + max(shares[-1] - shares[0], 0) * (generations - generation) / max(generation, 1)
                if (generation >= n and hope <= to_beat) or (bends and idle >= patience):
                    break
                if not bends and (generation >= generations // 2 or idle >= patience):
                    bends, idle = True, 0
                hopeful = self._children(family, designs, stride, bends=bends)
                job = partial(self._with_tubes, hopeful, BROOD // 2, self._work_left, SERIAL)
                broods.append(self._threads.begin(job, aside))
                if len(broods) > self._uses_tubes:  # one brood's tubes are carried while the next is bred
                    children = self._paid(broods.popleft().result())
                    gain = children[0].score - designs[0].score if children else 0.0
                    stride = min(1.25 * stride, 2.0) if gain > 0 else max(0.8 * stride, 0.15)
                    idle = 0 if gain > LEAST_PROGRESS / patience else idle + 1
                    designs = _best_first(designs + children)
            designs = _best_first(designs + [child for brood in broods for child in self._paid(brood.result())])
        LOG.debug("the best at a price of %s", [(design.price, design.parameters) for design in designs[:1]])
        return designs

    @property
    def _work_left(self) -> float:
        """For the tubes of this family."""
        return self._allowed - self._budget.spent

    def _paid(self, brood: _Brood) -> list[Design]:
        self._budget.spent += brood.work
        return self.ranked(brood.designs)

    def _cheapest_guesses(self, family: Family) -> list[Design]:
        most, found = 3 * BROOD if self._uses_tubes else None, list[Design]()
        for design in sorted(filter(None, map(partial(self._design, family), family.first_guesses())), key=_PRICE):
            dearest = found[-1].price if len(found) == most else np.inf
            found = sorted(found + self._cheaper([design], dearest), key=_PRICE)[:most]
        return found

    def _children(self, family: Family, designs: list[Design], stride: float, *, bends: bool) -> list[Design]:
        """Half of them are the best design's, and half those of the mean of the best three."""
        steps = self._random.normal(size=(BROOD, family.size)) * (self._random.random((BROOD, family.size)) < VARIED)
        steps[:, family.parts["bend"]] *= 0.5 * bends
        parents = [designs[0].parameters, np.mean([design.parameters for design in designs[:3]], axis=0)]
        designed = filter(None, (self._design(family, parents[k % 2] + stride * steps[k]) for k in range(BROOD)))
        return self.ranked(self._cheaper(designed, NEAR_MISS - designs[0].score))

    @np.errstate(all="ignore")
    def _cheaper(self, designs: Iterable[Design], limit: float) -> list[Design]:
        """Those whose price is below the limit, with what moving references add to it."""
        found = []
        for design in designs:
            with suppress(*_NO_DESIGN):
                roams = design.price < limit and self.model.problem.references
                added = Roaming(design.law, design.response, self.caution).linear_price() if roams else 0.0
                if design.price + added < limit:
                    found.append(replace(design, price=design.price + added))
        return found

    def _refit(self, design: Design) -> bool:
        return self.starts.refit(partial(self._held, design), design.steps)

    def alone(self, design: Design) -> list[Design]:
        """For a law that is given: the design, if it holds some start."""
        found = self.ranked([design])
        if found and self._refit(found[0]):
            return self.ranked(found) or found
        return found

    def ranked(self, designs: list[Design]) -> list[Design]:
        """Those that hold some of the present starts, best first."""
        stale = [design for design in designs if design.sample is not self.starts.points]
        fresh = [design for design in designs if design.sample is self.starts.points]
        fresh += [design for design in self._threads.map(self._tried, stale) if design.share > 0]
        return _best_first(fresh)

    def cloud(self, design: Design) -> Cloud:
        """A fresh and larger sample, so that it isn't the one that the design was tuned to."""
        points, weights = self.starts.draw(int(np.clip(CLOUD_SAMPLES / (design.steps + 1), 1024, 16384)))
        errors = self.trials.draw_errors(len(points), self._random)
        if not (held := self._held(design, points, errors)).any():
            points, weights, errors = self.starts.points, self.starts.weights, self.starts.errors
            held = self._held(design, points, errors)
        robust, others = held.copy(), self.trials.draw_errors(len(points), self._random)
        for pattern in (-errors, others, -others) if self.model.problem.uncertainties else ():
            robust[robust] = self._held(design, points[robust], pattern[robust])
        return Cloud(points, weights, held, robust)

    def _runs(self, design: Design, points: Floats, errors: Floats, threads: Workers = SERIAL) -> tuple[Runs, Bools]:
        """A loop with references has no one place to settle, so it only has to keep its limits."""
        response, horizon = design.response, self.trials.horizon(design.response)
        if self.model.problem.references:
            runs = self.trials.run(design.law, response, None, horizon // 3, points, errors, threads)
            return runs, runs.peaks < 1
        shape = settled_shape(response, self.starts.sizes)
        runs = self.trials.run(design.law, response, shape, horizon, points, errors, threads)
        return runs, runs.settled

    def _held(self, design: Design, points: Floats, errors: Floats) -> Bools:
        return self._runs(design, points, errors, self._threads)[1]

    @np.errstate(all="ignore")
    def _tried(self, design: Design) -> Design:
        runs, held = self._runs(design, self.starts.points, self.starts.errors)
        peak = float(runs.peaks[held].max(initial=0)) if self.model.problem.start else 0.0
        share, steps = float(self.starts.weights @ held), float(runs.steps[held].max(initial=0))
        return replace(design, share=share, peak=peak, steps=steps, sample=self.starts.points)

    @property
    def _uses_tubes(self) -> bool:
        problem = self.model.problem
        return bool(problem.references or (problem.start and self.caution > 1))

    def _with_tubes(self, ranked: list[Design], most: int, allowed: float, threads: Workers) -> _Brood:
        """Charges the designs for their tubes, best first, until no other could be the best or the `allowed` work is
        done. The others are dropped.

        The first is mostly enough. After it, spare threads work ahead, and what they find counts only if one thread
        would have come to it too.
        """
        if not self._uses_tubes:
            return _Brood(ranked, 0.0)
        found, waiting, spent = list[Design](), ranked[:most], 0.0

        def matters(design: Design) -> bool:
            return not found or (design.score > found[0].score and spent < allowed)

        while waiting := [design for design in waiting if matters(design)]:
            count = threads.jobs if found else 1
            batch, waiting = waiting[:count], waiting[count:]
            for design, (price, work) in zip(batch, threads.locally(self._tube_charge, batch), strict=True):
                if matters(design):
                    found, spent = _best_first([*found, replace(design, price=design.price + price)]), spent + work
        return _Brood(found, spent)

    @np.errstate(all="ignore")
    def _tube_charge(self, design: Design) -> Charge:
        law, response = design.law, design.response
        if self.model.problem.references:
            return Roaming(law, response, self.caution).tube_charge(self.pace)
        return swelling_charge(law, response, self.pace, self.starts.points[:TUBES], design.steps)

    @np.errstate(all="ignore")
    def _design(self, family: Family, parameters: Floats) -> Design | None:
        with suppress(*_NO_DESIGN):
            law, memory, estimates = encode(wired(family, family.gains(parameters)), self.blank)
            response = Response.of(self.model, law, memory)
            if response.is_stable and np.isfinite(price := price_of(response, self.caution)):
                return Design(law, response, price, parameters, estimates)
        return None


def _best_first(designs: list[Design]) -> list[Design]:
    return sorted(designs, key=lambda design: -design.score)
