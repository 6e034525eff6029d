"""Boards in software. Each starts blank, and is flashed and reached just as a real one is."""

from collections.abc import Iterator
from contextlib import contextmanager

from hil.emulation import qemu, rp2040js, simavr
from hil.emulation.machine import Machine
from hil.target.board import Board
from hil.target.build import Firmware
from synth.errors import BadInput

__all__ = ["Machine", "emulate", "emulator_program"]


def emulator_program(board: Board) -> str:
    """The path of the board's emulator. Raises MissingTool with the cure."""
    if board.qemu:
        return qemu.program(board.qemu)
    if board.simavr:
        return simavr.program()
    if board.rp2040js:
        return rp2040js.program()
    raise BadInput(f"{board.name} has no emulator: its board.toml has no [qemu], [simavr] or [rp2040js]. Use --port.")


@contextmanager
def emulate(firmware: Firmware) -> Iterator[Machine]:
    """A machine that runs the firmware. Without its flasher, it starts with the image in place."""
    program = emulator_program(firmware.board)
    start = qemu.start if firmware.board.qemu else simavr.start if firmware.board.simavr else rp2040js.start
    with start(program, firmware) as machine:
        if machine.flasher:
            machine.flasher.write(firmware)
        yield machine
