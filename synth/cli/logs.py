"""`synth replay` and `synth fit`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from synth.cli.console import command, finish
from synth.cli.options import Json, ProblemName
from synth.errors import BadInput

Logs = Annotated[list[Path], Argument(metavar="LOG...", help="CSV files, with a column for each input and reading.")]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="NAME=HEADING",
        help="Where an input, a reading or `time` is: a heading, a number from 1, or nothing if it wasn't logged.",
    ),
]
TimeUnit = Annotated[str | None, Option(metavar="s|ms|us|ns|min|h", help="Default: as the heading says, or else s.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark. Default: as the numbers show.")]
Output = Annotated[
    Path | None,
    Option(
        "--output", "-o", metavar="FILE", help="The fitted problem; its plot goes beside it. Default: NAME_fitted.toml."
    ),
]
Margin = Annotated[float | None, Option(help="The share by which each bound exceeds what the logs need. Default: 0.5.")]


def replay(
    problem: ProblemName,
    logs: Logs,
    column: Columns = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Test the problem's bounds against logs of the real plant."""
    with command(as_json) as progress:
        from synth.api.replay import replay

        result = replay(problem, logs, columns=_pairs(column), time_unit=time_unit, decimal=decimal, progress=progress)
    finish(as_json, result.to_json(), str(result), passed=not result.contradicted)


def fit(
    problem: ProblemName,
    logs: Logs,
    output: Output = None,
    margin: Margin = None,
    column: Columns = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    as_json: Json = False,
) -> None:
    """Narrow the parameters and set [error] from logs of the real plant."""
    with command(as_json) as progress:
        from synth.api.fit import MARGIN, fit

        result = fit(
            problem,
            logs,
            output=output or f"{Path(problem).stem}_fitted.toml",
            margin=MARGIN if margin is None else margin,
            columns=_pairs(column),
            time_unit=time_unit,
            decimal=decimal,
            progress=progress,
        )
    finish(as_json, result.to_json(), str(result))


def _pairs(options: list[str] | None) -> dict[str, str]:
    pairs = {}
    for option in options or ():
        name, equals, heading = (part.strip() for part in option.partition("="))
        if not equals or name in pairs:
            raise BadInput(f"--column {option}: give each name once, as in --column speed=RPM or --column time=1.")
        pairs[name] = heading
    return pairs
