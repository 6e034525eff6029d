"""`synth enlarge`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from synth.cli.console import command, finish
from synth.cli.options import Jobs, Json, ProblemName, Scheduler, Seed


class Optimizer(StrEnum):
    pso = "pso"
    de = "de"
    cma = "cma"


def enlarge(
    problem: ProblemName,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="File to write. Default: generated/enlarged/NAME.toml."),
    ] = None,
    degree: Annotated[int | None, Option(metavar="2d", help="The polynomial's degree. Default: 4.")] = None,
    optimizer: Annotated[
        Optimizer | None, Option(help="Particle swarm, differential evolution or CMA-ES. Default: pso.")
    ] = None,
    evaluations: Annotated[
        int | None, Option(min=1, metavar="N", help="The most candidates to score. Default: 1000.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the search that had this output.")] = False,
    seed: Seed = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Search for the Lyapunov function with the largest domain, and write it into the problem."""
    with command(as_json) as progress:
        from synth.api.enlarge import enlarge

        result = enlarge(
            problem, output=output, degree=degree, optimizer=optimizer.value if optimizer else None,
            evaluations=evaluations, resume=resume, seed=seed, jobs=jobs, scheduler=scheduler,
            progress=progress,
        )  # fmt: skip
    finish(as_json, result.to_json(), f"{result}\nNext: synth run {shlex.quote(str(result.file))} --no-grow")
