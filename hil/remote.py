"""A board as the controller. Each call also goes to the host build, and both answers are kept."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hil.conformance.update import WAITING, Calls, modes
from hil.host import Codes, HostUpdate
from hil.link.session import Link, Output
from hil.target.build import converts
from synth.certificate.bundle import Bundle
from synth.progress import Progress

STEP, FIRST, RUNNING = "step", "first", "running"  # a call of NAME_step, or of NAME_update before and after it starts


class Answer(NamedTuple):
    status: int
    inputs: bytes
    memory: bytes  # after the call


@dataclass(frozen=True)
class Exchange:
    """One call, and what the board and the host build made of it. Numbers are codes."""

    kind: str
    arguments: Codes  # the readings, then the references
    board: Answer
    host: Answer
    ticks: int  # of the call with its conversions
    conversion_ticks: int

    @property
    def matches(self) -> bool:
        return self.board == self.host

    def __str__(self) -> str:
        board, host = (
            f"status {answer.status}, input {np.frombuffer(answer.inputs, self.arguments.dtype).tolist()}"
            + (f" and memory {answer.memory.hex(' ', 4)}" if answer.memory else "")
            for answer in (self.board, self.host)
        )
        call = "step" if self.kind == STEP else f"{self.kind} call"
        return f"in a {call} with {self.arguments.tolist()} the board returned {board}; the host build, {host}"


class BoardUpdate:
    """An `Update` that asks the board. The memories are kept here, so runs interleave and a retry does no harm."""

    def __init__(self, bundle: Bundle, link: Link, progress: Progress, expected_exchanges: int) -> None:
        self.exchanges: list[Exchange] = []
        self.step = self._step if bundle.step else None
        self._bundle, self._host, self._link = bundle, HostUpdate(bundle), link
        self._progress, self._expected = progress, expected_exchanges
        self._wire = np.dtype(bundle.encoding.dtype).newbyteorder("<")
        self.memory = self._host.memory.copy()

    def reset(self, runs: int) -> None:
        cleared = self._link.reset(b"\xff" * self._host.memory_bytes)
        self.memory = np.tile(np.frombuffer(cleared, np.uint8), (runs, 1))

    def __call__(self, readings: Codes, references: Codes | None = None) -> tuple[Codes, Codes]:
        references = readings[:, :0] if references is None else references
        before = self.memory[: len(readings)].copy()
        host = Calls(before, readings, references).answered_by(self._host)
        for row, arguments in enumerate(np.hstack([readings, references]).astype(self._wire)):
            output = self._link.update(self._request(arguments), before[row].tobytes())
            wanted = Answer(int(host.status[row]), self._bytes(host.inputs[row]), host.memory[row].tobytes())
            self._keep(FIRST if modes(before)[row] == WAITING else RUNNING, arguments, output, wanted)
            self.memory[row] = np.frombuffer(output.memory, np.uint8)
        return self._latest(len(readings))

    def _step(self, readings: Codes) -> tuple[Codes, Codes]:
        assert self._host.step
        for arguments, status, inputs in zip(readings.astype(self._wire), *self._host.step(readings), strict=True):
            output = self._link.step(self._request(arguments))
            self._keep(STEP, arguments, output, Answer(int(status), self._bytes(inputs), b""))
        return self._latest(len(readings))

    def _request(self, arguments: Codes) -> bytes:
        if not converts(self._bundle):
            return arguments.tobytes()
        encoding, law = self._bundle.encoding, self._bundle.law
        readings, references = np.split(arguments.astype(np.float64), [len(encoding.state_scale)])
        real_references = law.law.reference_offset + law.law.reference_scale * references if law else references
        reals = np.concatenate([encoding.real_states(readings), real_references], dtype="<f4")
        return arguments.tobytes() + reals.tobytes()

    def _bytes(self, codes: Codes) -> bytes:
        return codes.astype(self._wire).tobytes()

    def _keep(self, kind: str, arguments: Codes, output: Output, host: Answer) -> None:
        board, converting = Answer(output.status, output.inputs, output.memory), output.conversion_ticks
        self.exchanges.append(Exchange(kind, arguments, board, host, output.ticks + converting, converting))

    def _latest(self, count: int) -> tuple[Codes, Codes]:
        self._progress.update(min(len(self.exchanges) / self._expected, 1))
        answers = [exchange.board for exchange in self.exchanges[-count:]]
        inputs = np.array([np.frombuffer(answer.inputs, self._wire) for answer in answers], self._bundle.encoding.dtype)
        return np.array([answer.status for answer in answers], np.int8), inputs
