"""From a proved core to the largest table that fits: grow, fit, mend, pack."""

from dataclasses import dataclass, replace

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.controller import Controller
from synth.certificate.record import REJECTED, Evidence
from synth.certificate.wellformed import MOST_ENTRIES
from synth.controller.abstraction import Abstraction
from synth.controller.fitting import fit_table
from synth.controller.game import Choices, Game
from synth.controller.resolution import Resolution, choose_resolution
from synth.controller.start import Start
from synth.controller.tree import ANY, pack
from synth.interval.lyapunov import Lyapunov
from synth.progress import Progress
from synth.workers import Workers

DEFAULT_BYTES = {1: 2048, 2: 16000}  # by the number of states
DEFAULT_BYTES_BEYOND = 64000
NEARLY_ALL = 0.998  # of what the grid allows: a coarser grid can't do better than this


@dataclass(frozen=True)
class Draft:
    """A controller that awaits its proof."""

    controller: Controller
    evidence: Evidence
    share: float  # of the grid, that is accepted
    possible: float  # the share with no limit on the bytes
    cell_width: Floats
    training_states: Floats
    training_inputs: Floats


def default_bytes(states: int) -> int:
    return DEFAULT_BYTES.get(states, DEFAULT_BYTES_BEYOND)


def synthesise(start: Start, workers: Workers, progress: Progress) -> Draft:
    """A finer grid wins more, and its guard takes more bytes. So where they run out, coarser ones are tried."""
    n = len(start.state)
    budget = start.problem.synthesis.max_bytes or default_bytes(n)
    resolution = choose_resolution(start)
    best = draft = _draft(start, resolution, budget, workers, progress)
    while (
        draft.share < NEARLY_ALL * draft.possible and best.share < draft.possible and resolution.depth > 3 * n
    ):
        resolution = resolution.coarser(2)
        draft = _draft(start, resolution, budget, workers, progress)
        best = max(best, draft, key=lambda candidate: candidate.share)
    return best


def _draft(start: Start, resolution: Resolution, budget: int, workers: Workers, progress: Progress) -> Draft:
    settings, n = start.problem.synthesis, len(start.state)
    with progress.stage("enclose"):
        abstraction = Abstraction.of(start, resolution, workers, progress)
        falling = abstraction.falling(Lyapunov(start.problem, start.lyapunov), settings.margin, workers)
    with progress.stage("grow"):
        game = Game(abstraction, falling, settings.grow)
        guide = game.solve()
    with progress.stage("table"):
        table_depth = int(np.clip(np.log2(min(budget, default_bytes(n)) / 15), 1, resolution.depth))
        fit = fit_table(game, guide, table_depth, settings.controller)
        waves = game.mend(fit.table, table_depth, guide, min(budget, MOST_ENTRIES))
        controller, accepted = _largest_that_fits(start.controller, resolution, fit.table, waves, budget)
        ranks = game.rank(fit.table, accepted).ranks
    import os

    if os.environ.get("DEBUG"):
        print(
            resolution.bits,
            "core",
            abstraction.in_core.mean(),
            "free",
            (guide.ranks >= 0).mean(),
            "held",
            guide.held.mean(),
            "mended",
            (waves >= 0).mean(),
            "kept",
            (ranks >= 0).mean(),
            controller.table_bytes,
            "maxrank",
            guide.ranks.max(),
            ranks.max(),
            waves.max(),
            "full",
            _packed(start.controller, resolution, fit.table, waves, waves.max()).table_bytes,
        )
    grid, share = abstraction.grid, float((ranks >= 0).mean())
    block_bits = resolution.block_bits
    if not accepted.any():
        controller, ranks, block_bits = (
            start.controller,
            np.full((1,) * n, REJECTED, np.int32),
            np.zeros(n, int),
        )
    evidence = Evidence(ranks, start.lyapunov, start.lyapunov_text, block_bits, start.substeps)
    states = grid.origin + fit.positions * grid.width * grid.shape
    inputs = controller.encoding.real_inputs(fit.inputs)
    return Draft(controller, evidence, share, float((guide.ranks >= 0).mean()), grid.width, states, inputs)


def _largest_that_fits(
    start: Controller, resolution: Resolution, table: Choices, waves: Ints, budget: int
) -> tuple[Controller, Bools]:
    """The cells of the first so many waves are a valid domain, however many that is. Bisects on the number."""
    best, fitting, too_many = start, 0, int(waves.max()) + 1
    last = too_many - 1
    while fitting + 1 < too_many:
        candidate = _packed(start, resolution, table, waves, last)
        tree = candidate.table
        if candidate.table_bytes <= budget and len(tree.nodes) + len(tree.inputs) < MOST_ENTRIES:
            best, fitting = candidate, last
        else:
            too_many = last
        last = (fitting + too_many) // 2
    return best, (waves > 0) & (waves <= fitting)


def _packed(start: Controller, resolution: Resolution, table: Choices, waves: Ints, last: int) -> Controller:
    entries = np.where(
        (waves > 0) & (waves <= last), table.astype(np.int32) + 1, np.where(waves == 0, ANY, 0)
    )
    return replace(start, table=pack(start.table, resolution.axes, entries, resolution.inputs))
