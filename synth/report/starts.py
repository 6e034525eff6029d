"""The starts from which a law is proved: `[start]`, or else the readings that its guard accepts."""

from itertools import combinations

import numpy as np

from synth.arrays import Floats, Ints
from synth.certificate.guard_volume import guard_box
from synth.certificate.tubes.record import LawCertificate
from synth.problem.model import highs, lows, widths
from synth.report import palette
from synth.report.chart import Axis, Chart, Lines, Raster, rectangle
from synth.report.maps import PATHS, residual_mark
from synth.report.planes import forbidden, window
from synth.report.record import LawReport
from synth.report.trajectories import spread_runs, steps_until_rest, time_axis

MOST_SLICES = 4
PIXELS = 256  # of the forbidden zone
PATH_POINTS = 400
HALVINGS = 50
BAR = 0.12  # of the time axis


def start_ranges(certificate: LawCertificate) -> Floats:
    """Per state, `[low, high]` that it may start in with the others at the setpoint. NaN where that is rejected."""
    problem, law = certificate.problem, certificate.law
    if problem.start:
        return np.column_stack([lows(problem.start), highs(problem.start)])
    rest = _setpoint(certificate)
    if not law.guard.accepts(law.encoding.readings(rest)):
        return np.full((len(rest), 2), np.nan)
    inside, outside = np.array([rest, rest]), np.array([lows(problem.states), highs(problem.states)])
    trial = outside
    for _ in range(HALVINGS):
        states = np.where(np.eye(len(rest), dtype=bool), trial[..., None], rest)
        accepted = law.guard.accepts(law.encoding.readings(states))
        inside, outside = np.where(accepted, trial, inside), np.where(accepted, outside, trial)
        trial = (inside + outside) / 2
    return inside.T


def start_polygon(certificate: LawCertificate, pair: tuple[int, int]) -> Floats:
    """The corners of the slice through the setpoint, in order. For a picture: it leaves out the C's rounding."""
    problem, law, kept = certificate.problem, certificate.law, list(pair)
    low, high = start_ranges(certificate).T if problem.start else guard_box(problem, law)
    corners = np.where([[0, 0], [1, 0], [1, 1], [0, 1]], high[kept], low[kept])
    guard, others = law.guard, _setpoint(certificate)
    if problem.start or not len(guard.faces):
        return corners
    others[kept] = 0
    normals = guard.faces * guard.density / law.encoding.state_scale / guard.bounds[:, None]
    bounds = 1 - normals @ (others - law.encoding.real_states(guard.centre))
    while len(corners):
        excess = corners @ normals[:, kept].T - bounds
        if excess.max() < 1e-6:
            break
        corners = _cut(corners, excess[:, excess.max(axis=0).argmax()])
    return corners


def start_charts(report: LawReport) -> list[Chart]:
    """With many states, only the slices that fill least of their two states' limits."""
    certificate = report.certificate
    spans = widths(certificate.problem.states)
    if len(spans) == 1:
        return [_interval_chart(report)]
    polygons = {pair: start_polygon(certificate, pair) for pair in combinations(range(len(spans)), 2)}
    tightest = sorted(polygons, key=lambda pair: _area(polygons[pair] / spans[list(pair)]))[:MOST_SLICES]
    return [_plane_chart(report, pair, polygons[pair]) for pair in tightest]


def _interval_chart(report: LawReport) -> Chart:
    problem, ends = report.certificate.problem, start_ranges(report.certificate)[0]
    times, time = time_axis(problem, steps_until_rest(report.runs))
    drawn, paths = _paths(report)
    x = window(Axis.of(problem.states[0]), np.append(paths, ends[np.isfinite(ends)]))
    bar = np.array([-BAR * time.high, 0])
    lines = [
        rectangle(np.array([x.low, x.high]), bar, palette.NOT_PROVED),
        rectangle(ends, bar, palette.PROVED_STARTS),
        Lines(paths[0], times[drawn], palette.PATHS),
        Lines(report.certificate.claims.residual_box.T, np.array([0, time.high]), palette.RESIDUAL_LEVEL),
    ]
    return Chart("Proved starts", x, Axis(time.label, bar[0], time.high, time.whole, ticks_from=0), lines)


def _plane_chart(report: LawReport, pair: tuple[int, int], corners: Floats) -> Chart:
    problem = report.certificate.problem
    lines, content = [Lines(corners[:, 0], corners[:, 1], palette.PROVED_STARTS)], corners.T
    if whole := len(problem.states) == 2:
        paths = _paths(report)[1]
        lines += [Lines(paths[0], paths[1], palette.PATHS), Lines(paths[0, :, 0], paths[1, :, 0], palette.STARTS)]
        content = np.hstack([content, paths.reshape(2, -1)])
    residual = report.certificate.claims.residual_box[list(pair)]
    x, y = (
        window(Axis.of(problem.states[i]), seen) for i, seen in zip(pair, np.hstack([content, residual]), strict=True)
    )
    values = {state.name: np.array(problem.setpoint[state.name]) for state in problem.states if not problem.start}
    values |= {x.label: x.centres(PIXELS)[:, None], y.label: y.centres(PIXELS)}
    raster = Raster(forbidden(problem, values).astype(np.int64), [palette.NOT_PROVED, palette.FORBIDDEN])
    title = "Proved starts" if whole else "Ranges of [start]" if problem.start else "Slice of the starts"
    return Chart(title, x, y, [*lines, residual_mark(residual, x, y)], raster)


def _paths(report: LawReport) -> tuple[Ints, Floats]:
    """Some steps, closer together early on, and the states at them by state, run and step."""
    runs = report.runs
    drawn = np.unique(np.rint(np.linspace(0, 1, PATH_POINTS) ** 2 * (steps_until_rest(runs) - 1)).astype(int))
    return drawn, runs.states[drawn][:, spread_runs(report.certificate.problem, runs, PATHS)].T


def _setpoint(certificate: LawCertificate) -> Floats:
    problem = certificate.problem
    return np.array([problem.setpoint[state.name] for state in problem.states], dtype=np.float64)


def _cut(corners: Floats, excess: Floats) -> Floats:
    """The part of a convex polygon where a linear function, which is `excess` at the corners, is at most 0."""
    following, next_excess = np.roll(corners, -1, axis=0), np.roll(excess, -1)
    crosses = (excess > 0) != (next_excess > 0)
    along = excess / np.where(crosses, excess - next_excess, 1)
    candidates = np.stack([corners, corners + along[:, None] * (following - corners)], axis=1)
    return np.asarray(candidates[np.column_stack([excess <= 0, crosses])])


def _area(corners: Floats) -> float:
    x, y = corners.T
    return abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1))) / 2
