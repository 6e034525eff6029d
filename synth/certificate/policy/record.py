"""A policy exactly as the C stores it, the evidence for its proof, and what it claims. Numbers are codes."""

from dataclasses import dataclass

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.controller import Encoding, Table, Tabled
from synth.problem.model import Problem

# What a leaf of the tree allows: nothing; a running call; a first call too; or it says that the target is reached.
NEVER, ONGOING, START, TARGET = -1, 0, 1, 2


@dataclass(frozen=True)
class Policy(Tabled):
    """Every `hold` calls it *decides*: it looks the reading up. The calls between return the same input."""

    encoding: Encoding
    reading_low: Floats  # no call accepts a reading beyond these, and the grid spans them
    reading_high: Floats
    start_low: Floats  # no first call accepts one beyond these
    start_high: Floats
    table: Table
    kinds: Ints  # per row of the table's inputs: ONGOING, START or TARGET
    rest: Floats  # the input of a call that is rejected, or has reached the target
    hold: int

    def real_inputs(self, codes: Floats) -> Floats:
        """As the header's decoder gives them, so an input that has values is exactly one of them."""
        return self.encoding.real_inputs(codes).astype(np.float32).astype(np.float64)

    def cell_kinds(self) -> Ints:
        return np.append(NEVER, self.kinds).astype(np.int8)[self.table.entries()]

    @property
    def table_bytes(self) -> int:
        """All constant data of the C."""
        table, n = self.table, len(self.reading_low)
        numbers = (2 if self.encoding.fixed else 4) * (4 * n + table.inputs.size + self.rest.size)
        return int(numbers + len(self.kinds) + (4 * n + table.nodes.size * table.entry_bytes) * bool(len(table.nodes)))


@dataclass(frozen=True)
class PolicyEvidence:
    """Found by the search and trusted by nobody. `checker.py` says what it must show."""

    ranks: Ints  # per cell of the table's grid; negative where it has none
    by_state: Bools  # per state: whether a rank is of the true state's cell along it, and not of the reading's
    substeps: int  # of an ODE, from one decision to the next


@dataclass(frozen=True)
class PolicyClaims:
    """So many samples after an accepted first call, the state is in the box for good; or, for "reach", a call has
    said that it is in the target."""

    steps: int
    residual_box: Floats  # (n, 2), real units. For "reach", the limits


@dataclass(frozen=True)
class PolicyCertificate:
    problem: Problem
    policy: Policy
    evidence: PolicyEvidence
    claims: PolicyClaims
