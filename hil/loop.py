"""The closed loop with a board as the controller, and the verdict on it."""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from hil.conformance.board import sweep_readings
from hil.host import Codes, HostController
from hil.link.session import Link
from hil.simulation import Simulation
from hil.simulation.steps import simulate_step
from synth.certificate.record import Certificate
from synth.progress import Progress


@dataclass(frozen=True)
class Exchange:
    """One reading, and what the board and the host build made of it. Numbers are codes."""

    reading: Codes
    status: int
    inputs: Codes
    host_status: int
    host_inputs: Codes
    ticks: int

    @property
    def matches(self) -> bool:
        return self.status == self.host_status and self.inputs.tobytes() == self.host_inputs.tobytes()

    def __str__(self) -> str:
        return (
            f"for the reading {self.reading.tolist()} the board returned status {self.status} and input "
            f"{self.inputs.tolist()}; the host build, {self.host_status} and {self.host_inputs.tolist()}"
        )


@dataclass
class BoardController:
    """Called like HostController. It asks the board, and keeps each exchange."""

    link: Link
    host: HostController
    progress: Progress
    expected_exchanges: int
    exchanges: list[Exchange] = field(default_factory=list)

    def __call__(self, readings: Codes) -> tuple[Codes, Codes]:
        host_status, host_inputs = self.host(readings)
        status, inputs = np.empty_like(host_status), np.empty_like(host_inputs)
        on_the_wire = inputs.dtype.newbyteorder("<")
        for row, reading in enumerate(readings.astype(on_the_wire)):
            output = self.link.step(reading.tobytes())
            status[row], inputs[row] = output.status, np.frombuffer(output.inputs, on_the_wire)
            self.exchanges.append(
                Exchange(
                    reading,
                    output.status,
                    inputs[row].copy(),
                    int(host_status[row]),
                    host_inputs[row],
                    output.ticks,
                )
            )
        self.progress.update(len(self.exchanges) / self.expected_exchanges)
        return status, inputs


@dataclass(frozen=True)
class Timer:
    clock_hz: int
    ticks_per_instruction: float | None  # None if a tick is a cycle

    @property
    def unit(self) -> str:
        return "instructions" if self.ticks_per_instruction else "cycles"

    def cost(self, ticks: int) -> int:
        return round(ticks / (self.ticks_per_instruction or 1))

    def seconds(self, ticks: int) -> Fraction | None:
        return None if self.ticks_per_instruction else Fraction(ticks, self.clock_hz)


@dataclass(frozen=True)
class Check:
    name: str
    failures: list[str]
    skipped: str = ""  # why it could not be made


@dataclass(frozen=True)
class BoardRun:
    certificate: Certificate
    simulation: Simulation
    loop: list[Exchange]  # step after step, and within a step run after run
    sweep: list[Exchange]
    timer: Timer
    retries: int
    resets: int

    @property
    def mismatches(self) -> list[Exchange]:
        return [exchange for exchange in self.loop + self.sweep if not exchange.matches]

    @property
    def worst_ticks(self) -> int:
        return max(exchange.ticks for exchange in self.loop + self.sweep)

    @property
    def passed(self) -> bool:
        return not any(check.failures for check in self.checks())

    def checks(self) -> list[Check]:
        return [
            Check("outputs equal the host build's", [str(exchange) for exchange in self.mismatches]),
            Check("the loop keeps the certificate", [str(fault) for fault in self.simulation.violations]),
            self._deadline(),
        ]

    def _deadline(self) -> Check:
        name = "a step ends within the sample time"
        sample_time, seconds = self.certificate.problem.sample_time, self.timer.seconds(self.worst_ticks)
        if sample_time is None:
            return Check(name, [], skipped="the problem has no sample_time")
        if seconds is None:
            return Check(name, [], skipped="this emulator counts instructions, not cycles")
        overrun = (
            f"a step took {self.worst_ticks} cycles at {self.timer.clock_hz / 1e6:g} MHz, which is "
            f"{float(seconds):.3g} s, and sample_time is {float(sample_time):.3g} s"
        )
        return Check(name, [overrun] if seconds > sample_time else [])


def close_loop(
    certificate: Certificate,
    link: Link,
    ticks_per_instruction: float | None,
    *,
    runs: int,
    steps: int,
    seed: int,
    progress: Progress,
) -> BoardRun:
    """The harness's scenarios, then a sweep of the readings that a sound loop never meets."""
    sweep = sweep_readings(certificate.controller)
    board = BoardController(link, HostController(certificate), progress, runs * steps + len(sweep))
    simulation = simulate_step(certificate, board, runs, steps, np.random.default_rng(seed), None)
    in_loop = len(board.exchanges)
    board(sweep)
    timer = Timer(link.clock_hz, ticks_per_instruction)
    exchanges = board.exchanges
    return BoardRun(certificate, simulation, exchanges[:in_loop], exchanges[in_loop:], timer, link.retries, link.resets)
