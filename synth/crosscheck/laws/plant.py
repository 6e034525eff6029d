"""The plant through one span of a sample, with its limits and constraints."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from synth.arrays import Floats
from synth.crosscheck.bounds import Bounds, above, below
from synth.crosscheck.conditions import Unproved
from synth.crosscheck.exact import enclosed
from synth.crosscheck.function import Affine, Function
from synth.crosscheck.laws.exponential import LARGEST_NORM, Exponential, exponential, scaled_norm
from synth.crosscheck.laws.forms import Check, Forms, Frame
from synth.crosscheck.library import Library
from synth.problem.expression import in_order
from synth.problem.model import Problem, highs, lows

SUMS = 1 + 2.0**-36  # covers the rounding of a few thousand sums and products of numbers that are not negative


@dataclass(frozen=True)
class Drive:
    """The model's arguments after the states. Each stays in `box`, and within `wander` of its form, over a span."""

    forms: Forms
    wander: Floats
    box: Bounds

    @staticmethod
    def joined(parts: "list[Drive]") -> "Drive":
        wander, box = np.hstack([part.wander for part in parts]), Bounds.joined([part.box for part in parts], axis=1)
        return Drive(Forms.joined([part.forms for part in parts]), wander, box)


class Plant:
    """Its drive is the inputs, the constant parameters, and the varying ones that move several states at once."""

    def __init__(self, library: Library, problem: Problem, scales: Floats) -> None:
        moved = Counter(node.name for root in problem.model for node in in_order([root]) if node.op == "variable")
        self.steady = [item for item in problem.parameters if item.name in problem.steady]
        self.shared = [item for item in problem.parameters if item not in self.steady and moved[item.name] > 1]
        others = [item for item in problem.parameters if item not in self.steady + self.shared]
        names = [item.name for item in (*problem.states, *problem.inputs, *self.steady, *self.shared)]
        self.limits = Bounds(lows(problem.states), highs(problem.states))
        # Only references make a tube wide however small its box is.
        self.spans = (self.limits.hi - self.limits.lo)[: len(problem.states) * bool(problem.references)]
        self._n, self._scales = len(problem.states), scales
        self._period = problem.sample_time if problem.continuous else None
        self._model = Function(library, [*problem.model, *problem.error], names, others, in_common=True)
        constraints = list(problem.constraints.values())
        self._constraints = Function(library, constraints, names, others) if constraints else None

    def cross(
        self, frame: Frame, name: Hashable, state: Forms, drive: Drive, share: Fraction, effort: int
    ) -> tuple[Forms, Forms]:
        """The state at the span's end, and a list of points whose convex hull holds the state until then."""
        erring = self._with_errors(frame, drive)
        if self._period is None:
            box, path = Bounds.joined([state.known, drive.box], axis=1), state
            model = self._enclose(frame, box, effort)
            drawn = frame.named(frame.shifted(erring.forms, Bounds.within(erring.wander)))
            end = substituted(frame, model, Forms.joined([state, drawn]))
            end = frame.require(end, self.limits, Unproved.LIMITS)
        else:
            box = Bounds.joined([self._guess_path(frame, name, state), drive.box], axis=1)
            whole = Bounds.joined([box[:, : self._n], erring.box], axis=1)
            model = _per_span(self._enclose(frame, box, effort), whole, enclosed(self._period * share))
            end, path = self._flow(frame, name, model, state, erring, effort)
            path = self._confine(frame, name, state, path, box[:, : self._n])
            end = end.inside(box[:, : self._n])
        if self._constraints:
            self._require_constraints(frame, self._constraints, box, path, drive, effort)
        return end, path

    def _with_errors(self, frame: Frame, drive: Drive) -> Drive:
        """The errors that the model's rows have in common wander, as a varying parameter does."""
        if not self._model.errors:
            return drive
        ones = np.ones((frame.count, self._model.errors))
        return Drive.joined([drive, Drive(frame.constant(Bounds.of(0 * ones[0])), ones, Bounds.within(ones))])

    def _enclose(self, frame: Frame, box: Bounds, effort: int) -> Affine:
        both, defined = self._model.enclose_wide(box, effort, self.spans)
        error = both.values[:, self._n :]
        frame.require_that(defined & (error.hi >= 0).all(axis=1), Unproved.DEFINED)
        return both.outputs(slice(self._n)).widened(Bounds.within(error.size))

    def _guess_path(self, frame: Frame, name: Hashable, state: Forms) -> Bounds:
        """From how far the path went beyond its start the last time."""
        outlook, start = frame.outlook, state.known
        lead = outlook.seen.get((name, "lead"), Bounds.of(np.zeros_like(start.lo)))
        doubt = (1 + outlook.stalls**2 / 2)[:, None]
        spare = (
            doubt * (0.15 * (lead.hi - lead.lo) + outlook.spare / 8 * (start.hi - start.lo))
            + 2.0**-32 * start.size
            + 2.0**-280
        )
        return (start + lead + Bounds.within(spare)).clipped(self.limits)

    def _confine(self, frame: Frame, name: Hashable, state: Forms, path: Forms, box: Bounds) -> Forms:
        """The path was derived for as long as the state is in the box. If it is strictly inside, that is for ever."""
        n, points = self._n, len(path) // self._n
        reached = frame.present(path).clipped(path.known).reshape(-1, points, n).hull(axis=1)
        start = frame.present(state).clipped(state.known)
        frame.seen[name, "lead"] = Bounds(np.fmin(reached.lo - start.lo, 0), np.fmax(reached.hi - start.hi, 0))
        inner = Bounds(
            np.where(box.lo > self.limits.lo, above(box.lo), -np.inf),
            np.where(box.hi < self.limits.hi, below(box.hi), np.inf),
        )
        limits = Bounds(above(self.limits.lo), below(self.limits.hi))
        frame.checks.append(Check(path, tiled(inner, points), tiled(limits, points), Unproved.LIMITS))
        return path

    def _flow(
        self, frame: Frame, name: Hashable, model: Affine, state: Forms, drive: Drive, effort: int
    ) -> tuple[Forms, Forms]:
        """With x and v measured from the model's centre, x′ = Ax + Bv + c + Dη(t), where |η| ≤ 1 holds what wanders.

        So x(t) = E(t)x(0) + I(t)(Bv + c) + ∫E(s)Dη(t − s)ds. Between two points of the grid, the first two terms leave
        their chord by at most length²/8 times their second derivative, which is E(s)·A·E(t)·(Ax(0) + Bv + c).
        """
        n, count = self._n, frame.count
        tame = scaled_norm(model.slopes[..., :n], self._scales) < LARGEST_NORM
        frame.require_that(tame, Unproved.ENCLOSED)
        slopes = np.where(tame[:, None, None], model.slopes, 0)
        grid = exponential(slopes[..., :n], self._scales, 2 if effort else 1)
        steps = frame.shifted(Forms.joined([state, drive.forms]), -model.centre)
        rate = frame.assume((name, "rate"), frame.linear(slopes, steps, model.offset.mid), roughly=True)
        bow = (grid.lengths**2 / 8 * grid.swell @ grid.slope[:, :-1].size @ rate.known.size[:, None, :, None])[..., 0]
        edge = np.zeros((count, 1, n))
        bow = np.maximum(np.hstack([edge, bow]), np.hstack([bow, edge]))

        wanders = drive.wander.any(axis=0)
        pushes = Bounds.of(slopes[..., n:][..., wanders]) * drive.wander[:, None, wanders]
        pushes = Bounds.joined([Bounds.of(model.offset.radius[..., None] * np.eye(n)), pushes], axis=2)
        drift, mean, scatter = _wandering(grid, pushes, np.abs(slopes[..., :n]))
        margins = np.hstack([bow + np.hstack([edge, drift]), scatter[:, None]]) * SUMS

        points = [*range(bow.shape[1]), -1]
        forced = grid.integral @ np.concatenate([slopes[..., n:], model.offset.mid[..., None]], axis=2)[:, None]
        weights = Bounds.joined([grid.value, forced[..., :-1]], axis=3)[:, points].reshape(count, -1, len(steps))
        offset = forced[:, points][..., -1] + model.centre[:, None, :n] + Bounds.within(margins)
        both = frame.linear(weights, steps, offset.reshape(count, -1))
        path, end = both[:-n], both[-n:]
        reach = Bounds.within(np.abs(mean).sum(axis=2) * SUMS)
        end = replace(frame.with_symbols(end, mean), known=end.known + reach)
        swept = state.known + (model.values | Bounds.of(0.0))
        # Each point stands for the path near it, so `swept` may only trim the hull of all of them.
        hull = path.known.reshape(count, -1, n).hull(axis=1).clipped(swept)
        return end.inside(state.known + model.values), replace(path, known=tiled(hull, len(points) - 1))

    def _require_constraints(
        self, frame: Frame, constraints: Function, box: Bounds, path: Forms, drive: Drive, effort: int
    ) -> None:
        """An affine bound that holds at each point holds on their convex hull."""
        n, points = self._n, len(path) // self._n
        excess, defined = constraints.enclose(box, effort)
        frame.require_that(defined, Unproved.DEFINED)
        by_state = np.kron(np.eye(points)[None], excess.slopes[..., :n])
        slopes = np.concatenate([by_state, np.tile(excess.slopes[..., n:], (1, points, 1))], axis=2)
        centre = np.hstack([np.tile(excess.centre[:, :n], points), excess.centre[:, n:]])
        arguments = Forms.joined([path, frame.shifted(drive.forms, Bounds.within(drive.wander))])
        values = frame.linear(slopes, frame.shifted(arguments, -centre), tiled(excess.offset, points))
        # As for the path, a range that is known of the whole span must not settle one point and leave another.
        values = replace(values, known=tiled(excess.values, points))
        frame.require(values, Bounds(np.array(-np.inf), np.array(0.0)), Unproved.CONSTRAINTS)


def substituted(frame: Frame, model: Affine, arguments: Forms) -> Forms:
    return frame.linear(model.slopes, frame.shifted(arguments, -model.centre), model.offset).inside(model.values)


def tiled(bounds: Bounds, times: int) -> Bounds:
    return Bounds(np.tile(bounds.lo, times), np.tile(bounds.hi, times))


def _per_span(model: Affine, box: Bounds, length: Bounds) -> Affine:
    """The field, with time counted in spans."""
    slopes = Bounds.of(model.slopes) * length
    offset = model.offset * length + (slopes - slopes.mid).times(box - model.centre)
    return Affine(model.centre, offset, slopes.mid, model.values * length)


def _wandering(grid: Exponential, pushes: Bounds, sizes: Floats) -> tuple[Floats, Floats, Floats]:
    """Bounds on ∫G(s)η(t − s)ds for G = E·D, where D is `pushes` and `sizes` is |A|.

    Up to the end of each piece it is within `drift`, whose chords bound it in between. Up to 1 it is `mean` = G(½)
    times the mean of η, give or take `scatter` ≥ ∫|G − G(½)|. On a piece, G leaves its chord by at most `bend`.
    """
    effects, turns = grid.value @ pushes[:, None], (grid.slope[:, :-1] @ pushes[:, None]).size
    lengths, mean = grid.lengths, effects[:, grid.halfway].mid
    bend = np.minimum(lengths / 2 * grid.swell @ turns, lengths**2 / 8 * grid.swell @ (sizes[:, None] @ turns))
    largest, apart = effects.size, (effects - mean[:, None]).size
    drift = (lengths * (np.maximum(largest[:, :-1], largest[:, 1:]) + bend)).sum(axis=3).cumsum(axis=1)
    return drift, mean, (lengths * ((apart[:, :-1] + apart[:, 1:]) / 2 + bend)).sum(axis=(1, 3))
