"""QEMU, flashed through its GDB server. It counts instructions: it has no model of cycles."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.emulation.machine import LOOPBACK, Machine, free_ports, running
from hil.target import tools
from hil.target.board import Qemu
from hil.target.build import Firmware
from hil.target.flash import Flasher

SHIFT = 10  # each instruction takes 2^SHIFT ns of virtual time, so a timer resolves single ones


def program(settings: Qemu) -> str:
    return tools.require(settings.program)


@contextmanager
def start(executable: str, firmware: Firmware) -> Iterator[Machine]:
    settings = firmware.board.qemu
    assert settings
    serial_port, gdb_port = free_ports(2)
    flasher = Flasher("gdb", firmware.board, f"{LOOPBACK}:{gdb_port}")
    blank = tools.find(flasher.program) is not None
    command = [
        executable,
        *("-M", settings.machine, "-icount", f"shift={SHIFT}"),
        *("-display", "none", "-monitor", "none", "-nic", "none"),
        *("-serial", "null") * settings.uart,
        *("-serial", f"tcp:{LOOPBACK}:{serial_port},server=on,wait=off,nodelay=on"),
        *(("-S", "-gdb", f"tcp:{flasher.address}") if blank else ("-kernel", "firmware.elf")),
    ]
    ticks_per_instruction = settings.timer_hz * 2**SHIFT / 1e9
    with running(command, {} if blank else firmware.files(), serial_port):
        yield Machine(f"socket://{LOOPBACK}:{serial_port}", flasher if blank else None, ticks_per_instruction)
