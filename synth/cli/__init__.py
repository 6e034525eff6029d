"""The `synth` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import json
import os
import sys
from typing import Protocol, runtime_checkable

import typer

from synth.cli import boards, enlarge, logs, main_job, pave, problems
from synth.errors import BadInput

app = typer.Typer(
    help="Basin: proved C controllers for uncertain nonlinear plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for function in (
    main_job.run,
    pave.pave,
    enlarge.enlarge,
    main_job.verify,
    main_job.emit,
    main_job.simulate,
    logs.replay,
    logs.fit,
    boards.build,
    boards.flash,
    boards.hil,
    boards.board,
    problems.new,
    problems.examples,
    boards.doctor,
):
    app.command()(function)


@runtime_checkable
class _UsageError(Protocol):
    """Click's, which some versions of Typer import and others carry a copy of."""

    def show(self) -> None: ...

    def format_message(self) -> str: ...


def main() -> None:
    # Our matrices are small, and our own threads fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # users' names, on a console that lacks them
    try:
        sys.exit(app(prog_name="synth", standalone_mode=False))
    except Exception as error:
        if not isinstance(error, _UsageError):
            raise
        error.show()
        if "--json" in sys.argv:
            print(json.dumps({"error": error.format_message(), "status": BadInput.exit_status}))
        sys.exit(BadInput.exit_status)
