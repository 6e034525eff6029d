"""The controller exactly as the C stores it.

Numbers here are *codes*: what the C sees. With float32 a code is the real value; with int16,
real = offset + scale × code. Arrays of doubles hold the codes exactly.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from synth.arrays import Floats, Ints

OUTSIDE, LINEAR, TABLE, REACHED = -1, 0, 1, 2
KEY_BITS = 16
INT16_MAX = 32767
FACES_AT_ONCE = 8  # so that their values at thousands of points stay in the cache


@dataclass(frozen=True)
class Encoding:
    number: str  # "float32" or "int16"
    state_scale: Floats
    state_offset: Floats
    input_scale: Floats
    input_offset: Floats

    @property
    def fixed(self) -> bool:
        return self.number == "int16"

    @property
    def dtype(self) -> type[np.int16] | type[np.float32]:
        return np.int16 if self.fixed else np.float32

    def readings(self, states: Floats) -> Floats:
        """The codes nearest to real states, as a correct caller passes them."""
        if not self.fixed:
            return states.astype(np.float32).astype(np.float64)
        codes = np.nan_to_num((states - self.state_offset) / self.state_scale, nan=INT16_MAX)
        return np.asarray(np.clip(np.rint(codes), -INT16_MAX, INT16_MAX))

    def real_states(self, readings: Floats) -> Floats:
        return self.state_offset + self.state_scale * readings

    def real_inputs(self, codes: Floats) -> Floats:
        return self.input_offset + self.input_scale * codes


@dataclass(frozen=True)
class Core:
    """u = clamp(trim + gain·d / 2^shift) for d = reading − centre, on an ellipsoid and a polytope.

    The ellipsoid is |shape·d| ≤ radius. The polytope is faces·d ≤ bounds; with no faces there is none.
    With int16 and no [counts], centre and trim are 0. With float32, shift is 0, and radius and bounds are 1.
    """

    centre: Floats  # (n,)
    trim: Floats  # (m,)
    gain: Floats  # (m, n)
    shift: Ints  # (m,)
    shape: Floats  # (n, n)
    radius: float
    faces: Floats  # (k, n)
    bounds: Floats  # (k,)

    def level(self, readings: Floats) -> Floats:
        """The ellipsoid's norm, 1 on its edge. In plain floats: not for proofs."""
        return np.asarray(np.linalg.norm((readings - self.centre) @ self.shape.T, axis=-1) / self.radius)

    def gauge(self, readings: Floats) -> Floats:
        """The polytope's gauge, 1 on its edge and infinite when there is none. Not for proofs."""
        if not len(self.faces):
            return np.full(readings.shape[:-1], np.inf)
        offsets, faces = np.moveaxis(readings - self.centre, -1, 0), self.faces / self.bounds[:, None]
        few = np.array_split(faces, len(faces) // FACES_AT_ONCE + 1)
        return np.asarray(reduce(np.maximum, (np.tensordot(part, offsets, 1).max(axis=0) for part in few)))


@dataclass(frozen=True)
class Table:
    """Guard and lookup table in one: a binary tree over a grid of cells, with equal subtrees shared.

    Each state has a 16-bit key, ⌊(reading − reading_low) × density⌋; with int16 the density is in units
    of 2⁻¹⁶. At depth d the tree branches on the next bit of key `axes[d]`, the highest first.
    An entry of 0 rejects the reading, entry i ≤ len(inputs) returns inputs[i − 1], and a larger one
    continues at nodes[entry − len(inputs) − 1].
    """

    density: Floats  # (n,)
    axes: Ints  # (depth,)
    nodes: Ints  # (count, 2)
    root: int
    inputs: Floats  # (count, m)

    @property
    def bits(self) -> Ints:
        """The grid has 2^bits cells along each state."""
        return np.bincount(self.axes, minlength=len(self.density))

    @property
    def entry_bytes(self) -> int:
        return 1 if len(self.inputs) + len(self.nodes) < 256 else 2

    def entries(self) -> Ints:
        """The entry that the walk ends on, for each cell of the grid."""
        return self._entries

    @cached_property
    def _entries(self) -> Ints:
        leaves = np.arange(len(self.inputs) + 1, dtype=np.int32)
        children = np.concatenate([np.column_stack([leaves, leaves]), self.nodes.astype(np.int32)])
        entries = np.full((1,) * len(self.density), self.root, dtype=np.int32)
        for axis in self.axes:
            halves = np.stack([side.take(entries) for side in children.T], axis=axis + 1)
            entries = halves.reshape([*entries.shape[:axis], -1, *entries.shape[axis + 1 :]])
        entries.flags.writeable = False
        return entries

    def __getstate__(self) -> dict[str, object]:
        """A worker is sent the tree, and not its far larger grid."""
        return {name: value for name, value in vars(self).items() if name != "_entries"}


class Tabled:
    """A controller whose table spans the limits of its readings."""

    encoding: Encoding
    reading_low: Floats
    reading_high: Floats
    table: Table

    def cells(self, readings: Floats) -> Ints:
        """The grid index that the C computes for each reading within the limits, rounding included."""
        offsets = np.clip(readings, self.reading_low, self.reading_high) - self.reading_low
        if self.encoding.fixed:
            keys = (offsets * self.table.density).astype(np.int64) >> KEY_BITS
        else:
            keys = (offsets.astype(np.float32) * self.table.density.astype(np.float32)).astype(np.int64)
        return keys >> (KEY_BITS - self.table.bits)


@dataclass(frozen=True)
class Controller(Tabled):
    """A reading within its limits gets the linear law if it is in the core, and otherwise the table."""

    encoding: Encoding
    reading_low: Floats
    reading_high: Floats
    input_low: Floats
    input_high: Floats
    core: Core
    table: Table

    def linear_law(self, readings: Floats) -> Floats:
        """The input codes of the linear law, without the C's rounding."""
        core = self.core
        law = core.trim + (readings - core.centre) @ core.gain.T / 2.0**core.shift
        return np.asarray(np.clip(law, self.input_low, self.input_high))

    @property
    def table_bytes(self) -> int:
        """All constant data of the C."""
        core, table = self.core, self.table
        (m, n), faces = core.gain.shape, len(core.faces)
        numbers = 2 * n + 2 * m + core.gain.size + core.shape.size + core.faces.size + table.inputs.size
        # Then the shifts and the faces' bounds in int16, or the centre and the trim in float32.
        numbers += m * (self.encoding.fixed and core.trim.any())
        size = 2 * numbers + m + 4 * faces if self.encoding.fixed else 4 * (numbers + n + m)
        density_and_tree = 4 * n + table.nodes.size * table.entry_bytes
        return int(size + density_and_tree if len(table.nodes) else size)
