import os
import shutil
from pathlib import Path

import pytest

from hil.emulation import emulator_program
from hil.target import tools
from hil.target.board import load_board
from hil.target.build import Payload, compile_firmware, cross_compiler
from synth.errors import MissingTool

# Returns the exclusive or of its readings, after spinning for as many turns as the second one says.
TOY_SOURCE = """
#include "toy.h"
__attribute__((optimize("no-unroll-loops"))) int8_t toy_step(const int16_t x[2], int16_t u[1])
{
    for (int16_t turn = x[1]; turn > 0; turn--) {
        __asm__ volatile(".rept 20\\nnop\\n.endr");
    }
    u[0] = (int16_t)(x[0] ^ x[1]);
    return 1;
}
"""
TOY_HEADER = "#include <stdint.h>\nint8_t toy_step(const int16_t x[2], int16_t u[1]);\n"


def _demand(locate, *arguments):
    try:
        return locate(*arguments)
    except MissingTool as error:
        if os.environ.get("BASIN_REQUIRE_TOOLS") == "1":
            pytest.fail(str(error))
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def need_program():
    """The program's path. Without it the test skips, or fails under BASIN_REQUIRE_TOOLS=1."""
    return lambda program: _demand(tools.require, program)


@pytest.fixture(scope="session")
def need_board(need_program):
    """Loads a board whose compiler, emulator and emulator's flasher are all installed."""

    def need(name):
        board = load_board(name)
        _demand(cross_compiler, board)
        _demand(emulator_program, board)
        need_program("gdb-multiarch" if board.qemu else "avrdude" if board.simavr else "node")
        if board.simavr and not Path(board.simavr.bootloader).is_file():
            _demand(_no_bootloader)
        return board

    return need


def _no_bootloader():
    raise MissingTool("optiboot was not found. On Debian or Ubuntu, run: sudo apt install arduino-core-avr")


@pytest.fixture(scope="session")
def toy():
    return Payload("toy", {"toy.c": TOY_SOURCE, "toy.h": TOY_HEADER}, "ab" * 32, fixed=True, readings=2, inputs=1)


@pytest.fixture(scope="session")
def toy_firmware(toy, need_board):
    built = {}

    def firmware(name):
        if name not in built:
            built[name] = compile_firmware(toy, need_board(name))
        return built[name]

    return firmware


@pytest.fixture
def own_board(tmp_path):
    """A user's copy of a bundled board, with some of its board.toml replaced."""

    def copy(name, replacements=()):
        folder = Path(shutil.copytree(load_board(name).folder, tmp_path / "my board"))
        text = (folder / "board.toml").read_text()
        for old, new in dict(replacements).items():
            assert old in text
            text = text.replace(old, new)
        (folder / "board.toml").write_text(text)
        return folder

    return copy
