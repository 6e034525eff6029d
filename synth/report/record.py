"""What a report is drawn from. Everything is in the problem's own units."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from synth.arrays import Floats, Ints
from synth.certificate.policy.record import PolicyCertificate
from synth.certificate.record import Certificate
from synth.certificate.tubes.record import LawCertificate
from synth.paving import Paving


@dataclass(frozen=True)
class Runs:
    """Closed loops, indexed by step, then run, then variable."""

    states: Floats
    inputs: Floats
    errors: Floats  # of the model


@dataclass(frozen=True)
class PaperSets:
    paving: Paving
    trial: Runs  # with inputs drawn at random from the invariant set


@dataclass(frozen=True)
class Report:
    certificate: Certificate
    step: Callable[[Floats], tuple[Ints, Floats]]  # the compiled C: status and inputs for states (..., n)
    volume: float
    share: float
    notes: Sequence[str]
    runs: Runs  # of the compiled C
    training_states: Floats
    training_inputs: Floats
    paper: PaperSets | None = None
    why_no_paper: str = ""

    @property
    def steps_within_ranks(self) -> int:
        """What the proof adds where L falls within a rank. With none, a cell's rank bounds its steps."""
        return self.certificate.claims.steps_to_core - max(int(self.certificate.evidence.ranks.max()), 0)


@dataclass(frozen=True)
class LawReport:
    certificate: LawCertificate
    code: str  # the C file
    constant_bytes: int
    share: float  # of the limits, that a first call accepts
    simulated_share: float | None  # of `[start]`, or else of the limits
    notes: Sequence[str]
    runs: Runs  # of the compiled C
    references: Floats  # indexed as the runs are. Run 0 steps each once
    predictions: Mapping[int, Floats]  # by state: what the law expects it to be at the next step, by step and run
    run_count: int  # these two count the runs that were not kept too
    step_count: int
    settled: bool  # whether the runs outlasted the proved settling time


@dataclass(frozen=True)
class PolicyReport:
    certificate: PolicyCertificate
    volume: float  # of the readings that a first call accepts
    share: float
    notes: Sequence[str]
    runs: Runs  # of the compiled C
