"""Maps of a controller of two or more states: its domain, its steps to the core and its law."""

from dataclasses import replace

import numpy as np

from synth.arrays import Floats, Ints
from synth.certificate.controller import LINEAR, OUTSIDE, TABLE
from synth.report import palette
from synth.report.chart import Axis, Chart, Lines, Ramp, Raster, Style, rectangle
from synth.report.planes import Plane
from synth.report.record import Report
from synth.report.trajectories import spread_runs

PATHS = 18
SHADES = 65
LEAST_BOX = 0.009  # of the plot: a smaller box is drawn as a dot


def domain_map(report: Report, plane: Plane) -> Chart:
    """Runs leave a slice at once, so they are drawn only where the plane is the whole space."""
    problem = report.certificate.problem
    styles = [palette.TABLE, palette.CORE, palette.FORBIDDEN, palette.REJECTED]
    pixels = np.select([plane.status == TABLE, plane.status == LINEAR, plane.forbidden], [0, 1, 2], 3)
    lines = [_core_edge(plane, palette.CORE_EDGE)]
    if len(problem.states) == 2:
        x, y = report.runs.states[:, spread_runs(problem, report.runs, PATHS)].T
        lines += [Lines(x, y, palette.PATHS), Lines(x[:, 0], y[:, 0], palette.STARTS)]
    lines.append(residual_mark(report.certificate.claims.residual_box[list(plane.pair)], plane.x, plane.y))
    title = "Domain" if len(problem.states) == 2 else "Slice of the domain"
    return Chart(title, plane.x, plane.y, lines, Raster(pixels, styles))


def rank_map(report: Report, plane: Plane) -> Chart:
    ranks = ranks_at(report, plane.states, plane.status)
    ramp = Ramp(palette.SEQUENTIAL, 0, max(int(report.certificate.evidence.ranks.max()), 1))
    return _shaded(rank_title(report), plane, ranks.astype(np.float64), ramp)


def law_map(report: Report, plane: Plane, index: int) -> Chart:
    item = report.certificate.problem.inputs[index]
    ramp = Ramp(palette.DIVERGING, item.low, item.high)
    return _shaded(f"Input {item.name}", plane, plane.inputs[..., index], ramp)


def rank_title(report: Report) -> str:
    return "Rank in the proof" if report.steps_within_ranks else "Steps to the core, at most"


def ranks_at(report: Report, states: Floats, status: Ints) -> Ints:
    """The certificate's rank where the table acts, and 0 elsewhere."""
    controller = report.certificate.controller
    ranks = np.zeros(status.shape, dtype=np.int64)
    cells = controller.cells(controller.encoding.readings(states[status == TABLE]))
    ranks[status == TABLE] = report.certificate.evidence.ranks[tuple(cells.T)]
    return ranks


def _shaded(title: str, plane: Plane, values: Floats, ramp: Ramp) -> Chart:
    shade = np.rint(np.clip((values - ramp.low) / (ramp.high - ramp.low), 0, 1) * (SHADES - 1)).astype(int)
    pixels = np.where(plane.status != OUTSIDE, shade, SHADES + plane.forbidden)
    # Red would be taken for the end of the ramp.
    outside = [palette.REJECTED, replace(palette.FORBIDDEN, colour="#444444")]
    raster = Raster(pixels, [*palette.shades(ramp.colours, SHADES), *outside])
    edge = _core_edge(plane, palette.CORE_ON_RAMP)
    return Chart(title, plane.x, plane.y, [edge], raster, ramp)


def _core_edge(plane: Plane, style: Style) -> Lines:
    return Lines(plane.core_outline[0], plane.core_outline[1], style)


def residual_mark(box: Floats, across: Axis, up: Axis) -> Lines:
    x, y = box
    if max(np.ptp(across.shares(x)), np.ptp(up.shares(y))) < LEAST_BOX:
        return Lines(x.mean(keepdims=True), y.mean(keepdims=True), palette.SETPOINT)
    return rectangle(x, y, palette.RESIDUAL)
