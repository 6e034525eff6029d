"""Charts of a controller of one state, in the plane of the state and an input."""

from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Floats, Ints
from synth.certificate import domain
from synth.certificate.controller import LINEAR, OUTSIDE, TABLE
from synth.paving import Boxes, Paving
from synth.report import palette
from synth.report.chart import Axis, Chart, Lines, Raster
from synth.report.maps import rank_title, ranks_at
from synth.report.pavings import state_input_chart
from synth.report.planes import forbidden, window
from synth.report.record import Report

SAMPLES = 2048
ROWS = 256  # of a raster in which a constraint may depend on the input
JUMP = 0.04  # of the input's range


@dataclass(frozen=True)
class Sweep:
    """The compiled C along the state's axis."""

    axis: Axis
    states: Floats
    status: Ints
    inputs: Floats


def sweep(report: Report) -> Sweep:
    certificate = report.certificate
    axis = window(Axis.of(certificate.problem.states[0]), np.ravel(domain.intervals(certificate.controller)))
    states = axis.centres(SAMPLES)
    return Sweep(axis, states, *report.step(states[:, None]))


def domain_chart(report: Report, swept: Sweep, index: int) -> Chart:
    """The law of one input, over bands that show the domain."""
    problem = report.certificate.problem
    item, status = problem.inputs[index], swept.status[:, None]
    y = Axis.around(item.name, np.array([item.low, item.high]), margin=0.02)
    values = {swept.axis.label: swept.states[:, None]}
    if problem.constraints:
        values[item.name] = y.centres(ROWS)
    pixels = np.select([forbidden(problem, values), status == TABLE, status == LINEAR], [2, 0, 1], 3)
    raster = Raster(pixels, [palette.TABLE, palette.CORE, palette.FORBIDDEN, palette.REJECTED])
    residual = Lines(report.certificate.claims.residual_box.T, np.array([y.low, y.high]), palette.RESIDUAL_LEVEL)
    lines = [residual, *_stored_law(report, swept, index)]
    return Chart(f"Domain, and the input {item.name}", swept.axis, y, lines, raster)


def rank_chart(report: Report, swept: Sweep) -> Chart:
    ranks = np.where(swept.status == OUTSIDE, np.nan, ranks_at(report, swept.states[:, None], swept.status))
    y = replace(Axis.around("rank" if report.steps_within_ranks else "steps", np.append(ranks, [0, 1])), whole=True)
    return Chart(rank_title(report), swept.axis, y, [Lines(swept.states, ranks, palette.FOLLOWED[0])])


def paper_chart(report: Report, swept: Sweep, paving: Paving) -> Chart:
    """The paper's sets, with the controller that was built over them."""
    controller = report.certificate.controller
    encoding, ends = controller.encoding, np.array(domain.intervals(controller))
    accepted = Boxes(ends[:, :1], ends[:, 1:])
    chart = state_input_chart(report.certificate.problem, paving, swept.axis, accepted)
    linear = encoding.real_inputs(controller.linear_law(encoding.readings(swept.states[:, None])))
    lines = [*chart.lines, Lines(swept.states, linear[:, 0], palette.LINEAR_LAW)]
    if (swept.status == TABLE).any():
        lines.append(Lines(report.training_states[:, 0], report.training_inputs[:, 0], palette.TRAINING))
    return replace(chart, lines=lines + _stored_law(report, swept, 0))


def _stored_law(report: Report, swept: Sweep, index: int) -> list[Lines]:
    item = report.certificate.problem.inputs[index]
    x, u = swept.states, np.where(swept.status == OUTSIDE, np.nan, swept.inputs[:, index])
    jumps = 1 + np.flatnonzero(np.abs(np.diff(u)) > JUMP * (item.high - item.low))
    sides = jumps[:, None] + np.array([-1, 0])
    return [
        Lines(x[sides], u[sides], palette.JUMPS),
        Lines(np.insert(x, jumps, np.nan), np.insert(u, jumps, np.nan), palette.LAW),
    ]
