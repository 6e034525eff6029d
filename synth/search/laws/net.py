"""Finds a net: a grid over the loop's states whose cells hand tubes on to each other.

Over a long way, errors widen a tube until the loop's kinks and curves make it loose, and then wider still. Starting
afresh from small cells avoids that, and tubes that meet share the rest of the way. It suits loops with few states.
"""

from dataclasses import replace

import numpy as np

from synth.arrays import Floats, Ints
from synth.certificate.rangemax import largest_in
from synth.certificate.tubes.carry import Outcome, Task, carry
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import NEVER, Net
from synth.certificate.tubes.sets import cell_boxes, net_task
from synth.problem.model import Problem
from synth.runtime.workers import Workers

LEGS = (2, 5, 12)  # for which the cells that are still open are followed, in turn
MARGIN = 0.25  # of the spread of a row about what the states imply, on either side
IMPLIED = 0.2  # a row whose spread is under this share of its range is taken as implied by the states


def blank_net(loop: ClosedLoop, visited: Floats, states: int, bits: int) -> Net:
    """Round the loop's states that runs visit, with cells that are about round in the loop's own metric."""
    known, rows = np.array(loop.tables["known"]), loop.rows
    low, high = visited.min(axis=0), visited.max(axis=0)
    low, high = (
        np.maximum(low - MARGIN * (high - low), known[:rows, 0]),
        np.minimum(high + MARGIN * (high - low), known[:rows, 1]),
    )
    centre, axes = (low + high) / 2, np.diag(0.50001 * (high - low) + 1e-7 * np.ptp(known[:rows], axis=1))
    for row in range(states, rows):
        places = np.linalg.solve(axes[:row, :row], (visited[:, :row] - centre[:row]).T).T
        *slopes, offset = np.linalg.lstsq(np.column_stack([places, np.ones(len(places))]), visited[:, row])[0]
        misses = visited[:, row] - places @ slopes - offset
        if np.ptp(misses) < IMPLIED * (high - low)[row]:
            centre[row], axes[row, :row] = offset + (misses.min() + misses.max()) / 2, slopes
            axes[row, row] = (0.5 + MARGIN) * np.ptp(misses) + 1e-4 * (high - low)[row]
    sizes, cells = np.linalg.norm(loop.tables["whiten"] @ axes, axis=0), np.ones(rows, dtype=np.int64)
    for _ in range(bits):
        cells[(sizes / cells).argmax()] *= 2
    constants = ((0, 0), (0, loop.width - rows))
    return Net(centre, np.pad(axes, constants), np.pad(np.linalg.inv(axes), constants), cells, np.full(2**bits, NEVER))


def time_cells(problem: Problem, loop: ClosedLoop, net: Net, core: Task, workers: Workers) -> tuple[Net, float]:
    """Gives a time to every cell that can have one. Also returns the samples that this took."""
    times, leg, work = net.times.copy(), loop.tables["leg"], 0.0
    open_cells: Ints = np.arange(len(times))
    for legs in LEGS:
        task = replace(net_task(problem, replace(net, times=times), core), horizon=legs * leg, placing=True)
        tubes = carry(loop, task, *cell_boxes(net, open_cells), workers)
        times[open_cells[tubes.proved]], work = tubes.steps[tubes.proved], work + tubes.work.sum()
        _hand_on(net.cells, times, open_cells, tubes.places, leg)
        open_cells = open_cells[(times[open_cells] == NEVER) & (tubes.outcomes == Outcome.LATE)]
        if not len(open_cells):
            break
    return replace(net, times=times), work


def _hand_on(cells: Ints, times: Ints, followed: Ints, places: Floats, leg: int) -> None:
    """Times each cell whose tube, after some leg, lies in cells that are timed already, until there is no more."""
    which, after = np.nonzero(np.isfinite(places).all(axis=(2, 3)))
    cut = cells > 1
    first, last = ((places[which, after][:, cut, end] + 1) / 2 * cells[cut] for end in (0, 1))
    first, last = first.astype(np.int64), np.minimum(last.astype(np.int64), cells[cut] - 1)
    owners, waits = followed[which], (after + 1) * leg
    while len(owners := owners[keep := times[owners] == NEVER]):
        first, last, waits = first[keep], last[keep], waits[keep]
        offers = largest_in(times.reshape(cells[cut]), first, last) + waits
        if offers.min() >= NEVER:
            return
        np.minimum.at(times, owners, offers)
