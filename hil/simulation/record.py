"""What a closed-loop test leaves."""

from dataclasses import dataclass

from hil.host import Codes
from synth.arrays import Floats

SETTLING_UNTESTED = "The simulation ended before the proved settling time, so it did not test that."


@dataclass(frozen=True)
class Violation:
    run: int
    step: int
    state: dict[str, float]
    cause: str

    def __str__(self) -> str:
        state = ", ".join(f"{name} = {value:.9g}" for name, value in self.state.items())
        return f"Run {self.run}, step {self.step}, state {state}: {self.cause}."


class WrongCall(Violation):
    """Found by the sweep, so it belongs to no run."""

    def __str__(self) -> str:
        return self.cause


@dataclass(frozen=True)
class Simulation:
    """Arrays are indexed by step, then run. A run stands still after its first violation.

    Where a law is slow to settle, only the first few runs last that long. The arrays hold those; the others are
    checked just the same, and counted. Where there is both a `NAME_step` and a law, the arrays are the step's,
    `update` has the law's, and `violations` and `steps` cover both.
    """

    states: Floats  # in real units, as are the inputs and the errors
    readings: Codes
    status: Codes
    inputs: Floats  # as returned
    errors: Floats  # of the model
    scenarios: list[str]
    violations: list[Violation]
    # These three are there for a law.
    references: Floats | None = None  # in real units. Run 0 steps each once, from its low end to its high end
    applied: Floats | None = None  # the inputs that act at the end of the sample: late, rounded and in error
    memory: Floats | None = None  # the law's, after the call, in codes
    short_runs: int = 0
    short_steps: int = 0  # in all of them
    settled: bool = True  # False if the runs ended too soon to test the proved settling time
    update: "Simulation | None" = None

    @property
    def steps(self) -> int:
        return int(self.status.size) + self.short_steps + (self.update.steps if self.update else 0)

    @property
    def runs(self) -> int:
        return len(self.scenarios) + self.short_runs + (self.update.runs if self.update else 0)
