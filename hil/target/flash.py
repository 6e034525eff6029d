"""Writes firmware to a board, reads it back and compares the bytes. A flasher's own verdict is not enough."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from hil.link.ports import port_advice
from hil.target import tools
from hil.target.board import FLASHERS, Board, FlasherSettings
from hil.target.build import Firmware
from hil.target.image import ERASED, Image
from synth.errors import BadInput, CheckFailed, MissingTool

READBACK = "readback.bin"

# What the four flashers print when there is nothing to talk to.
_NO_DEVICE = re.compile(
    r"unable to find a matching|open failed|no device found|unable to open|unable to connect|cannot connect"
    r"|no connected debug probes|no target device|not in sync|not responding|cannot open port"
    r"|can't open device|connection (refused|timed out)|could not connect|cannot resolve",
    re.IGNORECASE,
)
_ADDRESS = re.compile(r"([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}")


@dataclass(frozen=True)
class Flasher:
    name: str  # one of FLASHERS
    board: Board
    address: str | None = None  # avrdude's port, or the GDB server's HOST:PORT

    @property
    def program(self) -> str:
        if self.name != "gdb":
            return self.name
        toolchains_own = self.board.build.compiler.removesuffix("gcc") + "gdb"
        return toolchains_own if tools.find(toolchains_own) else "gdb-multiarch"

    def commands(self, image: Image) -> list[list[str]]:
        """Run among the firmware's files, these write them, save the flash to READBACK, and start it."""
        settings = self.board.flash.get(self.name, FlasherSettings())
        recipe = {"openocd": _openocd, "pyocd": _pyocd, "avrdude": _avrdude, "gdb": _gdb}[self.name]
        return [[self.program, *arguments] for arguments in recipe(settings, image, self.address or "PORT")]

    def write(self, firmware: Firmware) -> None:
        program = tools.require(self.program)
        if self.name == "avrdude" and not self.address:
            raise MissingTool(f"avrdude needs the board's serial port. Give it with --port.\n{port_advice()}")
        with tempfile.TemporaryDirectory(prefix="basin-") as scratch:
            folder, output = Path(scratch), ""
            for name, content in firmware.files().items():
                (folder / name).write_bytes(content)
            for command in self.commands(firmware.image):
                done = tools.run([program, *command[1:]], folder)
                output += done.stdout
                if done.returncode:
                    raise self._failure(output)
            if not (folder / READBACK).exists():
                raise self._failure(output)
            readback = (folder / READBACK).read_bytes()
        self._compare(firmware.image, readback)

    def _compare(self, image: Image, readback: bytes) -> None:
        if self.name == "avrdude":  # reads the whole flash, and drops its erased end
            readback = readback[image.start :].ljust(len(image.data), ERASED)
        for offset, byte in enumerate(image.data):
            if readback[offset : offset + 1] != bytes([byte]):
                raise CheckFailed(
                    f"{self.name} reported success, but the flash differs from the firmware at "
                    f"{image.start + offset:#x}. Check the chip's write protection and its power supply."
                )

    def _failure(self, output: str) -> CheckFailed | MissingTool:
        quoted = tools.last_lines(output)
        if not _NO_DEVICE.search(output):
            return CheckFailed(f"{self.name} did not write and read back the firmware:\n{quoted}")
        if self.name == "gdb":
            advice = f"Start a GDB server on {self.address}."
        elif self.name == "avrdude":
            advice = port_advice()
        else:
            advice = "Connect the board and its debug probe. On Linux, install the probe's udev rules."
        return MissingTool(f"{self.name} found no {self.board.name}:\n{quoted}\n{advice}")


def choose_flasher(board: Board, name: str | None, port: str | None, gdb_server: str | None) -> Flasher:
    """The flasher asked for, or else the first of the board's that is installed."""
    if name is not None and name not in FLASHERS:
        raise BadInput(f"There is no flasher '{name}'. The flashers are {', '.join(FLASHERS)}.")
    if gdb_server is not None or name == "gdb":
        if name not in (None, "gdb"):
            raise BadInput(f"--gdb and --flasher {name} exclude each other.")
        if not _ADDRESS.fullmatch(gdb_server or ""):
            raise BadInput("Give the GDB server as --gdb HOST:PORT, such as --gdb 127.0.0.1:3333.")
        return Flasher("gdb", board, gdb_server)
    offered = [candidate for candidate in board.flash if candidate != "gdb"]
    if not offered or name not in (None, *offered):
        choices = [*(f"--flasher {candidate}" for candidate in offered), "--gdb HOST:PORT"]
        raise BadInput(f"{board.name} has no settings for {name or 'a flasher'}. Use {' or '.join(choices)}.")
    return Flasher(name or next(filter(tools.find, offered), offered[0]), board, port)


def _each(option: str, values: list[str]) -> list[str]:
    return [word for value in values for word in (option, value)]


def _openocd(settings: FlasherSettings, image: Image, _: str) -> list[list[str]]:
    no_servers = [f"{server}_port disabled" for server in ("gdb", "tcl", "telnet")]
    script = [
        "program firmware.hex verify",
        f"dump_image {READBACK} {image.start:#x} {len(image.data)}",
        settings.restart,
        "shutdown",
    ]
    return [[*_each("-c", no_servers), *settings.arguments, *_each("-c", script)]]


def _pyocd(settings: FlasherSettings, image: Image, _: str) -> list[list[str]]:
    options = ["--no-wait", *settings.arguments]  # or it waits for a probe for ever
    script = [f"savemem {image.start:#x} {len(image.data)} {READBACK}", "reset"]
    return [["flash", *options, "firmware.hex"], ["commander", *options, *_each("-c", script)]]


def _avrdude(settings: FlasherSettings, _: Image, port: str) -> list[list[str]]:
    transfers = ["flash:w:firmware.hex:i", f"flash:r:{READBACK}:r"]
    return [[*settings.arguments, "-P", port.replace("socket://", "net:"), "-V", *_each("-U", transfers)]]


def _gdb(settings: FlasherSettings, image: Image, server: str) -> list[list[str]]:
    # Servers name their reset differently, and each rejects the other's name without harm.
    script = [
        "set tcp connect-timeout 3",
        "set remotetimeout 30",
        f"target remote {server}",
        "monitor reset halt",
        "load firmware.elf",
        # With the file still loaded, a failed connection would make GDB read the file back instead.
        "exec-file",
        f"dump binary memory {READBACK} {image.start:#x} {image.start + len(image.data):#x}",
        "monitor system_reset",
        "monitor reset",
        "detach",
    ]
    return [["-nx", "-batch", *settings.arguments, *_each("-ex", script), "firmware.elf"]]
