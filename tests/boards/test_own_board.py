"""A board of the user's own: its copy, its name, its libraries and its flasher."""

import json
import struct
import subprocess
import sys
from dataclasses import replace

import pytest

import synth
from hil.emulation import emulate
from hil.link.ports import open_port
from hil.link.session import Link
from hil.target.board import BUNDLED, load_board
from hil.target.build import compile_firmware
from hil.target.flash import choose_flasher
from synth.errors import BadInput, CheckFailed, MissingTool

# Returns what a library computes, plus the count of the interrupts that it has raised.
VENDOR_TOY = """
#include "toy.h"
#include "board.h"
#include "cortex_m.h"
#include <vendor.h>
static volatile int16_t raised;
static void on_interrupt(void) { raised++; }
INTERRUPT_VECTORS = {[5] = on_interrupt};
int8_t toy_step(const int16_t x[2], int16_t u[1])
{
    REGISTER(0xE000E100) = REGISTER(0xE000E200) = 1u << 5;
    __asm__ volatile("dsb\\n\\tisb" ::: "memory");
    u[0] = (int16_t)(in_archive(x[0]) + in_source(x[1]) + raised);
    return 0;
}
"""
FLASHER = f"""#!{sys.executable}
import shutil, sys
print("asked:", *sys.argv[1:])
shutil.copy(*sys.argv[1:3])
"""


def test_a_copy_has_its_shared_sources_and_builds_the_same(synth_command, tmp_path, need_board, toy, toy_firmware):
    result = synth_command("board", "nucleo", "mine/nucleo", "--json")
    assert {"mine/nucleo/stm32f4.c", "mine/nucleo/sections.ld"} < set(json.loads(result.stdout)["files"])
    assert compile_firmware(toy, need_board("mine/nucleo")).image == toy_firmware("nucleo").image
    (tmp_path / "mine/nucleo/wiring.h").write_text("edited")
    for words, cause in ((("pico", "mine/nucleo"), "not empty"), (("arduino", "new"), "no bundled board")):
        result = synth_command("board", *words)
        assert (result.exit_code, cause in result.stderr) == (2, True)
    assert (tmp_path / "mine/nucleo/wiring.h").read_text() == "edited"


def test_a_local_board_comes_before_a_bundled_one_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "uno").mkdir()
    assert load_board("uno").folder == BUNDLED / "uno"
    synth.copy_board("uno", "uno")
    assert load_board("uno").folder == tmp_path / "uno"


def test_a_vendors_headers_sources_archive_and_interrupts(own_board, need_board, need_program, toy):
    edits = {
        '"-mthumb"]': '"-mthumb", "-Ivendor/include"]\nlink_flags = ["-nostdlib", "-Lvendor", "-lvendor", "-lgcc"]',
        '"runtime.c"': '"runtime.c", "vendor/source/*.c"',
    }
    vendor = own_board("microbit", edits) / "vendor"
    files = {
        "include/vendor.h": "int in_archive(int); int in_source(int);",
        "source/used.c": "int in_source(int x) { return 10 * x; }",
        "source/unused.c": "int never_called(int i) { volatile char big[20000]; return big[i]; }",
        "archived.c": "int in_archive(int x) { return 100 * x; }",
    }
    for name, text in files.items():
        (vendor / name).parent.mkdir(parents=True, exist_ok=True)
        (vendor / name).write_text(text)
    subprocess.run([need_program("arm-none-eabi-gcc"), "-mcpu=cortex-m0", "-c", "archived.c"], cwd=vendor, check=True)
    subprocess.run([need_program("arm-none-eabi-ar"), "rc", "libvendor.a", "archived.o"], cwd=vendor, check=True)
    board = need_board(vendor.parent)
    firmware = compile_firmware(replace(toy, sources={**toy.sources, "toy.c": VENDOR_TOY}), board)
    assert firmware.stack_bytes < 1000
    with emulate(firmware) as machine, open_port(machine.url, board.baud) as port:
        link = Link(port, board.name, toy.digest)
        outputs = [struct.unpack("<h", link.step(struct.pack("<hh", 3, 2)).inputs) for _ in range(2)]
    assert outputs == [(321,), (322,)]


def test_any_command_can_flash(own_board, toy_firmware):
    commands = """
        [flash.blind]
        command = ["./flash.py", "firmware.bin", "{folder}/chip"]
        [flash.checked]
        command = ["./flash.py", "firmware.bin", "{folder}/chip", "{start}", "{port}"]
        read_back = ["./flash.py", "{folder}/chip", "readback.bin", "{bytes}"]
        [flash.wrong]
        command = ["./flash.py", "firmware.hex", "{folder}/chip"]
        read_back = ["./flash.py", "{folder}/chip", "readback.bin"]
        [flash.openocd]"""
    folder, firmware = own_board("nucleo", {"[flash.openocd]": commands}), toy_firmware("nucleo")
    (folder / "flash.py").write_text(FLASHER)
    (folder / "flash.py").chmod(0o755)
    board = load_board(folder)

    blind = choose_flasher(board, None, None, None)
    blind.write(firmware)
    assert (blind.name, blind.reads_back, (folder / "chip").read_bytes()) == ("blind", False, firmware.image.data)
    checked = choose_flasher(board, "checked", "COM3", None)
    checked.write(firmware)
    assert [command[3:] for command in checked.commands(firmware.image)] == [
        ["0x8000000", "COM3"],
        [str(firmware.flash_bytes)],
    ]
    with pytest.raises(MissingTool, match="--port"):
        choose_flasher(board, "checked", None, None).write(firmware)
    with pytest.raises(CheckFailed, match="differs from the firmware"):
        choose_flasher(board, "wrong", None, None).write(firmware)
    with pytest.raises(BadInput, match="--probe doesn't apply to blind"):
        choose_flasher(board, "blind", None, None, "E661")
