"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ProblemName = Annotated[str, Argument(metavar="PROBLEM", help="A problem file, or a bundled example's name.")]
Folder = Annotated[Path, Argument(metavar="DIR", help="An output folder of `synth run`.")]
OutputFolder = Annotated[
    Path | None, Option("--output", "-o", metavar="DIR", help="Output folder. Default: generated/NAME.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Seed = Annotated[int | None, Option(min=0, help="Seed of every random choice. Default: 0.")]
Jobs = Annotated[int | None, Option(min=1, help="Threads to use. Default: every core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")]
Epsilon = Annotated[float | None, Option(help="Finest width to resolve. Default: chosen from the ranges.")]
