"""Planes through the setpoint, and what the compiled C does on them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.controller import OUTSIDE, Controller
from synth.problem import Problem, evaluate
from synth.problem.expression import in_order
from synth.report.chart import Axis
from synth.report.record import Report

SCOUTING_PIXELS = 128
OUTLINE_POINTS = 361
SMALL = 0.3  # of a range: a domain narrower than this is shown close up


@dataclass(frozen=True)
class Plane:
    pair: tuple[int, int]
    x: Axis
    y: Axis
    states: Floats  # (x pixels, y pixels, states)
    status: Ints
    inputs: Floats
    forbidden: Bools
    core_outline: Floats  # (2, points)


def state_pairs(states: int) -> list[tuple[int, int]]:
    """Every pair, until there would be too many to look at; then each state with the next."""
    return list(combinations(range(states), 2)) if states <= 4 else [(i, i + 1) for i in range(states - 1)]


def plane(report: Report, pair: tuple[int, int], pixels: int) -> Plane:
    problem, controller = report.certificate.problem, report.certificate.controller
    setpoint, outline = (
        controller.encoding.real_states(controller.core.centre),
        _core_outline(controller, pair),
    )

    def lattice(x: Axis, y: Axis, pixels: int) -> Floats:
        states = np.tile(setpoint, (pixels, pixels, 1))
        states[..., pair[0]], states[..., pair[1]] = x.centres(pixels)[:, None], y.centres(pixels)
        return states

    x, y = (Axis.of(problem.states[i]) for i in pair)
    scouts = lattice(x, y, SCOUTING_PIXELS)
    accepted = np.hstack([scouts[report.step(scouts)[0] != OUTSIDE][:, pair].T, outline])
    x, y = window(x, accepted[0]), window(y, accepted[1])
    states = lattice(x, y, pixels)
    values = {state.name: states[..., i] for i, state in enumerate(problem.states)}
    return Plane(pair, x, y, states, *report.step(states), forbidden(problem, values), outline)


def window(limits: Axis, content: Floats) -> Axis:
    """The limits, unless the content would be lost in them."""
    if not content.size or np.ptp(content) > SMALL * (limits.high - limits.low):
        return limits
    close = Axis.around(limits.label, content, margin=0.3)
    return Axis(limits.label, max(close.low, limits.low), min(close.high, limits.high))


def forbidden(problem: Problem, values: Mapping[str, Floats]) -> Bools:
    """Where a constraint is broken, of those that depend on these variables alone."""
    broken = np.zeros(np.broadcast_shapes(*(value.shape for value in values.values())), dtype=bool)
    for constraint in problem.constraints.values():
        if all(node.name in values for node in in_order([constraint]) if node.op == "variable"):
            broken |= evaluate([constraint], values)[0] > 0
    return broken


def _core_outline(controller: Controller, pair: tuple[int, int]) -> Floats:
    """Along rays from the setpoint. They are even in the ellipse's norm, so a thin core keeps its tips."""
    core, angles = controller.core, np.linspace(0, 2 * np.pi, OUTLINE_POINTS)
    to_circle = np.linalg.qr(core.shape[:, pair] / core.radius, mode="r")
    rays = np.zeros((OUTLINE_POINTS, len(core.centre)))
    rays[:, pair] = np.linalg.solve(to_circle, np.array([np.cos(angles), np.sin(angles)])).T
    size = np.clip(core.gauge(core.centre + rays), 1e-9, 1)
    edge = np.clip(core.centre + rays / size[:, None], controller.reading_low, controller.reading_high)
    return controller.encoding.real_states(edge)[:, pair].T
