"""Charts of the paper's pavings."""

from dataclasses import replace
from itertools import islice, product

import numpy as np

from synth.arrays import Bools, Floats
from synth.paving import Boxes, Paving
from synth.problem import Problem
from synth.report import palette
from synth.report.chart import Axis, Chart, Lines, Raster, Style
from synth.report.planes import forbidden, state_pairs

PIXELS = 640
MOST_PROJECTIONS = 6
BAR_PITCH = 0.035  # of the input's range


def paving_charts(problem: Problem, paving: Paving) -> list[Chart]:
    """The sets of one state and one input as they are. Beyond that, the domain and the sets' projections."""
    n = len(problem.states)
    if n == len(problem.inputs) == 1:
        return [state_input_chart(problem, paving, Axis.of(problem.states[0]))]
    domains = [_domain_slice(problem, paving, pair) for pair in state_pairs(n)]
    pairs = islice(product(range(len(problem.inputs)), range(n)), MOST_PROJECTIONS)
    return domains + [_projection(problem, paving, i, j) for j, i in pairs]


def state_input_chart(problem: Problem, paving: Paving, x: Axis, accepted: Boxes | None = None) -> Chart:
    """Sets of states are bars under the plane."""
    item = problem.inputs[0]
    bars = [
        (paving.core, replace(palette.CORE_EDGE, label="core")),
        (paving.level_set, palette.LEVEL_SET),
        (paving.domain, palette.PAVED_DOMAIN),
        *([] if accepted is None else [(accepted, palette.ACCEPTED)]),
    ]
    pitch = BAR_PITCH * (item.high - item.low)
    y = Axis(item.name, item.low - (len(bars) + 1) * pitch, item.high, ticks_from=item.low)
    lines = [Lines(np.array([x.low, x.high]), np.array([item.low]), Style("#8a8f98", width=1))]
    for row, (boxes, style) in enumerate(bars, start=1):
        ends, height = np.hstack([boxes.low, boxes.high]), np.array([item.low - row * pitch])
        lines.append(Lines(ends, height, replace(style, width=6)))
    broken = forbidden(problem, {x.label: x.centres(PIXELS)[:, None], y.label: y.centres(PIXELS)})
    raster = _sets(paving, (0, 1), x, y, broken & (y.centres(PIXELS) >= item.low))
    return Chart("Decrease set and invariant set", x, y, lines, raster)


def covered(boxes: Boxes, pair: tuple[int, int], x: Axis, y: Axis) -> Bools:
    """The pixels whose centres lie in the boxes' projection. Each box costs the same, whatever its size."""
    (left, right), (bottom, top) = (
        [np.searchsorted(axis.centres(PIXELS), ends[:, i]) for ends in (boxes.low, boxes.high)]
        for i, axis in zip(pair, (x, y), strict=True)
    )
    side = PIXELS + 1
    changes = np.bincount(np.append(left * side + bottom, right * side + top), minlength=side * side)
    changes -= np.bincount(np.append(left * side + top, right * side + bottom), minlength=side * side)
    return changes.reshape(side, side).cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0


def _sets(paving: Paving, pair: tuple[int, int], x: Axis, y: Axis, broken: Bools) -> Raster:
    layers = [covered(paving.invariant, pair, x, y), covered(paving.decrease, pair, x, y), broken]
    styles = [palette.BLANK, palette.DECREASE, palette.INVARIANT, palette.FORBIDDEN]
    return Raster(np.select(layers, [2, 1, 3]), styles)


def _projection(problem: Problem, paving: Paving, state: int, index: int) -> Chart:
    x, y = Axis.of(problem.states[state]), Axis.of(problem.inputs[index])
    broken = forbidden(problem, {x.label: x.centres(PIXELS)[:, None], y.label: y.centres(PIXELS)})
    raster = _sets(paving, (state, len(problem.states) + index), x, y, broken)
    return Chart(f"Sets projected on {x.label} and {y.label}", x, y, raster=raster)


def _domain_slice(problem: Problem, paving: Paving, pair: tuple[int, int]) -> Chart:
    x, y = (Axis.of(problem.states[i]) for i in pair)
    setpoint = np.array([problem.setpoint[state.name] for state in problem.states])
    layers = [
        covered(_through(boxes, setpoint, pair), pair, x, y)
        for boxes in (paving.core, paving.level_set, paving.domain)
    ]
    values = {state.name: np.array(value) for state, value in zip(problem.states, setpoint, strict=True)}
    layers.append(
        forbidden(problem, values | {x.label: x.centres(PIXELS)[:, None], y.label: y.centres(PIXELS)})
    )
    styles = [palette.BLANK, palette.CORE, palette.LEVEL_SET, palette.PAVED_DOMAIN, palette.FORBIDDEN]
    title = "Domain" if len(setpoint) == 2 else "Domain, sliced through the setpoint"
    return Chart(title, x, y, raster=Raster(np.select(layers, [1, 2, 3, 4]), styles))


def _through(boxes: Boxes, point: Floats, pair: tuple[int, int]) -> Boxes:
    cut = np.delete((boxes.low <= point) & (point <= boxes.high), pair, axis=1).all(axis=1)
    return Boxes(boxes.low[cut], boxes.high[cut])
