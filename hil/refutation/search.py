"""Looks for a run that breaks a claim, among ever fewer and longer ones."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hil.refutation.claim import Claim
from hil.refutation.controllers import Controller, Saturating, WrittenLaw
from hil.refutation.judge import Counterexample, judge
from hil.refutation.replay import Script, replay, values_at
from hil.simulation.plans import ERRORS, kinds_of_runs
from hil.simulation.world import World
from synth.arrays import Bools, Floats, Ints
from synth.certificate.controller import REACHED
from synth.problem.equilibrium import equilibrium
from synth.problem.interlocks import without_interlocks
from synth.problem.model import Variable, highs, lows, widths

ROUNDS = ((320, 250), (160, 1000), (80, 4000), (20, 16000), (10, 64000))  # runs, and the samples of each
MOST_WORK = 1.5e7  # evaluations of the model in a round
STILL = 1e-5  # of a range: once no run with held errors moves more in a quarter of a round, a longer one shows no more
PATIENCE = 4000  # samples: from then on, runs that only dither count as still too
CLEAR = 100  # margins: a failing run is followed until it fails by so many, if it soon does
REPLAYS = 3  # in a round
INWARD = 1 - 1e-9  # keeps a value within the bound as it was written, and not only as it was rounded
HELD = ERRORS.index("held")


def refute(claim: Claim, controller: Controller, *, seed: int = 0, quick: bool = False) -> Counterexample | None:
    """None shows nothing. If `quick`, the longest runs are left out."""
    if claim.problem.counts and not isinstance(controller, WrittenLaw):
        controller = Saturating(claim.problem, controller)
    if any(claim.problem.delay or ()):  # the earlier inputs are drawn with no regard to the interlocks
        claim = replace(claim, problem=without_interlocks(claim.problem))
    random, after = np.random.default_rng(seed), (claim.band and claim.band.after) or 0
    with np.errstate(all="ignore"):
        for runs, samples in ROUNDS[: len(ROUNDS) - quick]:
            kinds = kinds_of_runs(runs)
            starts = _starts(claim, controller, kinds[:, 3] == 1, random)
            plans = np.column_stack([random.integers(2**53, size=runs), kinds[:, :3], starts])
            batch = _Batch(claim, controller, plans, samples // 4 if claim.problem.references else 0)
            ending = batch.ending(samples)
            if found := next(filter(None, batch.replayed(ending)), None):
                return found
            if ending.samples < samples or (samples > batch.moving + 1.25 * after and ending.is_still):
                break
    return None


def _starts(claim: Claim, controller: Controller, on_edge: Bools, random: np.random.Generator) -> Floats:
    """Inside the set of starts or on its edge. A guard's edge is found by halving the way from inside it."""
    problem, box = claim.problem, claim.starts or claim.problem.states
    shares = random.uniform(-1, 1, (len(on_edge), len(box)))
    if claim.starts:
        return _placed(box, np.where(on_edge[:, None], np.sign(shares), shares))
    near = np.tile(equilibrium(problem).state, (len(on_edge), 1))
    far = _placed(box, np.where(on_edge[:, None], shares / np.abs(shares).max(axis=1, keepdims=True), shares))
    references = np.tile(lows(problem.references), (len(on_edge), 1))
    for halving in range(20):
        tried = (near + far) / 2 if halving else far
        controller.reset()
        accepted = controller.update(tried, references)[0][:, None] >= 0
        if not halving and accepted.any():
            near = random.choice(far[accepted[:, 0]], len(near))
        near, far = np.where(accepted, tried, near), np.where(accepted, far, tried)
    return near


def _placed(variables: tuple[Variable, ...], shares: Floats) -> Floats:
    return np.asarray((lows(variables) + highs(variables)) / 2 + widths(variables) / 2 * shares * INWARD)


@dataclass(frozen=True)
class _Ending:
    samples: int  # fewer than were asked for, if the work ran out
    failures: dict[int, int]  # by run, the sample in which it failed
    states: Floats
    motion: Floats  # per run with held errors that goes on, in the last quarter, as a share of a range
    spreading: Floats  # likewise, how far it went beyond where it was in the quarter before

    @property
    def is_still(self) -> bool:
        dithers = (self.spreading < 0.1 * self.motion) & (self.samples >= PATIENCE)
        return not ((self.motion > STILL) & ~dithers).any()


@dataclass(frozen=True)
class _Batch:
    """Runs that come out the same each time."""

    claim: Claim
    controller: Controller
    plans: Floats
    moving: int

    def ending(self, samples: int) -> _Ending:
        problem, n = self.claim.problem, len(self.claim.problem.states)
        world = World(self.claim.eased(1), self.plans, self.moving, calm=True)
        (low, high), work = np.multiply.outer([np.inf, -np.inf], np.ones((4, len(self.plans), n))), 0
        promised = np.full(len(self.plans), samples)  # per run, the sample in which the promise ends
        for sample, (status, log, spent) in enumerate(self._samples(world, samples)):
            never_began = (status < 0) & (sample == 0 and self.claim.starts is None)
            promised[((status == REACHED) | never_began) & (promised > sample)] = sample
            quarter = 4 * sample // samples
            low[quarter], high[quarter] = np.minimum(low[quarter], log[:, :n]), np.maximum(high[quarter], log[:, :n])
            if (work := work + spent) > MOST_WORK or not spent or (promised < samples).all():
                break
        faults = world.violations()
        moves = np.array([high[3] - low[3], np.maximum(high[3] - high[2], low[2] - low[3])]) / widths(problem.states)
        motion, spreading = np.where(self.plans[:, 1] == HELD, moves.max(axis=2), np.nan)
        motion[[fault.run for fault in faults]] = np.nan
        counted = {fault.run: fault.step for fault in faults if fault.step < promised[fault.run]}
        return _Ending(sample + 1, counted, log[:, :n], motion, spreading)

    def replayed(self, ending: _Ending) -> Iterator[Counterexample | None]:
        """Held errors are the easiest to follow, and after them an early failure."""
        failures = sorted(ending.failures, key=lambda run: (self.plans[run, 1] != HELD, ending.failures[run]))
        for run in list(dict.fromkeys(failures[: REPLAYS - 1] + failures[-1:])):
            yield self._replayed(run, int(1.5 * ending.failures[run]) + 10)
        for run in self._resting_outside(ending)[:1].tolist():
            yield self._replayed(run, ending.samples, 2 * ending.samples)

    def _resting_outside(self, ending: _Ending) -> Ints:
        """Where a reference rests isn't known here, so any still run may be off it."""
        band, n = self.claim.band, ending.states.shape[1]
        if band is None or band.after is not None or not isinstance(self.controller, WrittenLaw):
            return np.empty(0, dtype=np.int64)
        excess = np.maximum(band.box[:n, 0] - ending.states, ending.states - band.box[:n, 1]).max(axis=1)
        runs = np.flatnonzero((np.abs(ending.motion) <= STILL) & ((excess > 0) | bool(self.claim.referenced)))
        return runs[np.argsort(-excess[runs], kind="stable")]

    def _replayed(self, run: int, samples: int, held_on: int = 0) -> Counterexample | None:
        states, script = self._recorded(run, samples)
        script = script.held_on(held_on) if held_on else script
        again = replay(self.claim.problem, self.controller, states[0], script)
        if self.claim.starts is None and again.is_rejected and len(again.states) == 1:
            return None
        return judge(self.claim, self.controller, again, states)

    def _recorded(self, run: int, samples: int) -> tuple[Floats, Script]:
        """The run's state at each call, and what was done to it."""
        problem = self.claim.problem
        n, m = len(problem.states), len(problem.inputs)
        world = World(self.claim.eased(CLEAR), self.plans, self.moving, calm=True)
        rows, given = [], (world.readings[run].copy(), world.references[run].copy())
        for _, log, _ in self._samples(world, samples):
            rows.append((log[run, :n].copy(), *given, world.recall(run)))
            given = world.readings[run].copy(), world.references[run].copy()
            if world.has_failed(run):
                break
        states, readings, references, recalled = map(np.array, zip(*rows, strict=True))
        delays, errors, of_inputs, of_parameters = np.hsplit(recalled, [1, 1 + n, 1 + n + m])
        actuators, sensors = np.array([problem.actuator(item.name).error for item in problem.inputs]), problem.sensor
        least, most = problem.delay or (0, 0)
        noise = readings - values_at(problem, list(problem.readings.values()), states)
        return states, Script(
            references,
            np.clip(noise, -INWARD * np.array(sensors), INWARD * np.array(sensors)),
            delays[:, 0].clip(float(least), float(most)),  # a call that fails draws none
            errors,
            _placed(problem.inputs, of_inputs),
            INWARD * actuators * of_inputs,
            _placed(problem.parameters, of_parameters),
        )

    def _samples(self, world: World, count: int) -> Iterator[tuple[Ints, Floats, int]]:
        """The status of each sample's calls, its log and its work."""
        log = np.empty((len(self.plans), world.log_columns[-1]))
        self.controller.reset()
        for _ in range(count):
            status, inputs = self.controller.update(world.readings, world.references)
            yield status, log, world.advance(status.astype(np.int8), np.ascontiguousarray(inputs), log)
