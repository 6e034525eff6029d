"""Requests to the firmware and its replies. `firmware/main.c` is the other end.

The controller has no state, so a request that got no reply is simply sent again. Only the reply with the
request's own sequence number counts, so a late or repeated one is never taken for the next.
"""

import struct
import time
from dataclasses import dataclass

from hil.link.frames import Decoder, Frame
from hil.link.ports import Port
from synth.errors import CheckFailed, MissingTool

PROTOCOL = 1
HELLO, STEP = 0x01, 0x02
IDENTITY, OUTPUT, RESTARTED = 0x81, 0x82, 0x83
ATTEMPTS = 12  # per request
RESTARTS_PER_STEP = 3
TIMEOUT = 0.5
LEAST_GREETING_TIMEOUT = 0.25  # opening the port resets an Arduino, whose bootloader then waits a while

_IDENTITY = struct.Struct("<BI32s")  # protocol, clock in hertz, digest; the board's name follows
_OUTPUT = struct.Struct("<bI")  # status, timer ticks; the inputs follow
_REFLASH = "Run `synth flash` with this folder and board."


class LinkLost(CheckFailed):
    pass


@dataclass(frozen=True)
class Output:
    status: int
    ticks: int
    inputs: bytes


class Link:
    """A connection to a board that has proved to hold the controller with this digest."""

    def __init__(self, port: Port, board: str, digest: str, timeout: float = TIMEOUT) -> None:
        self.retries = 0
        self.resets = 0
        self._port, self._board, self._digest, self._timeout = port, board, digest, timeout
        self._decoder = Decoder()
        self._sequence = 0
        self._bytes_heard = 0
        try:
            self.clock_hz = self._greet()
        except LinkLost as error:
            raise MissingTool(f"{error} Is the board powered, and on this port? {_REFLASH}") from None
        self.retries = 0  # a board that is still starting is no fault of the line

    def step(self, reading: bytes) -> Output:
        for _ in range(RESTARTS_PER_STEP):
            reply = self._exchange(STEP, reading, (OUTPUT, RESTARTED), self._timeout)
            if reply.kind == OUTPUT:
                status, ticks = _OUTPUT.unpack_from(reply.payload)
                return Output(status, ticks, reply.payload[_OUTPUT.size :])
            self.resets += 1
            self.clock_hz = self._greet()
        raise LinkLost("The board resets again and again. Check its power supply and its watchdog.")

    def _greet(self) -> int:
        """Checks who is answering, and returns its clock in hertz."""
        timeout = max(self._timeout, LEAST_GREETING_TIMEOUT)
        identity = self._exchange(HELLO, b"", (IDENTITY,), timeout).payload
        if len(identity) < _IDENTITY.size or identity[0] != PROTOCOL:
            raise CheckFailed(f"The board's firmware is from another version of Basin. {_REFLASH}")
        _, clock_hz, digest = _IDENTITY.unpack_from(identity)
        board = identity[_IDENTITY.size :].decode(errors="replace")
        if digest.hex() != self._digest:
            raise CheckFailed(
                f"The board holds another controller: its digest starts {digest.hex()[:12]}, "
                f"and this folder's {self._digest[:12]}. {_REFLASH}"
            )
        if board != self._board:
            raise CheckFailed(f"The firmware was built for the board {board!r}, not {self._board!r}.")
        if not clock_hz:
            raise CheckFailed("The firmware reports a clock of 0 Hz. board_init must return the clock.")
        return int(clock_hz)

    def _exchange(self, kind: int, payload: bytes, reply_kinds: tuple[int, ...], timeout: float) -> Frame:
        self._sequence = (self._sequence + 1) % 0x10000
        self._bytes_heard = 0
        request = Frame(kind, self._sequence, payload).encode()
        try:
            for _ in range(ATTEMPTS):
                self._port.write(request)
                if reply := self._await(reply_kinds, timeout):
                    return reply
                self.retries += 1
        except OSError as error:
            raise LinkLost(f"The link to the board broke: {error}.") from None
        if self._bytes_heard:
            raise LinkLost(
                f"The board sent {self._bytes_heard} bytes but no valid reply in {ATTEMPTS} attempts: "
                "the line is noisy, the baud rate is wrong, or other firmware is running."
            )
        raise LinkLost(f"The board was silent through {ATTEMPTS} attempts of {timeout:g} s.")

    def _await(self, kinds: tuple[int, ...], timeout: float) -> Frame | None:
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            data = self._port.read(max(1, self._port.in_waiting))
            self._bytes_heard += len(data)
            for frame in self._decoder.feed(data):
                if frame.sequence == self._sequence and frame.kind in kinds:
                    return frame
        return None
