"""Compiles a controller and the test firmware into an image for a board."""

import importlib.util
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hil.target import tools
from hil.target.board import SHARED_FIRMWARE, Board
from hil.target.image import Image, flash_image, static_ram_bytes
from synth import emit
from synth.certificate.bundle import Bundle
from synth.emit.size import constant_bytes
from synth.errors import BadInput, CheckFailed, MissingTool
from synth.runtime.rendering import render

# Contraction is off so that the board and the host round alike.
FLAGS = ("-std=gnu99", "-O2", "-ffp-contract=off", "-ffreestanding", "-ffunction-sections", "-fdata-sections")
STACK_RESERVE = 128  # for what the compiler doesn't report: its arithmetic helpers, and an interrupt's frame
CODE_RESERVE = 512  # a controller made with another budget has slightly different code
FIRMWARE_FILES = ("firmware.elf", "firmware.hex", "firmware.bin")
FIRMWARE_SYMBOL = b"frame_receive"  # in the ELF file of every test firmware that has its symbols


class CompilerFailed(CheckFailed):
    pass


@dataclass(frozen=True)
class Payload:
    """What the firmware needs to know of a controller."""

    name: str
    sources: Mapping[str, str]
    digest: str
    fixed: bool
    readings: int
    inputs: int
    references: int = 0
    functions: Sequence[str] = ("step",)
    converts: bool = False

    @classmethod
    def of(cls, bundle: Bundle) -> "Payload":
        problem = bundle.problem
        return cls(
            problem.name,
            emit.sources(bundle),
            emit.digest(bundle),
            bundle.encoding.fixed,
            len(problem.readings),
            len(problem.inputs),
            len(problem.references),
            bundle.functions,
            converts(bundle),
        )


def converts(bundle: Bundle) -> bool:
    """Whether the firmware times the conversions from and to float. That of format 1 may have no room for them."""
    return bundle.encoding.fixed and bundle.format_version > 1


@dataclass(frozen=True)
class Firmware:
    board: Board
    elf: bytes
    image: Image
    ram_bytes: int  # static data
    stack_bytes: int  # every function's frame at once, which bounds any chain of calls, and STACK_RESERVE
    step_stack_bytes: int  # the frames of the controller's own functions

    @property
    def flash_bytes(self) -> int:
        return len(self.image.data)

    def files(self) -> dict[str, bytes]:
        return firmware_files(self.elf, self.image)


def firmware_files(elf: bytes, image: Image) -> dict[str, bytes]:
    return dict(zip(FIRMWARE_FILES, (elf, image.intel_hex().encode(), image.data), strict=True))


def build_firmware(bundle: Bundle, board: Board) -> Firmware:
    """Refuses a controller that doesn't fit, and names the budget that would."""
    memory, table_bytes = board.memory, constant_bytes(bundle)
    try:
        firmware = compile_firmware(Payload.of(bundle), board)
    except CompilerFailed:
        if table_bytes <= memory.flash_bytes:
            raise
        # Some compilers reject so large an array outright, so measure the code round a small one.
        small = _with_least_tables(bundle)
        code_bytes = compile_firmware(Payload.of(small), board).flash_bytes - constant_bytes(small)
        raise _too_large(board, table_bytes, code_bytes) from None
    if firmware.flash_bytes > memory.flash_bytes:
        raise _too_large(board, table_bytes, firmware.flash_bytes - table_bytes)
    if firmware.ram_bytes + firmware.stack_bytes > memory.ram_bytes:
        raise CheckFailed(
            f"The firmware needs {firmware.ram_bytes} bytes of RAM and {firmware.stack_bytes} of stack, "
            f"and {board.name} has {memory.ram_bytes} in all. Use a board with more RAM."
        )
    return firmware


def compile_firmware(payload: Payload, board: Board) -> Firmware:
    compiler = [*cross_compiler(board), *FLAGS]
    with tempfile.TemporaryDirectory(prefix="basin-") as scratch:
        folder = Path(scratch)
        _write_generated(folder, payload, board)
        sources = [
            folder / "controller" / f"{payload.name}.c",
            *(board.file(name) for name in ("main.c", "frames.c", *board.build.sources)),
        ]
        options = [f"-DBASIN_BAUD={board.baud}ul", "-I.", f"-I{board.folder}", f"-I{SHARED_FIRMWARE}"]
        objects = [f"{index}.o" for index in range(len(sources))]
        for source, target in zip(sources, objects, strict=True):
            usage = _stack_usage_flags(compiler, folder / target)
            _run_compiler([*compiler, *options, *usage, "-c", str(source), "-o", target], folder, board)
        _run_compiler([*compiler, *objects, *_link_flags(compiler, board), "-o", "out.elf"], folder, board)
        elf = (folder / "out.elf").read_bytes()
        stack_bytes = sum(_frame_bytes(path) for path in folder.glob("*.su")) + STACK_RESERVE
        step_stack_bytes = _frame_bytes(folder / "0.su")
    image = flash_image(elf)
    if image.start != board.memory.flash_start:
        raise BadInput(
            f"The firmware of {board.name} is linked at {image.start:#x}, "
            f"but its memory.flash_start is {board.memory.flash_start:#x}."
        )
    return Firmware(board, elf, image, static_ram_bytes(elf), stack_bytes, step_stack_bytes)


def cross_compiler(board: Board) -> list[str]:
    """The board's own compiler with its flags, or else the ziglang wheel where the board allows it."""
    toolchain = board.build
    if path := tools.find(toolchain.compiler):
        return [path, *toolchain.flags]
    if toolchain.zig_flags and importlib.util.find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", *toolchain.zig_flags]
    alternative = " (or: pip install ziglang)" if toolchain.zig_flags else ""
    raise MissingTool(f"{toolchain.compiler} was not found. {tools.cure(toolchain.compiler)}{alternative}")


def _write_generated(folder: Path, payload: Payload, board: Board) -> None:
    identity = list(bytes.fromhex(payload.digest) + board.name.encode())
    (folder / "controller").mkdir()  # apart, since the controller may be named like a file of the firmware
    files = {f"controller/{name}": text for name, text in payload.sources.items()}
    files["payload.h"] = render("firmware/payload.h.j2", payload=payload, identity=identity)
    files["memory.ld"] = render("firmware/memory.ld.j2", memory=board.memory)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def _stack_usage_flags(compiler: list[str], target: Path) -> list[str]:
    # Zig would write the report into its cache, and writes none for a command that it has cached.
    # The whole path is new to it each time.
    if "ziglang" in compiler:
        return ["-Xclang", "-stack-usage-file", "-Xclang", str(target.with_suffix(".su"))]
    return ["-fstack-usage"]


def _link_flags(compiler: list[str], board: Board) -> list[str]:
    flags = ["-Wl,--gc-sections"]
    if script := board.build.linker_script:
        flags += ["-T", str(board.file(script))]
        if "ziglang" not in compiler:  # whose -nostdlib would drop the arithmetic helpers too
            flags += ["-nostdlib", "-lgcc"]
    return flags


def _run_compiler(command: list[str], folder: Path, board: Board) -> None:
    done = tools.run(command, folder)
    if done.returncode:
        raise CompilerFailed(f"The firmware for {board.name} doesn't build:\n{tools.last_lines(done.stdout)}")


def _frame_bytes(report: Path) -> int:
    """The sum over a -fstack-usage report, whose lines are: function, bytes, kind."""
    lines = report.read_text(encoding="utf-8", errors="replace").splitlines()
    return sum(int(line.split("\t")[-2]) for line in lines)


def _with_least_tables(bundle: Bundle) -> Bundle:
    step, law = bundle.step, bundle.law
    if step:
        table = replace(
            step.controller.table, nodes=np.array([[0, 1]]), root=2, inputs=step.controller.table.inputs[:1]
        )
        step = replace(step, controller=replace(step.controller, table=table))
    if law:
        guard = replace(law.law.guard, faces=law.law.guard.faces[:2], bounds=law.law.guard.bounds[:2])
        law = replace(law, law=replace(law.law, guard=guard))
    return replace(bundle, step=step, law=law)


def _too_large(board: Board, table_bytes: int, code_bytes: int) -> CheckFailed:
    budget = board.memory.flash_bytes - code_bytes - CODE_RESERVE
    advice = f"Run `synth run` again with --max-bytes {budget}." if budget > 0 else "No table would fit."
    return CheckFailed(
        f"The controller doesn't fit {board.name}: {table_bytes} bytes of tables and {code_bytes} of code, "
        f"in {board.memory.flash_bytes} bytes of flash. {advice}"
    )
