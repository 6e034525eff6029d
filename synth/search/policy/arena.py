"""The plant on a grid, with a box of next cells for each cell and input. The inner loops are in `moves.c.j2`."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synth.arrays import Bools, Floats, Ints
from synth.certificate.controller import KEY_BITS
from synth.certificate.loop import error_line
from synth.certificate.policy.leg import Leg, Travel
from synth.certificate.policy.record import Policy
from synth.certificate.policy.tracking import Tracking
from synth.certificate.policy.wellformed import applied_inputs
from synth.interval.plant import Fault
from synth.problem.model import Problem, highs, lows
from synth.progress import Progress
from synth.runtime.compiler import pointer
from synth.runtime.structs import Struct
from synth.runtime.workers import Workers, slices
from synth.search.policy.kernel import TYPES, policy_kernel
from synth.search.table.abstraction import CAUTION

SHARD, FEWEST_SHARDS = 8192, 16  # cells; a coarse grid is cut finer, since its moves are long

Singles = NDArray[np.float32]
leg_of = lru_cache(maxsize=128)(Leg)  # each grid tries much the same holds


@dataclass(frozen=True)
class Setting:
    bits: tuple[int, ...]  # 2^bits cells along each state
    by_state: tuple[bool, ...]  # these three are as in the certificate
    hold: int
    substeps: int


class Arena:
    """A set has the grid's shape. A set of moves has one more axis, for the inputs.

    The moves are enclosed as the proof will enclose them, so whatever is won here is proved there.
    """

    def __init__(self, problem: Problem, blank: Policy, setting: Setting, workers: Workers, progress: Progress) -> None:
        axes = np.nonzero(np.arange(KEY_BITS)[:, None] < np.array(setting.bits))[1]
        self.problem, self.setting = problem, setting
        self.blank = replace(blank, table=replace(blank.table, axes=axes), hold=setting.hold)
        self.tracking = Tracking(problem, self.blank, np.array(setting.by_state))
        self.shape, count = self.tracking.grid.shape, len(blank.table.inputs)
        self._leg = leg_of(problem, setting.hold, setting.substeps)
        self._inputs = applied_inputs(problem, blank.encoding, blank.table.inputs)
        self._sizes = np.array([1 << len(axes), count, *setting.bits], dtype=np.int32)
        self._library, self.threads = policy_kernel(len(self.shape), len(problem.inputs)), workers.local

        along = np.arange(max(self.shape))[:, None]  # each state's sides depend on its own index alone
        shards, parts = _shards(1 << len(axes)), []
        for part in workers.map(partial(_enclose, self._leg, self._legs(along), self._sizes), shards):
            parts.append(part)
            progress.update(len(parts) / len(shards), f"{' × '.join(map(str, self.shape))} cells, hold {setting.hold}")
        self._boxes, faults = (np.concatenate(column) for column in zip(*parts, strict=True))
        self.faults = faults.reshape(*self.shape, count)
        self.safe: Bools = self.faults == Fault.NONE
        self.target = _target(problem, self.tracking, along)
        middle = np.array([self.shape]) // 2
        first, last = self.tracking.near(middle)
        self.blur: Ints = np.maximum(middle - first, last - middle)[0]  # the cells between a state and its reading

    @property
    def box_size(self) -> float:
        """How many cells a move leads to, on average."""
        some = self._boxes[:: len(self._boxes) // 1024 | 1].astype(np.int64)
        return float((some[:, :, 1] - some[:, :, 0] + 1).prod(axis=-1).mean())

    @property
    def stalls(self) -> Bools:
        """The moves that may end in their own cell."""
        result = np.ones(self.safe.shape, dtype=bool)
        for k, own in enumerate(np.indices(self.shape, dtype=np.uint16, sparse=True)):
            first, last = (self._boxes[:, :, side, k].reshape(result.shape) for side in (0, 1))
            result &= (first <= own[..., None]) & (own[..., None] <= last)
        return result

    def widened(self, values: NDArray[Any]) -> NDArray[Any]:
        """The largest value within `blur` of each cell."""
        if not self.blur.any():
            return values
        from scipy.ndimage import maximum_filter

        return np.asarray(maximum_filter(values, 2 * self.blur + 1, mode="nearest", axes=range(len(self.shape))))

    def highest(self, values: Floats | Singles) -> Singles:
        """Per move, the highest value that it can lead to. It is infinite for one that isn't safe."""
        safe, values = self.safe.reshape(len(self._boxes), -1), np.ascontiguousarray(values, dtype=np.float32)
        result = np.empty(safe.shape, dtype=np.float32)

        def fill(cells: slice) -> None:
            sizes = np.array([cells.stop - cells.start, *self._sizes[1:]], dtype=np.int32)
            self._library.highest(*map(pointer, (sizes, self._boxes[cells], safe[cells], values, result[cells])))

        self.threads.locally(fill, _shards(len(safe)))
        return result.reshape(self.safe.shape)

    def after(self, moves: Bools, cells: Bools) -> Bools:
        """Where these moves lead from these cells."""
        result = np.zeros(self.shape, dtype=bool)
        self._call("spread", moves, cells, result)
        return result

    def keep(self, moves: Bools, cells: Bools, *, every: bool = False) -> Bools:
        """The largest part of the cells that some move, or every move, keeps the plant in."""
        kept = cells.copy()
        self._call("keep", moves.copy(), every, kept)
        return kept

    def win(self, moves: Bools, base: Bools, *, every: bool = False) -> NDArray[np.int32]:
        """The fewest steps in which some move, or every move, surely leads to the base. It is −1 where none does."""
        ranks, work = np.empty(self.shape, dtype=np.int32), np.empty(3 * base.size + moves.size, dtype=np.int32)
        self._call("win", moves, every, base.copy(), ranks, work)
        return ranks

    def cheapest_table(self, losses: Singles, price: float) -> Ints:
        """An input per cell: of the tree with the least sum of its moves' losses and a price per leaf."""
        axes, table = self.blank.table.axes.astype(np.int32), np.empty(self.shape, dtype=np.int32)
        arrays = self._sizes, axes, np.ascontiguousarray(losses, dtype=np.float32), np.empty(2 * table.size, np.int32)
        self._library.cheapest_table(*map(pointer, arrays), price, pointer(table))
        return table

    def travel(self, moves: Bools) -> Travel:
        where = np.argwhere(moves)
        return self._leg.follow(*self.tracking.states(where[:, :-1]), *(end[where[:, -1]] for end in self._inputs))

    def _legs(self, along: Ints) -> dict[str, Any]:
        """The fields of the kernel's `legs`, but for its phases."""
        grid, sensing = self.tracking.grid, self.tracking.sensing
        least_noise, noise_slope = error_line(sensing.encoding, sensing.sensor)
        return {
            "by_state": list(self.setting.by_state), "sides": np.stack(self.tracking.states(along), axis=-1),
            "input_low": self._inputs[0], "input_high": self._inputs[1],
            "origin": grid.origin, "width": grid.width, "edge": grid.slack + CAUTION,
            "least_noise": least_noise, "noise_slope": noise_slope,
        }  # fmt: skip

    def _call(self, function: str, *arguments: NDArray[Any] | bool) -> None:
        given = (self._sizes, self._boxes, *arguments)
        getattr(self._library, function)(*(each if isinstance(each, bool) else pointer(each) for each in given))


def _shards(cells: int) -> list[slice]:
    return slices(cells, min(SHARD, max(cells // FEWEST_SHARDS, 256)))


def _target(problem: Problem, tracking: Tracking, along: Ints) -> Bools:
    """The cells whose readings show that the target is reached."""
    shape = tracking.grid.shape
    if not problem.target:
        return np.zeros(shape, dtype=bool)
    low, high = tracking.behind(along)
    inside = (low >= lows(problem.target)) & (high <= highs(problem.target))
    return reduce(np.logical_and.outer, (inside[:cells, k] for k, cells in enumerate(shape)))


def _enclose(
    leg: Leg, fields: dict[str, Any], sizes: NDArray[np.int32], cells: slice
) -> tuple[NDArray[np.uint16], NDArray[np.int8]]:
    phases = [
        {
            "enclose": plant.address, "substeps": plant.substeps, "variables": len(plant.low),
            "constants": plant.constants, "limits": plant.limits,
        }
        for plant in leg.phases
    ]  # fmt: skip
    legs = Struct(TYPES, "legs", fields | {"phases": phases, "phase_count": len(phases)})
    moves, n = (cells.stop - cells.start, sizes[1]), len(fields["origin"])
    boxes, faults = np.empty((*moves, 2, n), dtype=np.uint16), np.empty(moves, dtype=np.int8)
    library = policy_kernel(n, fields["input_low"].shape[1])
    library.enclose_moves(pointer(sizes), legs.address, cells.start, cells.stop, pointer(boxes), pointer(faults))
    return boxes, faults
