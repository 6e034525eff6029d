"""The `synth` command. Each command imports what it needs when it runs, so that `--help` is quick."""

import io
import os
import sys

import typer

from synth.cli import boards, enlarge, main_job, pave, problems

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
    boards.build,
    boards.flash,
    boards.hil,
    problems.new,
    problems.examples,
    boards.doctor,
):
    app.command()(function)


def main() -> None:
    # Our matrices are small, and our own threads fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # users' names, on a console that lacks them
    app(prog_name="synth")
