"""Growth on the grid. The inner loops are in `templates/search/`."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from cffi import FFI
from numpy.typing import NDArray

from synth.arrays import Bools, Floats, Ints
from synth.certificate.record import REJECTED
from synth.runtime.compiler import load_library, pointer
from synth.runtime.rendering import render
from synth.search.table.abstraction import CAUTION, Abstraction

SAFE, FALLS = 1, 2
MOST_HOLDS = 3
LEAST_HELD = 0.002  # of the cells: a smaller set isn't worth its bytes and its weak bound on the steps

GAME = """
typedef struct {
    int32_t depth, table_depth, inputs, needed, bits[8], block_bits[8], axes[32];
    double limit_low[8], limit_high[8], goal[8], pace_scale[8];
    void *models;
    uint8_t *usable, *wanted, *held;
    int32_t *ranks, *guide;
    uint16_t *table;
} game;
"""
FUNCTIONS = """
int grow(void *, int, int, int32_t);
int mend_table(void *, void *, int32_t, int32_t);
void regrets(void *, void *, int32_t, void *);
"""

Choices = NDArray[np.uint16]  # per cell, a row of Resolution.inputs


@dataclass(frozen=True)
class Ranking:
    ranks: NDArray[np.int32]  # as in Evidence
    held: Bools  # the cells that rest on the Lyapunov function


@cache
def _compiled(states: int) -> tuple[Any, Any]:
    types = FFI()
    types.cdef(GAME)
    return types, load_library(render("search/game.c.j2", states=states, declarations=GAME), FUNCTIONS)


class Game:
    """With `grow`, any safe input may win a cell. Without it, only one under which L falls, as in the paper."""

    def __init__(self, abstraction: Abstraction, falling: Bools, grow: bool) -> None:
        self.abstraction, self._grow = abstraction, grow
        self._usable = (abstraction.safe * (SAFE + FALLS * falling)).astype(np.uint8)
        self._types, self._library = _compiled(len(abstraction.goal))

    def solve(self) -> Ranking:
        """The cells that can be won with a free choice of input in each."""
        wanted = np.ones(self.abstraction.grid.shape, dtype=bool)
        least = max(1, int(LEAST_HELD * wanted.size))
        return self._grown(wanted, None, MOST_HOLDS, least if self._grow else 1)

    def rank(self, table: Choices, accepted: Bools) -> Ranking:
        """The least ranks of the accepted cells under a table."""
        return self._grown(accepted, table, MOST_HOLDS, 1)

    def mend(self, table: Choices, table_depth: int, guide: Ranking, most_patches: int) -> Ints:
        """Changes `table` until it wins the guide's cells. Returns when each was won, counted in waves."""
        waves, wanted = self._unranked(), guide.ranks > 0
        order = np.flatnonzero(wanted).astype(np.int32)
        order = order[np.argsort(guide.ranks.flat[order], kind="stable")]
        game = self._game(ranks=waves, wanted=wanted, table=table, guide=guide.ranks, held=guide.held)
        game.table_depth = table_depth
        if not self._library.mend_table(game, pointer(order), len(order), most_patches):
            raise MemoryError
        return waves

    def regrets(self, cells: Ints, guide: Ranking) -> Floats:
        """Per cell and input: 0 for the best input, 1 for one that makes no progress, more for a worse one."""
        result = np.empty((len(cells), len(self.abstraction.resolution.inputs)), dtype=np.float32)
        game = self._game(guide=guide.ranks, held=guide.held)
        self._library.regrets(game, pointer(cells.astype(np.int32)), len(cells), pointer(result))
        return result.astype(np.float64)

    def _unranked(self) -> NDArray[np.int32]:
        return np.where(self.abstraction.in_core, 0, REJECTED).astype(np.int32)

    def _grown(self, wanted: Bools, table: Choices | None, most_holds: int, least_held: int) -> Ranking:
        ranks, held = self._unranked(), np.zeros(wanted.shape, dtype=bool)
        choices = np.zeros(wanted.shape, dtype=np.uint16) if table is None else table
        game = self._game(ranks=ranks, held=held, wanted=wanted, table=choices)
        if not self._library.grow(game, table is not None, most_holds, least_held):
            raise MemoryError
        return Ranking(ranks, held)

    def _game(self, **arrays: NDArray[Any]) -> Any:
        """The caller keeps the arrays alive."""
        abstraction = self.abstraction
        grid, resolution = abstraction.grid, abstraction.resolution
        game = self._types.new("game *")
        game.depth, game.inputs = resolution.depth, len(resolution.inputs)
        game.needed = SAFE if self._grow else SAFE | FALLS
        game.bits, game.block_bits = resolution.bits.tolist(), resolution.block_bits.tolist()
        game.axes, game.goal = resolution.axes.tolist(), abstraction.goal.tolist()
        game.limit_low = [0.0] * len(grid.bits)
        game.limit_high = ((grid.high - grid.origin) / grid.width - CAUTION).tolist()
        game.pace_scale = (1 / (1 + 4 * grid.slack + CAUTION)).tolist()
        for name, array in {"models": abstraction.models, "usable": self._usable, **arrays}.items():
            setattr(game, name, self._types.cast("void *", pointer(array)))
        return game
