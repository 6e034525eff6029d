"""The size of the set of readings that the C accepts. A measurement, not a part of the guarantee."""

import numpy as np

from synth.arrays import Floats, spread_points
from synth.certificate.controller import KEY_BITS, Controller

SAMPLES = 2**18
SAMPLES_AT_ONCE = 2**14


def volume(controller: Controller) -> float:
    """The table's cells are counted. The part of the core outside them is found on an even lattice."""
    if len(controller.reading_low) == 1:
        return sum(high - low for low, high in intervals(controller))
    entries = controller.table.entries()
    cells = (entries > 0).astype(np.float64)
    for edges in reversed(cell_edges(controller)):
        cells = cells @ np.diff(edges)
    low, high = core_box(controller)
    uncovered = 0
    for shares in np.split(spread_points(SAMPLES, len(low)), SAMPLES // SAMPLES_AT_ONCE):
        points = low + (high - low) * shares
        points = points[entries[tuple(controller.cells(points).T)] == 0]
        uncovered += int((np.minimum(controller.core.level(points), controller.core.gauge(points)) <= 1).sum())
    return float((cells + uncovered / SAMPLES * np.prod(high - low)) * np.prod(controller.encoding.state_scale))


def intervals(controller: Controller) -> list[tuple[float, float]]:
    """For one state, in real units."""
    edges = cell_edges(controller)[0]
    changes = np.flatnonzero(np.diff(controller.table.entries() > 0, prepend=False, append=False))
    merged: list[list[float]] = []
    for low, high in sorted([*edges[changes].reshape(-1, 2).tolist(), np.ravel(core_box(controller)).tolist()]):
        if merged and low <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return [(low, high) for low, high in controller.encoding.real_states(np.array(merged)).tolist()]


def cell_edges(controller: Controller) -> list[Floats]:
    """Per state, in codes."""
    table = controller.table
    whole = 2.0 ** (2 * KEY_BITS if controller.encoding.fixed else KEY_BITS) / table.density
    return [
        np.minimum(low + np.linspace(0, span, (1 << bits) + 1), high)
        for low, high, span, bits in zip(
            controller.reading_low, controller.reading_high, whole, table.bits, strict=True
        )
    ]


def core_box(controller: Controller) -> tuple[Floats, Floats]:
    """The box round the core, in codes."""
    core, limits = controller.core, np.array([controller.reading_low, controller.reading_high])
    extent = core.radius * np.linalg.norm(np.linalg.inv(core.shape), axis=1)
    low, high = -extent, extent
    if len(core.faces):
        from scipy.optimize import linprog

        span = limits[1] - limits[0]
        faces, bounds = core.faces * span / core.bounds[:, None], ((limits - core.centre) / span).T
        least = [
            linprog(way, faces, np.ones(len(faces)), bounds=bounds).fun
            for way in np.kron([[1], [-1]], np.eye(len(span)))
        ]
        low, high = np.minimum(low, least[: len(span)] * span), np.maximum(high, least[len(span) :] * -span)
    return np.maximum(core.centre + low, limits[0]), np.minimum(core.centre + high, limits[1])
