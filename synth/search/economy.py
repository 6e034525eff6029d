"""A second try at a step whose control is dear: with a gain nearer the LQR's, and a table that carries that on.

The first try is after the domain alone. The second replaces it only where it holds as much.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.ellipsoid import settled_level
from synth.errors import NotCertified
from synth.problem.model import widths
from synth.progress import Progress
from synth.runtime.workers import Workers
from synth.search.core.cost import Cost
from synth.search.start import Start, find_start
from synth.search.table.draft import Draft
from synth.search.table.synthesis import synthesise

DEAR = 2.0  # times the LQR's cost: with no [cost], a cheaper gain is left as it is
BLENDS = (0.0, 0.2, 0.5)  # of the way from the LQR's gain to the first core's. With no [cost], only 0 is tried
KEPT = 0.999  # of the volume: two grids differ by as much
HARMLESS_RESIDUAL = 0.005  # of a range: with no [cost], no wider one may grow


def economical(
    start: Start, draft: Draft, workers: Workers, progress: Progress, deadline: float
) -> tuple[Start, Draft]:
    for other in _starts(start, workers, progress, deadline):
        cheaper = synthesise(other, workers, progress, deadline)
        if cheaper.volume >= KEPT * draft.volume:
            return other, cheaper
    return start, draft


def cost_notes(start: Start) -> list[str]:
    """Says so where `[cost]` could not be followed."""
    excess = Cost(start.problem, start.probe.setpoint).excess(_gain(start))
    if not start.problem.cost or start.problem.synthesis.gain or excess <= DEAR:
        return []
    return [
        f"Near the setpoint the step costs {excess:.2g} times the least by [cost]: no cheaper gain was proved on as "
        "large a domain. --memory gives a law, which may come closer."
    ]


def _starts(start: Start, workers: Workers, progress: Progress, deadline: float) -> Iterator[Start]:
    """The cheapest first. The last has the first core, and leaves the saving to the table."""
    problem, cost, first = start.problem, Cost(start.problem, start.probe.setpoint), _gain(start)
    if cost.best_gain is None or not (problem.cost or cost.excess(first) > DEAR):
        return
    for blend in () if problem.synthesis.gain else BLENDS if problem.cost else BLENDS[:1]:
        if time.monotonic() > deadline:
            return
        gain = cost.best_gain + blend * (first - cost.best_gain)
        with suppress(NotCertified):
            with progress.stage("core"):
                other = find_start(problem, workers, progress, gain)
            if problem.cost or _residual(other, workers) <= max(_residual(start, workers), HARMLESS_RESIDUAL):
                yield replace(other, preferred_gain=gain)
    if problem.cost and time.monotonic() < deadline:
        yield replace(start, preferred_gain=cost.best_gain)


def _gain(start: Start) -> Floats:
    """In real units."""
    core, encoding = start.controller.core, start.controller.encoding
    return np.asarray(core.gain / 2.0 ** core.shift[:, None] * encoding.input_scale[:, None] / encoding.state_scale)


def _residual(start: Start, workers: Workers) -> float:
    """About its widest side, as a share of that range."""
    sides = 2 * np.linalg.norm(start.linear.from_z.mid, axis=1) / widths(start.problem.states)
    return float(sides.max() * settled_level(start.linear, 0.5 * HARMLESS_RESIDUAL / sides.max(), workers))
