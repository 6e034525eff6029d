"""The Pico's boot loader and its UF2 file, and that the emulator notices firmware which the chip wouldn't run."""

import struct
from dataclasses import replace

import pytest

from hil.emulation import emulate
from hil.link import session
from hil.link.ports import open_port
from hil.target import drive
from hil.target.board import load_board
from hil.target.build import compile_firmware
from hil.target.image import Image, boot2_checksum, flash_image
from synth.errors import BadInput, CheckFailed, MissingTool


def edited(folder, name, old, new):
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new))
    return folder


def test_the_checksum_is_crc_32_mpeg_2():
    assert boot2_checksum(b"123456789") == 0x0376E6E7


def test_every_file_holds_the_boot_loader_with_its_checksum(toy_firmware):
    firmware = toy_firmware("pico")
    data = firmware.image.data
    assert flash_image(firmware.elf) == firmware.image
    assert boot2_checksum(data[:252]).to_bytes(4, "little") == data[252:256]
    stack, reset = struct.unpack_from("<II", data, 256)
    assert (stack, reset >> 16, reset & 1) == (0x2004_0000, 0x1000, 1)


def test_a_uf2_file_has_numbered_pages_of_256_bytes():
    file = Image(0x1000_0000, b"a" * 256 + b"b").uf2(0xE48BFF56)
    assert len(file) == 1024
    assert file[512:544].hex(" ", 4) == "5546320a 57515d9e 00200000 00010010 00010000 01000000 02000000 56ff8be4"
    assert file[544:] == b"b" + b"\xff" * 255 + bytes(220) + bytes.fromhex("306fb10a")


def test_a_checksum_is_not_written_over_other_code(own_board, need_board, toy):
    with pytest.raises(BadInput, match="must start with a boot loader"):
        compile_firmware(toy, need_board(own_board("pico", {'"boot2.S", ': ""})))


def test_the_emulator_boots_only_as_the_chip_would(own_board, need_board, toy, toy_firmware):
    good = toy_firmware("pico")
    damaged = replace(good, image=Image(good.image.start, b"\0\0" + good.image.data[2:]))
    flash_left_off = compile_firmware(toy, need_board(edited(own_board("pico"), "boot2.S", "SSIENR, 1", "SSIENR, 0")))
    for firmware, cause in ((damaged, "checksum"), (flash_left_off, "did not make the flash readable")):
        with pytest.raises(CheckFailed, match=cause), emulate(firmware):
            pass


@pytest.mark.parametrize(
    ("old", "new"), [("PLL_FBDIV = 125u", "PLL_FBDIV = 133u"), ("GPIO_CTRL(TX_PIN) = FUNCTION_UART;", "")]
)
def test_a_wrong_clock_or_pin_is_silent(old, new, own_board, need_board, toy, monkeypatch):
    board = need_board(edited(own_board("pico"), "board.c", old, new))
    monkeypatch.setattr(session, "ATTEMPTS", 2)
    with (
        emulate(compile_firmware(toy, board)) as machine,
        open_port(machine.url, board.baud) as port,
        pytest.raises(MissingTool, match=r"silent(.|\n)*GP0"),
    ):
        session.Link(port, board.name, toy.digest, if_silent=board.if_silent)


def test_only_the_one_drive_of_the_right_board_is_written_to(tmp_path, monkeypatch):
    def mount(name, board_id):
        (tmp_path / name).mkdir()
        (tmp_path / name / drive.INFO_FILE).write_text(f"UF2 Bootloader v3.0\r\nBoard-ID: {board_id}\r\n")

    monkeypatch.setattr(drive, "mounted_folders", lambda: sorted(tmp_path.iterdir()))
    monkeypatch.setattr(drive, "RESTART_SECONDS", 0)
    pico = load_board("pico")
    mount("newer", "RP2350")
    for given in (None, str(tmp_path / "newer")):
        with pytest.raises(MissingTool, match="newer is that of a RP2350"):
            drive.copy_to_drive(pico, b"image", given)
    mount("first", "RPI-RP2")
    mount("second", "RPI-RP2")
    with pytest.raises(BadInput, match="Choose one with --drive"):
        drive.copy_to_drive(pico, b"image", None)
    with pytest.raises(CheckFailed, match="did not restart"):
        drive.copy_to_drive(pico, b"image", str(tmp_path / "second"))
    assert list(tmp_path.glob("*/*.uf2")) == [tmp_path / "second" / "firmware.uf2"]
