from dataclasses import replace

import pytest

from hil.target.board import bundled_boards, load_board
from hil.target.build import FIRMWARE_SYMBOL, STACK_RESERVE, build_firmware, compile_firmware
from synth.errors import BadInput, CheckFailed


def test_an_unknown_board_lists_the_known_ones():
    with pytest.raises(BadInput, match="hifive1, microbit, netduinoplus2, nucleo, pico, uno, or a folder"):
        load_board("mega")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("flash_bytes", "flash_size", "memory.flash_size is unknown"),
        ("ram_bytes = 16_384", "", "memory.ram_bytes is missing"),
        ("16_384", '"16K"', "memory.ram_bytes must be a whole number"),
        ("16_000_000", "0", "qemu.timer_hz must be a whole number, at least 1"),
        ('["-t", "nrf51"]', '"-t nrf51"', "flash.pyocd.arguments must be a list"),
        ("flash.pyocd", "flash.jlink", "flash.jlink is unknown"),
        ("flash.pyocd", "flash.picotool", r"needs the table \[uf2\]"),
        ('["-t", "nrf51"]', '["-t"]\ncommand = ["mine"]', "both a command and arguments"),
        ('["-t", "nrf51"]', '["-t"]\nread_back = ["mine"]', "read_back needs a `command`"),
        ("[build]", "[build]\nboot2_checksum = 1", "boot2_checksum must be true or false"),
        ("[memory]", "[memory", r"board\.toml.*line 6"),
    ],
)
def test_mistakes_in_a_description_are_named(own_board, old, new, cause):
    with pytest.raises(BadInput, match=cause):
        load_board(own_board("microbit", {old: new}))


def test_a_description_may_be_saved_as_windows_does(own_board):
    folder = own_board("pico")
    plain = load_board(folder)
    (folder / "board.toml").write_text((folder / "board.toml").read_text(), encoding="utf-16", newline="\r\n")
    assert load_board(folder) == plain


def test_mistakes_in_a_boards_sources_are_named(own_board, need_board, toy):
    folder = own_board("microbit")
    board = need_board(folder)
    with pytest.raises(BadInput, match=r"names the file clock\.c"):
        compile_firmware(toy, replace(board, build=replace(board.build, sources=["clock.c"])))
    (folder / "board.c").write_text("#error no UART yet\n")
    with pytest.raises(CheckFailed, match="no UART yet"):
        compile_firmware(toy, board)


def test_firmware_linked_elsewhere_than_the_flash_is_refused(own_board, need_board, toy):
    with pytest.raises(BadInput, match="linked at 0x0"):
        compile_firmware(toy, need_board(own_board("uno", {"flash_start = 0": "flash_start = 256"})))


@pytest.mark.parametrize("name", bundled_boards())
def test_the_firmware_compiles_without_a_warning(name, need_board, toy):
    board = need_board(name)
    strict = replace(board.build, flags=[*board.build.flags, "-Wall", "-Wextra", "-Wshadow", "-Werror"])
    firmware = compile_firmware(toy, replace(board, build=strict))
    assert 0 < firmware.ram_bytes < 128
    assert firmware.step_stack_bytes < firmware.stack_bytes < 512


@pytest.mark.parametrize("name", ["board", "main", "frames", "payload", "requests"])
def test_a_controller_may_be_named_like_a_file_of_the_firmware(name, need_board, toy, toy_firmware):
    sources = {file.replace("toy", name): text.replace("toy", name) for file, text in toy.sources.items()}
    firmware = compile_firmware(replace(toy, name=name, sources=sources), need_board("microbit"))
    assert firmware.image == toy_firmware("microbit").image


def test_zig_reports_the_same_stack_on_a_second_build(built):
    pytest.importorskip("ziglang")
    board, certificate = load_board("microbit"), built("scalar").certificate
    without_gcc = replace(board, build=replace(board.build, compiler="no-such-gcc"))
    first, second = (build_firmware(certificate, without_gcc) for _ in range(2))
    assert first.stack_bytes == second.stack_bytes > first.step_stack_bytes + STACK_RESERVE
    assert FIRMWARE_SYMBOL in first.elf
