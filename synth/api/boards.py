"""`build`, `flash`, `hil` and `doctor`."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from hil import emulation, results
from hil.link.ports import open_port, port_names
from hil.link.session import TIMEOUT, Link
from hil.loop import BoardRun, close_loop
from hil.target.board import Board, bundled_boards, load_board
from hil.target.build import Firmware, build_firmware
from hil.target.doctor import Finding, examine
from hil.target.flash import choose_flasher
from hil.timing import Timer, delay_line, timing_warnings
from synth import emit
from synth.api.folder import load_unchanged
from synth.api.shortfalls import Shortfall
from synth.api.stored import verify
from synth.certificate.bundle import Bundle
from synth.certificate.storage import load
from synth.errors import BadInput, BasinError
from synth.problem import parse_problem
from synth.progress import Progress
from synth.runtime.files import publish
from synth.runtime.quiet import quietly

LONGEST_TIMEOUT = 60.0


@dataclass(frozen=True)
class Built:
    firmware: Firmware
    folder: Path

    def to_json(self) -> dict[str, object]:
        firmware, memory = self.firmware, self.firmware.board.memory
        return {
            "board": firmware.board.name,
            "files": {kind: str(self.folder / f"firmware.{kind}") for kind in ("elf", "hex", "bin")},
            "flash": {"bytes": firmware.flash_bytes, "available": memory.flash_bytes},
            "ram": {"bytes": firmware.ram_bytes, "available": memory.ram_bytes},
            "stack": {"bytes": firmware.stack_bytes, "step": firmware.step_stack_bytes},
        }


@dataclass(frozen=True)
class Flashed:
    built: Built
    flasher: str
    commands: list[list[str]]
    verified: bool  # False only in a dry run

    def to_json(self) -> dict[str, object]:
        return self.built.to_json() | {
            "flasher": self.flasher,
            "commands": self.commands,
            "verified": self.verified,
        }


@dataclass(frozen=True)
class BoardTest:
    board: str
    run: BoardRun
    folder: Path
    emulated: bool
    flasher: str | None  # that wrote the firmware into the blank emulator
    warnings: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, object]:
        run = self.run
        seconds = run.timer.seconds(run.worst_ticks)
        return {
            "board": self.board,
            "emulated": self.emulated,
            "flasher": self.flasher,
            "passed": run.passed,
            "steps": run.simulation.steps,
            "violations": len(run.simulation.violations),
            "mismatches": len(run.mismatches),
            "cost": {
                "max": run.timer.cost(run.worst_ticks),
                "unit": run.timer.unit,
                "seconds": None if seconds is None else float(seconds),
                "least_seconds": float(run.timer.least_seconds(run.worst_ticks)),
                **run.costs,
            },
            "link": {"retries": run.retries, "resets": run.resets},
            "failures": [check.failures[0] for check in run.checks() if check.failures],
            "warnings": self.warnings,
            "folder": str(self.folder),
        }


@dataclass(frozen=True)
class Diagnosis:
    ready: bool  # whether every required tool is there
    tools: list[Finding]
    ports: list[str]


@quietly()
def build(folder: str | Path, board: str | Path, *, progress: Progress | None = None) -> Built:
    """Builds the test firmware round the folder's controller, into `folder/firmware/BOARD`."""
    target = load_board(board)
    return _build(Path(folder), load_unchanged(Path(folder)), target, progress or Progress())


@quietly()
def flash(
    folder: str | Path,
    board: str | Path,
    *,
    flasher: str | None = None,
    port: str | None = None,
    gdb: str | None = None,
    dry_run: bool = False,
    progress: Progress | None = None,
) -> Flashed:
    """Builds the firmware, writes it, and compares what the flash then holds with the image.

    `port` is the serial port for avrdude. `gdb` is a GDB server's HOST:PORT, to use in place of a flasher.
    """
    progress = progress or Progress()
    chosen = choose_flasher(load_board(board), flasher, port, gdb)
    built = _build(Path(folder), load_unchanged(Path(folder)), chosen.board, progress)
    if not dry_run:
        with progress.stage("flash"):
            chosen.write(built.firmware)
    return Flashed(built, chosen.name, chosen.commands(built.firmware.image), verified=not dry_run)


@quietly()
def hil(
    folder: str | Path,
    board: str | Path,
    *,
    port: str | None = None,
    emulate: bool = False,
    runs: int = 20,
    steps: int = 100,
    seed: int = 0,
    timeout: float = TIMEOUT,
    progress: Progress | None = None,
) -> BoardTest:
    """Closes the loop through a flashed board at `port`, or through an emulated one.

    A check that fails is in the result. A run that can't finish raises, and leaves a failing `junit.xml`.
    """
    if emulate == (port is not None):
        raise BadInput("Give either --port, for a board that has been flashed, or --emulate.")
    if runs < 1 or steps < 1 or not 0 < timeout <= LONGEST_TIMEOUT:
        raise BadInput(f"--runs and --steps must be positive, and --timeout between 0 and {LONGEST_TIMEOUT:g} s.")
    folder, target, progress = Path(folder), load_board(board), progress or Progress()
    bundle = load(folder)
    output, suite = folder / "hil" / target.name, f"{bundle.problem.name}.{target.name}"
    digest = emit.digest(bundle)
    results.write_unfinished(output, suite, digest, "The run was interrupted.")
    machine = None
    try:
        emit.check_sources(folder, bundle)
        with ExitStack() as stack:
            if port is None:
                firmware = _build(folder, bundle, target, progress).firmware
                with progress.stage("start and flash the emulator"):
                    machine = stack.enter_context(emulation.emulate(firmware))
                port = machine.url
            with progress.stage("connect"):
                line = stack.enter_context(open_port(port, target.baud))
                link = Link(line, target.name, digest, timeout)
            with progress.stage("closed loop"):
                timer = _timer(target, link, machine)
                run = close_loop(bundle, link, timer, runs=runs, steps=steps, seed=seed, progress=progress)
    except BasinError as error:
        results.write_unfinished(output, suite, digest, str(error))
        raise
    with progress.stage("results"):
        results.write(output, suite, run)
    warnings = timing_warnings(bundle.problem, timer, run.worst_ticks) if run.passed else []
    if run.passed and bundle.problem.delay is None:
        with progress.stage("verify at the measured delay"):
            warnings.append(_at_measured_delay(folder, run))
    flasher = machine.flasher.name if machine and machine.flasher else None
    return BoardTest(target.name, run, output, emulate, flasher, warnings)


def doctor(board: str | Path | None = None) -> Diagnosis:
    """Looks for every tool. Required are the host's C compiler, and that of a board that is named."""
    boards = [load_board(name) for name in ([board] if board else bundled_boards())]
    findings = examine(boards, boards_required=bool(board))
    return Diagnosis(all(finding.found for finding in findings if finding.required), findings, port_names())


def _timer(board: Board, link: Link, machine: emulation.Machine | None) -> Timer:
    real_clock_hz = board.qemu.clock_hz if machine and board.qemu else None
    return Timer(real_clock_hz or link.clock_hz, machine.ticks_per_instruction if machine else None)


def _at_measured_delay(folder: Path, run: BoardRun) -> str:
    """What `verify --problem` says of the folder's problem with the delay that the board showed."""
    problem, line = run.bundle.problem, delay_line(run.bundle.problem, run.timer, run.worst_ticks)
    untimed = ", without the conversions" if run.bundle.encoding.fixed and "conversions" not in run.costs else ""
    measured = f"The proof assumes no delay, but a step took {run.timer.describe(run.worst_ticks)}{untimed}."
    try:
        verify(folder, problem=parse_problem(f"{line}\n{problem.text}", "the problem with that delay"))
    except BasinError as error:
        verdict = f"this controller is not proved: {error}"
        if isinstance(weaker := error.details.get("weaker_claims"), list):
            claims = "".join(f"\n  {Shortfall(**claim)}" for claim in weaker)
            verdict = (
                f"the loop is still proved safe and to converge, but under other claims than the header's:{claims}"
            )
    else:
        verdict = "this controller is still proved."
    cure = "For a header that is true of this board, write that line in the problem and run `synth run` again."
    return f"{measured} With `{line}`, {verdict}\n{cure}"


def _build(folder: Path, bundle: Bundle, board: Board, progress: Progress) -> Built:
    with progress.stage("build"):
        built = Built(build_firmware(bundle, board), folder / "firmware" / board.name)
        publish(built.folder, built.firmware.files())
    return built
