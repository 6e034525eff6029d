"""`synth pave`."""

from synth.cli.console import command, finish
from synth.cli.options import Epsilon, Jobs, Json, OutputFolder, ProblemName, Scheduler


def pave(
    problem: ProblemName,
    output: OutputFolder = None,
    epsilon: Epsilon = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find the paper's decrease and invariant sets, save and draw them."""
    with command(as_json) as progress:
        from synth.api.pave import pave

        result = pave(problem, output=output, epsilon=epsilon, jobs=jobs, scheduler=scheduler, progress=progress)
    finish(as_json, result.to_json(), str(result), passed=len(result.paving.decrease) > 0)
