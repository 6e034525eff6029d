"""The parallelotopes that are tried as a core, and where tubes settle in one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats, spread_points
from synth.certificate.tubes.carry import LANES, Outcome, Task, carry
from synth.certificate.tubes.loop import ClosedLoop, constant_ranges
from synth.certificate.tubes.record import NEVER
from synth.certificate.tubes.sets import core_task
from synth.problem.model import Problem, highs, lows, widths
from synth.runtime.workers import Workers
from synth.search.laws.response import Response, triangular_root
from synth.search.laws.tracking import Tracking

SIZES = (0.6, 0.4, 0.25, 0.15, 0.08, 0.03, 0.01, 1e-3, 1e-4, 1e-6)  # of the largest within the limits and clamps
PIECE = 1 / 64  # of a constant's range, in a tube that shows where the loop settles
ROAMING_PIECE = 1 / 2  # likewise where references move: the margin then leaves little to finer pieces
VIEW = 256  # times the shape, within which those tubes are measured
MARGIN, ROAMING_MARGIN = 1.3, 1.15  # round the settled tubes. Where references move, the core is near the limits
LEAST_ROOM = 0.01  # of a range, where the linear loop leaves none
AIM_MARGIN = 1.04  # an aim is a mean of its targets, so its tube is as good as exact


@dataclass(frozen=True)
class Shape:
    """centre + axes·t, for t in the cube. The last coordinates of t place the constants."""

    centre: Floats
    axes: Floats

    def task(self, problem: Problem, horizon: int) -> Task:
        rows, radii = len(self.centre), np.ptp(constant_ranges(problem), axis=1) / 2
        own = np.linalg.inv(self.axes[:, :rows])
        inverse = np.hstack([own, -own @ self.axes[:, rows:] / (radii + 1e-300)])
        return core_task(problem, self.centre, self.axes, inverse, horizon)

    @property
    def extents(self) -> Floats:
        return np.asarray(np.abs(self.axes).sum(axis=1))


@dataclass(frozen=True)
class Settled:
    """Where the tubes from a shape's middle are in the end, along each of its axes."""

    places: Floats | None  # as [low, high], unless a tube is lost
    lasted: float  # the share of their way that they went


def steady_corners(problem: Problem) -> Floats:
    """Places of the constants in [−1, 1]: the steady parameters' corners, or some of them. A lane that they
    leave free takes their middle."""
    count = len(problem.steady)
    corners = np.arange(2**count)[:, None] >> np.arange(count) & 1 if count <= 4 else spread_points(15, count).round()
    places = np.vstack([2.0 * corners - 1, np.zeros((int(count > 0 and len(corners) % LANES > 0), count))])
    return np.pad(places, ((0, 0), (0, len(problem.references))))


def settle(problem: Problem, loop: ClosedLoop, shape: Shape, samples: int, workers: Workers) -> Settled:
    rows, task = loop.rows, shape.task(problem, samples)
    view = replace(task.regions[0], inverse=task.regions[0].inverse / VIEW, times=np.full(1, float(NEVER)))
    places, piece = steady_corners(problem), ROAMING_PIECE if problem.references else PIECE
    middles = np.pad(places.clip(piece - 1, 1 - piece), ((0, 0), (rows, 0)))
    radii = np.pad(np.full_like(places, piece), ((0, 0), (rows, 0)))
    tubes = carry(loop, replace(task, regions=(view, view), placing=True), middles, radii, workers)
    last = VIEW * tubes.places[:, -1]
    if (tubes.outcomes == Outcome.LATE).all() and np.isfinite(last).all():
        return Settled(np.column_stack([last[..., 0].min(axis=0), last[..., 1].max(axis=0)]), 1.0)
    return Settled(None, float(tubes.work.mean() / samples))


def room_beyond_rests(response: Response) -> Floats:
    """From the furthest equilibrium of each state up to its high limit, and down to its low one."""
    states, n = response.model.problem.states, response.model.n
    rooms = np.array([highs(states) - response.centre[:n], response.centre[:n] - lows(states)])
    return np.asarray(np.maximum(rooms - np.abs(response.offsets[:n]).sum(axis=1), LEAST_ROOM * widths(states)))


class Shapes:
    """A core has the shape in which trajectories arrive, so that inputs on their way and memory fit the plant's state.
    Its axes are triangular: each row adds only its own freedom to what the rows before it imply. The first rows are
    then the tightest. So the aims go first, and then the states that moving references take nearest to their limits,
    or with no references those in which the model is most `curving`."""

    def __init__(self, response: Response, sizes: Floats, known: Floats, curving: Floats) -> None:
        model, rows = response.model, len(response.step)
        response = _with_remainders(response) if model.problem.references else response
        n, aims = model.n, len(model.problem.references) * (model.problem.law is None)
        self.response, self._known = response, known
        self._thinnest = 1e-7 * (np.ptp(known, axis=1) + np.abs(response.centre))  # about float32's rounding
        self.margin = ROAMING_MARGIN if model.problem.references else MARGIN
        self._aims = list(range(n, n + aims))
        self._lasting = np.hstack([response.lasting, response.roaming])
        stray = np.abs(self._lasting[:n]).sum(axis=1) - np.abs(response.offsets[:n, len(model.steady) :]).sum(axis=1)
        urgency = stray / room_beyond_rests(response).min(axis=0) if model.problem.references else curving
        self._order = [*self._aims, *np.argsort(-urgency, kind="stable"), *range(n + aims, rows)]
        unit = np.linalg.inv(triangular_root(response.metric(sizes)[:, :n]))
        found, weights = response.impulses(np.vstack([unit, np.zeros((rows - n, n))]))
        paths = (found * np.sqrt(weights)[:, None, None]).swapaxes(0, 1).reshape(rows, -1)
        paths = triangular_root(paths.T).T  # only its product with its transpose matters
        root = self._root(paths)
        reaches = np.abs(np.vstack([root[:n], response.slopes[:, :rows] @ root])).sum(axis=1)
        self._paths = paths * response.largest_within(reaches, sizes)

    def _root(self, columns: Floats) -> Floats:
        """A matrix, triangular in the order of the rows, with the same product with its transpose."""
        floor = 0.02 * np.linalg.norm(columns, axis=1) + self._thinnest
        root = triangular_root(np.hstack([columns, np.diag(floor)])[self._order].T).T
        return np.asarray((root * np.sign(np.diag(root)))[np.argsort(self._order)])

    def _leanings(self) -> Floats:
        """How each row goes with each aim. A weighted median leaves the least to the other axes."""
        found = np.zeros((len(self._lasting), len(self._aims)))
        for k, row in enumerate(self._aims):
            moving = self._lasting[:, np.abs(self._lasting[row]) > 1e-9 * np.abs(self._lasting[row]).max()]
            order = np.argsort(ratios := moving / moving[row], axis=1)
            sums, each = np.abs(moving[row])[order].cumsum(axis=1), np.arange(len(moving))
            found[:, k] = ratios[each, order[each, (sums < sums[:, -1:] / 2).sum(axis=1)]]
        found[self._aims] = np.eye(len(self._aims))
        return found

    def descending(self, sizes: tuple[float, ...] = SIZES) -> Iterator[Shape]:
        """Each is clearly smaller than the last."""
        response, last, leanings = self.response, np.inf, self._leanings()
        rest = self._lasting - leanings @ self._lasting[self._aims]
        spreads = np.abs(rest).sum(axis=1) / (np.linalg.norm(rest, axis=1) + 1e-300)
        as_ellipsoid = triangular_root(rest.T).T * np.median(np.delete(spreads, self._aims))
        of_aims = leanings * np.abs(self._lasting[self._aims]).sum(axis=1)
        by_constants = response.offsets * (np.arange(response.offsets.shape[1]) < len(response.model.steady))
        for size in sizes:
            axes = self._root(np.hstack([size * self._paths, as_ellipsoid]))
            axes[self._aims], axes[:, : len(self._aims)] = 0, of_aims
            if (volume := np.linalg.slogdet(axes)[1] / len(axes)) < last - 0.1:
                last = volume
                yield Shape(response.centre, np.hstack([axes, by_constants]))

    def smallest(self) -> Shape:
        return next(self.descending(SIZES[-1:]))

    def linear_places(self, shape: Shape) -> Floats:
        """As `Settled.places`, for the linear loop."""
        reach = np.abs(np.linalg.solve(shape.axes[:, : len(shape.axes)], self._lasting)).sum(axis=1)
        return np.outer(reach, [-1, 1])

    def overshoot(self, shape: Shape) -> Floats:
        """Per row, how far the linear loop goes beyond the shape's extent on its way back into it."""
        response, rows = self.response, len(shape.centre)
        pushes = np.hstack([response.noise, response.constants[:, len(response.model.steady) :]])
        found, weights = response.impulses(np.hstack([shape.axes[:, :rows], pushes]))
        pushed = np.abs(found[..., rows:]).sum(axis=2) * weights[:, None]
        extents = np.abs(found[..., :rows]).sum(axis=2) + np.cumsum(pushed, axis=0) - pushed
        return np.asarray(extents.max(axis=0) - extents[0])

    def stretched(self, shape: Shape, places: Floats, margin: float) -> Shape:
        """So that it holds the settled tubes, with that margin and with some room for those still arriving."""
        rows, middles, radii = len(places), places.mean(axis=1), np.ptp(places, axis=1) / 2
        factors = np.maximum(margin * radii, np.hypot(radii, 0.7))
        for k, row in enumerate(self._aims):
            clamps = (self._known[row] - shape.centre[row]) / shape.axes[row, k] + [-1e-4, 1e-4]
            ends = np.clip(middles[k] + AIM_MARGIN * radii[k] * np.array([-1, 1]), *clamps)
            middles[k], factors[k] = ends.mean(), np.ptp(ends) / 2
        axes = shape.axes * np.pad(factors, (0, shape.axes.shape[1] - rows), constant_values=1)
        return Shape(shape.centre + shape.axes[:, :rows] @ middles, axes)


def _with_remainders(response: Response) -> Response:
    """Adds those of a tube that spans the references to the noise. The remainder of a reading acts as its sensor's
    error does, and those are the first of the noise."""
    model, (of_model, of_readings) = response.model, Tracking.of(response.model).remainders
    rows, width = len(response.step), len(response.step) + response.constants.shape[1]
    codes = of_readings * [node.weights[0] for node in response.program.nodes[: len(of_readings)]]
    factors = np.ones(response.noise.shape[1])
    factors[: len(codes)] += codes / (np.diagonal(response.slopes[:, width:])[: len(codes)] + 1e-300)
    pushes = np.pad(model.whole_response * of_model, ((0, rows - model.n), (0, 0)))
    slopes = np.pad(response.slopes * np.pad(factors, (width, 0), constant_values=1), ((0, 0), (0, model.n)))
    return replace(response, noise=np.hstack([response.noise * factors, pushes]), slopes=slopes)
