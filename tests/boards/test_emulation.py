import socket
import struct
import subprocess
import sys
from dataclasses import replace

import pytest

from hil.emulation import emulate
from hil.link.ports import open_port
from hil.link.session import Link
from hil.target import tools
from hil.target.board import bundled_boards, load_board
from hil.target.build import compile_firmware
from synth.errors import BadInput, MissingTool


def costs(firmware, digest, turns):
    with emulate(firmware) as machine, open_port(machine.url, firmware.board.baud) as port:
        link = Link(port, firmware.board.name, digest)
        ticks = [link.step(struct.pack("<hh", 0, count)).ticks for count in turns]
    return machine, [round(count / (machine.ticks_per_instruction or 1)) for count in ticks]


@pytest.mark.parametrize("board", bundled_boards())
def test_the_timer_counts_a_known_loop_even_past_its_wrap(board, toy, toy_firmware):
    _, (one, again, two, many) = costs(toy_firmware(board), toy.digest, [1, 1, 2, 10_001])
    turn = (many - one) / 10_000
    assert one == again
    assert 22 <= turn <= 28  # twenty no-operations and the loop's own few
    assert turn == pytest.approx(round(turn), abs=0.03)
    assert two - one == pytest.approx(turn, abs=1)
    assert turn < one < turn + 40


@pytest.mark.parametrize("board", ["microbit", "uno"])
def test_without_its_flasher_an_emulator_starts_loaded(board, toy, toy_firmware, monkeypatch):
    firmware, find = toy_firmware(board), tools.find
    monkeypatch.setattr(tools, "find", lambda name: None if name == "avrdude" or "gdb" in name else find(name))
    machine, (cost,) = costs(firmware, toy.digest, [1])
    assert machine.flasher is None
    assert cost > 20


def test_an_emulator_that_fails_is_quoted(toy_firmware, own_board):
    board = load_board(own_board("microbit", {'machine = "microbit"': 'machine = "abacus"'}))
    firmware = replace(toy_firmware("microbit"), board=board)
    with pytest.raises(MissingTool, match="unsupported machine"), emulate(firmware):
        pass
    with (
        pytest.raises(BadInput, match="no emulator"),
        emulate(replace(firmware, board=replace(board, qemu=None))),
    ):
        pass


def test_an_emulator_ends_when_its_parent_is_killed(need_program):
    parent = f"""
import sys
from hil.emulation.machine import free_ports, running
(port,) = free_ports(1)
command = [{need_program("qemu-system-arm")!r}, "-M", "microbit", "-S", "-display", "none", "-nic", "none"]
with running([*command, "-qmp", f"tcp:127.0.0.1:{{port}},server=on,wait=off"], {{}}, port):
    print(port, flush=True)
    sys.stdin.read()
"""
    with subprocess.Popen([sys.executable, "-c", parent], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        address = ("127.0.0.1", int(job.stdout.readline()))
        with socket.create_connection(address, timeout=60) as monitor, monitor.makefile("rb") as replies:
            assert b"QMP" in replies.readline()
            job.kill()
            assert replies.read() == b""


@pytest.mark.parametrize("board", ["microbit", "hifive1"])
def test_initialisers_work_without_a_c_library(board, toy, need_board):
    source = """
    #include "toy.h"
    static volatile int16_t in_data = 1000;
    int8_t toy_step(const int16_t x[2], int16_t u[1])
    {
        int16_t cleared[64] = {0};
        cleared[x[0]] = 7;
        u[0] = (int16_t)(in_data + cleared[x[1]]);
        return 0;
    }
    """
    firmware = compile_firmware(replace(toy, sources={**toy.sources, "toy.c": source}), need_board(board))
    with emulate(firmware) as machine, open_port(machine.url, firmware.board.baud) as port:
        link = Link(port, board, toy.digest)
        outputs = [link.step(struct.pack("<hh", *reading)).inputs for reading in ((5, 5), (6, 5))]
    assert outputs == [struct.pack("<h", 1007), struct.pack("<h", 1000)]
