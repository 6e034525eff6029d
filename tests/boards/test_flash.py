import socket
import subprocess
import sys
from dataclasses import replace

import pytest

from hil.emulation import emulate
from hil.target import tools
from hil.target.board import load_board
from hil.target.flash import Flasher, choose_flasher
from hil.target.image import Image, leading_block
from synth.errors import BadInput, CheckFailed, MissingTool


@pytest.fixture
def pretend(tmp_path, monkeypatch):
    """Puts a Python script in the place of every flasher."""

    def install(script):
        path = tmp_path / "flasher"
        path.write_text(f"#!{sys.executable}\nfrom pathlib import Path\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setattr(tools, "find", lambda program: str(path))

    return install


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{reserved.getsockname()[1]}"


@pytest.mark.parametrize("name", ["openocd", "pyocd", "avrdude", "gdb"])
def test_only_the_bytes_read_back_decide(name, toy_firmware, pretend):
    firmware = toy_firmware("microbit")
    flasher = Flasher(name, firmware.board, "nowhere")
    read_back = "data = Path('firmware.bin').read_bytes(); Path('readback.bin').write_bytes({})".format

    pretend(read_back("data"))
    flasher.write(firmware)
    for script, cause in [
        (read_back("data[:200] + bytes([data[200] ^ 1]) + data[201:]"), "differs from the firmware at 0xc8"),
        (read_back("data[:201]"), "differs from the firmware"),
        ("print('** Verified OK **')", "did not write and read back"),
        (read_back("data") + "; raise SystemExit('reset failed')", "reset failed"),
    ]:
        pretend(script)
        with pytest.raises(CheckFailed, match=cause):
            flasher.write(firmware)


def test_a_flasher_that_hangs_is_stopped(toy_firmware, pretend, monkeypatch):
    firmware = toy_firmware("microbit")
    pretend("import time; time.sleep(600)")
    monkeypatch.setattr(tools, "TIME_LIMIT", 0.1)
    with pytest.raises(CheckFailed, match="was stopped"):
        Flasher("openocd", firmware.board).write(firmware)


def test_gdb_reads_the_chip_and_not_the_file(toy_firmware):
    firmware = toy_firmware("microbit")
    expected = replace(firmware, image=Image(0, firmware.image.data + b"not loaded"))
    with emulate(firmware) as machine, pytest.raises(CheckFailed, match=f"at {firmware.flash_bytes:#x}"):
        machine.flasher.write(expected)


def test_a_missing_server_or_port_is_a_missing_device(toy_firmware, closed_port, tmp_path):
    arm, avr = toy_firmware("microbit"), toy_firmware("uno")
    with pytest.raises(MissingTool, match="Start a GDB server"):
        Flasher("gdb", arm.board, closed_port).write(arm)
    with pytest.raises(MissingTool, match="cannot open port"):
        Flasher("avrdude", avr.board, str(tmp_path / "absent")).write(avr)
    with pytest.raises(MissingTool, match="--port"):
        Flasher("avrdude", avr.board).write(avr)


@pytest.mark.parametrize("name", ["microbit", "netduinoplus2", "hifive1", "nucleo", "pico"])
def test_openocd_accepts_the_settings_and_misses_the_probe(name, toy_firmware, need_program):
    need_program("openocd")
    # No probe has this serial number, so a board on the developer's desk is left alone.
    with pytest.raises(MissingTool, match="debug probe with the serial number absent"):
        Flasher("openocd", load_board(name), probe="absent").write(toy_firmware(name))


@pytest.mark.parametrize(
    ("said", "error", "advice"),
    [
        ("Error: Error connecting DP: cannot read IDR", MissingTool, "a probe, but no chip"),
        ("Error: JTAG scan chain interrogation failed: all ones", MissingTool, "a probe, but no chip"),
        ("Error: init mode failed (unable to connect to the target)", MissingTool, "a probe, but no chip"),
        ("Error: Failed to connect multidrop rp2040.dap0", MissingTool, "a probe, but no chip"),
        ("No accessible RP-series devices in BOOTSEL mode were found.", MissingTool, "BOOTSEL button"),
        ("ERROR: Command requires a single RP2040 device to be targeted.", BadInput, "--probe"),
    ],
)
def test_what_a_flasher_says_is_explained(said, error, advice, toy_firmware, pretend):
    firmware = toy_firmware("pico")
    pretend(f"raise SystemExit({said!r})")
    with pytest.raises(error, match=advice):
        Flasher("picotool", firmware.board).write(firmware)


def test_a_flasher_that_asks_which_probe_gets_no_wait(toy_firmware, pretend):
    firmware = toy_firmware("pico")
    pretend("print('0 first E661\\n1 second E662'); input('Enter the number of the debug probe or q to quit> ')")
    with pytest.raises(BadInput, match=r"second E662\nChoose one with --probe"):
        Flasher("pyocd", firmware.board).write(firmware)


def test_the_options_choose_among_a_boards_flashers(monkeypatch, toy_firmware):
    pico, image = load_board("pico"), toy_firmware("pico").image
    monkeypatch.setattr(tools, "find", lambda program: None if program == "openocd" else program)
    assert choose_flasher(pico, None, None, None).name == "picotool"
    assert choose_flasher(pico, None, None, None, drive="E:").commands(image) == [["cp", "firmware.uf2", "E:"]]
    for name, option in ((None, "--uid"), ("picotool", "--ser")):
        commands = choose_flasher(pico, name, None, None, probe="E661").commands(image)
        assert {command[command.index(option) + 1] for command in commands} == {"E661"}
    for name, probe, cause in (("copy", "E661", "--probe doesn't apply to copy"), (None, "1; exit", "serial number")):
        with pytest.raises(BadInput, match=cause):
            choose_flasher(pico, name, None, None, probe)
    monkeypatch.setattr(tools, "find", lambda program: None)
    assert choose_flasher(pico, None, None, None).name == "copy"


def test_the_first_installed_flasher_is_chosen(monkeypatch, toy_firmware):
    firmware = toy_firmware("microbit")
    monkeypatch.setattr(tools, "find", lambda program: "/bin/pyocd" if program == "pyocd" else None)
    assert choose_flasher(firmware.board, None, None, None).name == "pyocd"
    with pytest.raises(MissingTool, match="apt install openocd"):
        choose_flasher(firmware.board, "openocd", None, None).write(firmware)


@pytest.mark.parametrize(
    ("name", "server", "cause"),
    [
        ("jlink", None, "no flasher 'jlink'"),
        ("avrdude", None, "no settings for avrdude"),
        ("gdb", None, "HOST:PORT"),
        (None, "3333", "HOST:PORT"),
        ("openocd", "127.0.0.1:3333", "exclude each other"),
    ],
)
def test_bad_choices_of_flasher(name, server, cause):
    with pytest.raises(BadInput, match=cause):
        choose_flasher(load_board("microbit"), name, None, server)


@pytest.mark.parametrize("board", ["netduinoplus2", "uno"])
def test_the_image_is_what_objcopy_makes_of_the_elf(board, toy_firmware, need_program, tmp_path):
    firmware = toy_firmware(board)
    (tmp_path / "in.elf").write_bytes(firmware.elf)
    objcopy = need_program(firmware.board.build.compiler.replace("gcc", "objcopy"))
    subprocess.run([objcopy, "-O", "binary", "in.elf", "out.bin"], cwd=tmp_path, check=True)
    assert (tmp_path / "out.bin").read_bytes() == firmware.image.data


def test_hex_crosses_a_64_kilobyte_boundary(need_program, tmp_path):
    image = Image(0x0800_FFE3, bytes(range(200)))
    (tmp_path / "in.hex").write_text(image.intel_hex())
    objcopy = need_program("arm-none-eabi-objcopy")
    subprocess.run([objcopy, "-I", "ihex", "-O", "verilog", "in.hex", "out.txt"], cwd=tmp_path, check=True)
    words = (tmp_path / "out.txt").read_text().split()
    assert [word for word in words if word.startswith("@")] == ["@0800FFE3", "@08010000"]
    assert bytes.fromhex("".join(word for word in words if not word.startswith("@"))) == image.data


def test_a_bootloader_ends_where_its_addresses_jump():
    text = Image(0x7E00, b"code" * 9).intel_hex() + Image(0x7FFE, b"v4").intel_hex()
    assert leading_block(text) == b"code" * 9
