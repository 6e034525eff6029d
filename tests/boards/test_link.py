"""The link against the real firmware in an emulator, over a line that misbehaves."""

import random
import socket
import struct
import subprocess

import pytest

from hil.emulation import emulate
from hil.link import session as link_module
from hil.link.frames import FLAG, Decoder, Frame
from hil.link.ports import open_port
from hil.link.session import IDENTITY, OUTPUT, RESTARTED, STEP, Link, LinkLost
from hil.timing import Timer, check_timer
from synth.errors import BadInput, CheckFailed, MissingTool

BOARD, DIGEST, QUICK = "microbit", "ab" * 32, 0.01


class Line:
    """A port whose bytes pass through `outward` and `inward`."""

    def __init__(self, port):
        self.port = port
        self.outward = self.inward = bytes
        self.in_waiting = 0

    def write(self, data):
        return self.port.write(self.outward(data))

    def read(self, size):
        return self.inward(self.port.read(size))


class Scripted:
    """A port at which `answer` replies to each request, for firmware that we don't build."""

    in_waiting = 0

    def __init__(self, answer):
        self.answer, self.pending = answer, b""

    def write(self, data):
        (request,) = Decoder().feed(data)
        kind, payload = self.answer(request)
        self.pending += Frame(kind, request.sequence, payload).encode()

    def read(self, size):
        data, self.pending = self.pending, b""
        return data


def identity(digest=DIGEST, protocol=1):
    return IDENTITY, struct.pack("<BI", protocol, 16_000_000) + bytes.fromhex(digest) + BOARD.encode()


def ask(link, value):
    return struct.unpack("<h", link.step(struct.pack("<hh", value, 0)).inputs)[0]


@pytest.fixture(scope="module")
def machine(toy_firmware):
    with emulate(toy_firmware(BOARD)) as machine:
        yield machine


@pytest.fixture
def line(machine):
    with open_port(machine.url, 115_200) as port:
        yield Line(port)


@pytest.fixture
def brief_greeting(monkeypatch):
    monkeypatch.setattr(link_module, "LEAST_GREETING_TIMEOUT", 0)


@pytest.mark.parametrize("direction", ["outward", "inward"])
@pytest.mark.parametrize("fault", ["dropped", "repeated", "corrupted"])
def test_damaged_bytes_cost_retries_and_never_a_wrong_answer(line, direction, fault):
    generator, link = random.Random(1), Link(line, BOARD, DIGEST, timeout=0.05)

    def damaged(byte):
        if generator.random() > 0.01:
            return [byte]
        return {"dropped": [], "repeated": [byte, byte], "corrupted": [byte ^ generator.randint(1, 255)]}[fault]

    setattr(line, direction, lambda data: bytes(out for byte in data for out in damaged(byte)))
    values = [0x7E7D, 0x7D7E, *range(-30, 30)]
    assert [ask(link, value) for value in values] == values
    assert link.retries > 0


def test_a_repeated_frame_is_not_taken_for_the_next_reply(line):
    link = Link(line, BOARD, DIGEST)
    line.outward = lambda data: data * 2
    assert [ask(link, value) for value in range(20)] == list(range(20))


def test_the_firmware_ignores_frames_that_are_too_long_or_too_short(line):
    link = Link(line, BOARD, DIGEST)

    def with_impostors(data):
        (request,) = Decoder().feed(data)
        wrong_sizes = [Frame(STEP, request.sequence, b"\x01\x00" * count) for count in (0, 1, 3, 200)]
        return b"".join(frame.encode() for frame in wrong_sizes) + FLAG + data

    line.outward = with_impostors
    assert ask(link, 1234) == 1234


def test_a_reset_is_noticed_and_survived(machine, line):
    link = Link(line, BOARD, DIGEST)
    assert ask(link, 1) == 1
    script = [f"target remote {machine.flasher.address}", "monitor system_reset", "detach"]
    subprocess.run([machine.flasher.program, "-nx", "-batch", *(f"-ex={step}" for step in script)], check=True)
    assert ask(link, 2) == 2
    assert link.resets == 1


def test_a_board_that_starts_late_is_waited_for(line):
    lost = iter([True] * 2)
    line.outward = lambda data: b"" if next(lost, False) else data
    assert ask(Link(line, BOARD, DIGEST), 5) == 5


@pytest.mark.parametrize(
    ("inward", "cause"), [(lambda data: b"", "silent"), (lambda data: b"\x55" * 5, "noisy, the baud rate")]
)
def test_a_line_that_dies_names_the_cause(line, inward, cause):
    link = Link(line, BOARD, DIGEST, QUICK)
    line.inward = inward
    with pytest.raises(LinkLost, match=cause):
        ask(link, 1)


def test_a_closed_connection_names_the_cause(toy_firmware):
    emulator = emulate(toy_firmware(BOARD))
    with open_port(emulator.__enter__().url, 115_200) as port:
        try:
            link = Link(port, BOARD, DIGEST)
        finally:
            emulator.__exit__(None, None, None)
        with pytest.raises(LinkLost, match="link to the board broke"):
            ask(link, 1)


def test_stale_firmware_and_another_boards_are_refused(line):
    with pytest.raises(CheckFailed, match=r"another controller.*synth flash"):
        Link(line, BOARD, "cd" * 32)
    with pytest.raises(CheckFailed, match="built for the board 'microbit'"):
        Link(line, "uno", DIGEST)


def test_firmware_swapped_during_a_reset_is_refused():
    replies = iter([identity(), (RESTARTED, b""), identity("cd" * 32), (OUTPUT, bytes(7))])
    link = Link(Scripted(lambda request: next(replies)), BOARD, DIGEST)
    with pytest.raises(CheckFailed, match="another controller"):
        ask(link, 0)


def test_endless_resets_end_the_run():
    port = Scripted(lambda request: (RESTARTED, b"") if request.kind == STEP else identity())
    with pytest.raises(LinkLost, match="resets again and again"):
        ask(Link(port, BOARD, DIGEST), 0)


def test_another_protocol_is_refused():
    with pytest.raises(CheckFailed, match="another version"):
        Link(Scripted(lambda request: identity(protocol=3)), BOARD, DIGEST)


def test_firmware_of_the_first_release_still_answers():
    port = Scripted(lambda request: (OUTPUT, struct.pack("<bIh", 1, 300, -7)) if request.kind == STEP else identity())
    link = Link(port, BOARD, DIGEST)
    assert (ask(link, 0), link.step(bytes(4)).ticks) == (-7, 300)
    assert "too old" in check_timer(link, Timer(link.clock_hz, None)).skipped


def test_an_echo_is_not_a_board(brief_greeting):
    with open_port("loop://", 115_200) as port, pytest.raises(MissingTool, match="no valid reply"):
        Link(port, BOARD, DIGEST, QUICK)


def test_a_silent_port_is_a_missing_device(brief_greeting):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with open_port(url, 115_200) as port, pytest.raises(MissingTool, match=r"silent.*powered"):
            Link(port, BOARD, DIGEST, QUICK)


def test_ports_that_cannot_be_opened(tmp_path):
    with pytest.raises(MissingTool, match="Check the cable"), open_port(str(tmp_path / "absent"), 115_200):
        pass
    with pytest.raises(BadInput, match="not valid"), open_port("nonsense://", 115_200):
        pass
