"""Charts as SVG. Places are shares of the plot and sizes are pixels, so text keeps its size at any width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synth.report import png
from synth.report.chart import Axis, Chart, Lines, Ramp, Style, legend
from synth.report.numbers import number, ticks
from synth.runtime.rendering import render

UNITS = 2000  # of a path's whole-number coordinates, across the plot
CHARACTERS_ACROSS = 44  # that fit under a plot of the usual width
DIGIT_WIDTH, LEAST_GUTTER = 7, 56  # pixels


@dataclass(frozen=True)
class Drawing:
    """A chart as the templates print it."""

    title: str
    x_label: str
    y_label: str
    x_ticks: dict[str, str]  # a label's place, as a percentage from the left
    y_ticks: dict[str, str]  # from the top
    gutter: int  # pixels to the left of the plot
    image: str
    paths: list[tuple[str, Style]]
    ramp: Ramp | None
    ramp_labels: list[str]
    units: int = UNITS


def picture(charts: Sequence[Chart], columns: int = 0) -> str:
    """An SVG file of the charts and their legend."""
    columns = columns or (len(charts) if len(charts) < 4 else 2 if len(charts) == 4 else 3)
    return render(
        "report/picture.xml.j2",
        drawings=[draw(chart) for chart in charts],
        legend=legend(charts),
        columns=columns,
        rows=math.ceil(len(charts) / columns),
    )


def draw(chart: Chart, characters: int = CHARACTERS_ACROSS) -> Drawing:
    x, y, ramp = chart.x, chart.y, chart.ramp
    y_ticks = {label: f"{100 * (y.high - at) / (y.high - y.low):.2f}%" for label, at in ticks(y).items()}
    return Drawing(
        title=chart.title,
        x_label=x.label,
        y_label=y.label,
        x_ticks={label: f"{100 * (at - x.low) / (x.high - x.low):.2f}%" for label, at in ticks(x, characters).items()},
        y_ticks=y_ticks,
        gutter=max(LEAST_GUTTER, 28 + DIGIT_WIDTH * max(map(len, y_ticks), default=0)),
        image=png.data_url(chart.raster) if chart.raster else "",
        paths=[(_path(lines, x, y), lines.style) for lines in chart.lines],
        ramp=ramp,
        ramp_labels=[number(ramp.low), number(ramp.high)] if ramp else [],
    )


def _path(lines: Lines, x: Axis, y: Axis) -> str:
    places = np.stack(np.broadcast_arrays(x.shares(lines.x), 1 - y.shares(lines.y)), axis=-1)
    drawn = np.isfinite(places).all(axis=-1)
    joined = np.zeros_like(drawn)  # to the point before
    joined[..., 1:] = drawn[..., :-1]
    points, joined = np.rint(np.clip(places[drawn], -1000, 1000) * UNITS).astype(int), joined[drawn]
    if lines.style.dots:
        return "".join(f"M{across} {down}h0" for across, down in points.tolist())
    level = np.diff(points[:, 1]) == 0
    needed = np.ones_like(joined)  # all but the inner points of a level stretch that runs one way
    needed[1:-1] = ~(
        joined[1:-1]
        & joined[2:]
        & level[:-1]
        & level[1:]
        & (points[:-2, 0] <= points[1:-1, 0])
        & (points[1:-1, 0] <= points[2:, 0])
    )
    return "".join(
        f"{' ' if continues else 'M'}{across} {down}"
        for (across, down), continues in zip(points[needed].tolist(), joined[needed].tolist(), strict=True)
    )
