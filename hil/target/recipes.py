"""The commands of each flasher. Run among the firmware's files, they write it, save the flash, and start it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hil.target.board import FlasherSettings
from hil.target.image import Image

READBACK = "readback.bin"

Commands = list[list[str]]  # each without its program


@dataclass(frozen=True)
class Job:
    settings: FlasherSettings
    folder: Path  # the board's
    image: Image
    address: str  # a serial port, or a GDB server's HOST:PORT
    probe: str | None  # its serial number

    @property
    def arguments(self) -> list[str]:
        return self.filled(self.settings.arguments)

    @property
    def end(self) -> int:
        return self.image.start + len(self.image.data)

    def filled(self, words: list[str]) -> list[str]:
        """Other braces stay, since OpenOCD's language is full of them."""
        values = {"folder": self.folder, "port": self.address, "probe": self.probe or "PROBE"}
        for name, value in (values | {"start": hex(self.image.start), "bytes": len(self.image.data)}).items():
            words = [word.replace(f"{{{name}}}", str(value)) for word in words]
        return words


def _each(option: str, values: list[str]) -> list[str]:
    return [word for value in values for word in (option, value)]


def _openocd(job: Job) -> Commands:
    before = [f"{server}_port disabled" for server in ("gdb", "tcl", "telnet")]
    before += [f"adapter serial {job.probe}"] if job.probe else []
    script = [
        "program firmware.hex verify",
        f"dump_image {READBACK} {job.image.start:#x} {len(job.image.data)}",
        job.settings.restart,
        "shutdown",
    ]
    return [[*_each("-c", before), "-s", str(job.folder), *job.arguments, *_each("-c", script)]]


def _pyocd(job: Job) -> Commands:
    options = ["--no-wait", *job.arguments]  # or it waits for a probe for ever
    options += ["--uid", job.probe] if job.probe else []
    script = [f"savemem {job.image.start:#x} {len(job.image.data)} {READBACK}", "reset"]
    return [["flash", *options, "firmware.hex"], ["commander", *options, *_each("-c", script)]]


def _picotool(job: Job) -> Commands:
    device = [*job.arguments, *(["--ser", job.probe] if job.probe else [])]
    save = ["save", "-r", hex(job.image.start), hex(job.end), READBACK]
    return [[*command, *device] for command in (["load", "firmware.uf2"], save, ["reboot"])]


def _avrdude(job: Job) -> Commands:
    transfers = ["flash:w:firmware.hex:i", f"flash:r:{READBACK}:r"]
    return [[*job.arguments, "-P", job.address.replace("socket://", "net:"), "-V", *_each("-U", transfers)]]


def _gdb(job: Job) -> Commands:
    # Servers name their reset differently, and each rejects the other's name without harm.
    script = [
        "set tcp connect-timeout 3",
        "set remotetimeout 30",
        f"target remote {job.address}",
        "monitor reset halt",
        "load firmware.elf",
        # With the file still loaded, a failed connection would make GDB read the file back instead.
        "exec-file",
        f"dump binary memory {READBACK} {job.image.start:#x} {job.end:#x}",
        "monitor system_reset",
        "monitor reset",
        "detach",
    ]
    return [["-nx", "-batch", *job.arguments, *_each("-ex", script), "firmware.elf"]]


RECIPES: dict[str, Callable[[Job], Commands]] = {
    "openocd": _openocd,
    "pyocd": _pyocd,
    "picotool": _picotool,
    "avrdude": _avrdude,
    "gdb": _gdb,
}
