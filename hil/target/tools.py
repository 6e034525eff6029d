"""The outside programs: where they are, how to get them, and how to run them."""

import os
import shutil
import subprocess
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from synth.errors import CheckFailed, MissingTool

_DEBIAN_PACKAGES = {
    "arm-none-eabi-gcc": "gcc-arm-none-eabi",
    "arduino-builder": "arduino-builder arduino-core-avr",
    "avr-gcc": "gcc-avr avr-libc",
    "avrdude": "avrdude",
    "gdb-multiarch": "gdb-multiarch",
    "node": "nodejs npm",
    "openocd": "openocd",
    "qemu-system-arm": "qemu-system-arm",
    "qemu-system-riscv32": "qemu-system-misc",
    "riscv64-unknown-elf-gcc": "gcc-riscv64-unknown-elf",
    "simavr": "libsimavr-dev libelf-dev",
}
_OTHER_CURES = {
    "picotool": "Install it from Raspberry Pi's releases, or use --flasher copy, which needs no tool.",
    "pyocd": "Run: pip install pyocd",
    "rp2040js": "Run: npm install --global rp2040js@1.4.3",
}
TIME_LIMIT = 300.0  # seconds; no compiler or flasher at work needs as long


def find(program: str) -> str | None:
    """Looks on the PATH, and among this Python's scripts, whose environment may not be activated."""
    found = shutil.which(program) or shutil.which(program, path=sysconfig.get_path("scripts"))
    return found and os.fspath(Path(found).absolute())


def cure(program: str) -> str:
    if program in _OTHER_CURES:
        return _OTHER_CURES[program]
    if program in _DEBIAN_PACKAGES:
        return f"On Debian or Ubuntu, run: sudo apt install {_DEBIAN_PACKAGES[program]}"
    return "Install it, and put it on the PATH."


def require(program: str) -> str:
    if path := find(program):
        return path
    raise MissingTool(f"{program} was not found. {cure(program)}")


def run(command: Sequence[str], folder: Path) -> subprocess.CompletedProcess[str]:
    """Both of the program's streams come back in `stdout`."""
    try:
        return subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            timeout=TIME_LIMIT,
        )
    except subprocess.TimeoutExpired:
        raise CheckFailed(f"{command[0]} had not finished after {TIME_LIMIT:g} s, and was stopped.") from None
    except OSError as error:
        raise MissingTool(f"{command[0]} can't be run: {error.strerror}") from error


def last_lines(output: str, count: int = 12) -> str:
    """The end of a program's output, indented for quoting in a message."""
    lines = [line for line in output.splitlines() if line.strip()]
    return "\n".join(f"  {line}" for line in lines[-count:])
