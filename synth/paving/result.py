"""What the paper's algorithms find."""

from dataclasses import dataclass

from synth.arrays import Floats


@dataclass(frozen=True)
class Boxes:
    """Boxes whose interiors are disjoint, one to a row."""

    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.low)

    @property
    def volume(self) -> float:
        return float((self.high - self.low).prod(axis=1).sum())


@dataclass(frozen=True)
class Paving:
    decrease: Boxes  # W_N, over states then inputs
    invariant: Boxes  # W_N&I
    projection: Boxes  # of the invariant set, over states
    level: float  # the largest level of L whose set lies in the decrease set's projection or the core
    level_set: Boxes
    core: Boxes  # the cells on which the linear law is proved
    domain: Boxes  # the projection joined with the core
    epsilon: Floats  # the width of a cell, along each state and then each input
