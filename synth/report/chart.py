"""What a chart shows, in the units of its axes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from synth.arrays import Floats, Ints
from synth.problem import Variable


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    whole: bool = False  # ticks at whole numbers only
    exponents: bool = False  # a value v is labelled 10^v
    ticks_from: float = -np.inf

    @classmethod
    def of(cls, variable: Variable) -> Axis:
        return cls(variable.name, variable.low, variable.high)

    @classmethod
    def around(cls, label: str, values: Floats, margin: float = 0.05) -> Axis:
        finite = values[np.isfinite(values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
        room = max(margin * (high - low), 1e-9 * abs(low)) or 1.0
        return cls(label, low - room, high + room)

    def shares(self, values: Floats) -> Floats:
        return (values - self.low) / (self.high - self.low)

    def centres(self, pixels: int) -> Floats:
        return self.low + (self.high - self.low) * (np.arange(pixels) + 0.5) / pixels


@dataclass(frozen=True)
class Style:
    colour: str
    label: str = ""  # for the legend
    width: float = 0.0  # of a line or dot, in pixels; 0 for an area
    opacity: float = 1.0
    dashed: bool = False
    dots: bool = False


@dataclass(frozen=True)
class Lines:
    """One line along the last axis of `x` and `y`, which broadcast. A NaN breaks it."""

    x: Floats
    y: Floats
    style: Style


@dataclass(frozen=True)
class Raster:
    """Fills the chart. `pixels[i, j]`, at the ith x and the jth y, is an index into `styles`."""

    pixels: Ints
    styles: Sequence[Style]


@dataclass(frozen=True)
class Ramp:
    """The key to a raster of numbers."""

    colours: Sequence[str]
    low: float
    high: float


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    lines: Sequence[Lines] = ()
    raster: Raster | None = None
    ramp: Ramp | None = None


def rectangle(x: Floats, y: Floats, style: Style) -> Lines:
    """The outline of [x₀, x₁] × [y₀, y₁]. The first side is drawn twice, so that every corner is joined."""
    return Lines(x[[0, 1, 1, 0, 0, 1]], y[[0, 0, 1, 1, 0, 0]], style)


def legend(charts: Iterable[Chart]) -> list[Style]:
    """The labelled styles that can be seen in some chart, each once."""
    styles: list[Style] = []
    for chart in charts:
        if chart.raster:
            used = np.flatnonzero(np.bincount(chart.raster.pixels.ravel())).tolist()
            styles += [chart.raster.styles[index] for index in used]
        styles += [lines.style for lines in chart.lines if lines.x.size and lines.y.size]
    return sorted({style.label: style for style in styles if style.label}.values(), key=lambda s: s.width > 0)
