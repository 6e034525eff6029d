"""A board: a folder with `board.toml` and the C that `firmware/board.h` asks for."""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from synth.errors import BadInput
from synth.problem.messages import located
from synth.problem.source import decode, read_tables, tidy

BUNDLED = Path(__file__).parents[1] / "boards"
SHARED_FIRMWARE = Path(__file__).parents[1] / "firmware"
COPY = "copy"  # of a UF2 file, to the drive that the board shows
FLASHERS = ("openocd", "pyocd", "picotool", COPY, "avrdude", "gdb")


@dataclass(frozen=True)
class Memory:
    flash_start: int
    flash_bytes: int
    ram_start: int
    ram_bytes: int


@dataclass(frozen=True)
class Toolchain:
    compiler: str
    flags: list[str]
    sources: list[str]
    linker_script: str | None = None  # without one, the compiler's own start-up code and libraries are used
    zig_flags: list[str] | None = None  # in place of `flags`, for the ziglang wheel
    link_flags: list[str] | None = None  # after the objects, in place of the default libraries
    boot2_checksum: bool = False  # whether the first 256 bytes end in the checksum that an RP2040 boots by


@dataclass(frozen=True)
class FlasherSettings:
    arguments: list[str] = field(default_factory=list)
    restart: str = "reset run"  # OpenOCD's command that starts the new firmware
    command: list[str] = field(default_factory=list)  # of a flasher that Basin doesn't know,
    read_back: list[str] = field(default_factory=list)  # and the one that then saves the flash


@dataclass(frozen=True)
class Uf2:
    family: int
    board_id: str  # as the boot loader's drive gives it


@dataclass(frozen=True)
class Qemu:
    program: str
    machine: str
    timer_hz: int  # the rate of the board's timer in QEMU's virtual time
    clock_hz: int | None = None  # of the real chip, where the firmware gets a slower one in QEMU
    uart: int = 0  # which of the machine's serial ports the firmware uses


@dataclass(frozen=True)
class Simavr:
    chip: str
    clock_hz: int
    bootloader: str | None = None  # an Intel HEX file, placed just past `flash_bytes`


@dataclass(frozen=True)
class Rp2040js:
    """It has no settings."""


@dataclass(frozen=True)
class Board:
    folder: Path
    memory: Memory
    build: Toolchain
    description: str = ""
    if_silent: list[str] = field(default_factory=list)  # likely causes, where a flashed board doesn't answer
    baud: int = 115_200
    uf2: Uf2 | None = None
    flash: Mapping[str, FlasherSettings] = field(default_factory=dict)  # in order of preference
    qemu: Qemu | None = None
    simavr: Simavr | None = None
    rp2040js: Rp2040js | None = None

    @property
    def name(self) -> str:
        return self.folder.name

    def file(self, name: str) -> Path:
        """The board's own file of that name, or else the shared one."""
        for folder in (self.folder, SHARED_FIRMWARE):
            if (folder / name).is_file():
                return folder / name
        raise BadInput(f"{self.folder / 'board.toml'} names the file {name}, which is not in its folder.")

    def sources(self) -> list[Path]:
        """A name with a * stands for all that it matches in the board's folder."""
        found: list[Path] = []
        for name in self.build.sources:
            root = Path(Path(name).anchor)  # of an absolute path
            matches = sorted((self.folder / root).glob(str(Path(name).relative_to(root)))) if "*" in name else []
            found += matches or [self.file(name)]
        return list(dict.fromkeys(found))


def bundled_boards() -> list[str]:
    return sorted(path.parent.name for path in BUNDLED.glob("*/board.toml"))


def load_board(board: str | Path) -> Board:
    """The user's own board by its folder, or else a bundled one by its name."""
    folder = BUNDLED / board if board in bundled_boards() and not Path(board, "board.toml").exists() else Path(board)
    path = folder / "board.toml"
    if not path.is_file():
        raise BadInput(
            f"There is no board '{board}'. "
            f"Give one of {', '.join(bundled_boards())}, or a folder that holds a board.toml. "
            "For any other board with an Arduino core, give arduino."
        )
    with located(str(path)):
        table = read_tables(tidy(decode(path.read_bytes())))
    try:
        loaded = Board(folder.resolve(), **_fields(Board, table, prefix=""))
        _check_flashers(loaded)
    except ValueError as error:
        raise BadInput(f"{path}: {error}") from None
    return loaded


def board_files(board: Board) -> dict[str, bytes]:
    """All that a user may want to edit in a copy of the board: its folder, and the shared files that it names."""
    named = [*board.sources(), *map(board.file, filter(None, [board.build.linker_script]))]
    own = sorted(path for path in board.folder.rglob("*") if path.is_file())
    files = {path.name: path.read_bytes() for path in named if path.parent == SHARED_FIRMWARE}
    return files | {path.relative_to(board.folder).as_posix(): path.read_bytes() for path in own}


def _check_flashers(board: Board) -> None:
    for name, settings in board.flash.items():
        if settings.command:
            if settings.arguments:
                raise ValueError(f"flash.{name} has both a command and arguments. Put them all in the command.")
        elif name not in FLASHERS:
            raise ValueError(f"flash.{name} is unknown. Give its `command`, or use one of {', '.join(FLASHERS)}.")
        elif settings.read_back:
            raise ValueError(f"flash.{name}.read_back needs a `command` beside it.")
        elif name in (COPY, "picotool") and not board.uf2:
            raise ValueError(f"flash.{name} writes a UF2 file, so it needs the table [uf2].")
    if board.uf2 and board.uf2.family >= 2**32:
        raise ValueError("uf2.family must fit in 32 bits.")


def _fields(record: Any, table: dict[str, Any], prefix: str) -> dict[str, Any]:
    """The table as the arguments of a dataclass, whose annotations are the file's schema."""
    known = {entry.name: entry for entry in fields(record) if entry.name != "folder"}
    for key in table:
        if key not in known:
            raise ValueError(f"{prefix}{key} is unknown. The keys here are {', '.join(known) or 'none'}.")
    for key, entry in known.items():
        if key not in table and entry.default is MISSING and entry.default_factory is MISSING:
            raise ValueError(f"{prefix}{key} is missing.")
    types = get_type_hints(record)
    return {key: _value(types[key], value, prefix + key) for key, value in table.items()}


def _value(expected: Any, value: Any, key: str) -> Any:
    if get_origin(expected) is UnionType:
        expected = get_args(expected)[0]
    if expected is int:
        least = 0 if key.endswith(("_start", "uart")) else 1
        valid, wanted = type(value) is int and value >= least, f"a whole number, at least {least}"
    elif expected is bool:
        valid, wanted = isinstance(value, bool), "true or false"
    elif expected is str:
        valid, wanted = isinstance(value, str), "a string"
    elif get_origin(expected) is list:
        valid = isinstance(value, list) and all(isinstance(item, str) for item in value)
        wanted = "a list of strings"
    else:
        valid, wanted = isinstance(value, dict), "a table"
    if not valid:
        raise ValueError(f"{key} must be {wanted}.")
    if get_origin(expected) is Mapping:
        return {name: _value(get_args(expected)[1], item, f"{key}.{name}") for name, item in value.items()}
    if isinstance(expected, type) and is_dataclass(expected):
        return expected(**_fields(expected, value, f"{key}."))
    return value
