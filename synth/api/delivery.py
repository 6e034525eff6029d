"""The end of a run: tests the proved C in closed loop, and writes the output folder."""

import json
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from hil.host import HostUpdate
from hil.simulation import simulate
from hil.simulation.record import SETTLING_UNTESTED
from synth.api import verdict
from synth.api.choice import Choice
from synth.api.derived import describe_stale, renewal
from synth.api.folder import PROBLEM_FILE, describes, earlier_bundle
from synth.api.reporting import report_html
from synth.api.results import Result
from synth.certificate import storage
from synth.errors import CheckFailed
from synth.problem import Problem
from synth.progress import Progress
from synth.runtime.files import publish
from synth.runtime.workers import Workers


def deliver(
    choice: Choice,
    given: Problem | str | Path,
    problem: Problem,
    folder: Path,
    workers: Workers,
    progress: Progress,
    began: float,
) -> Result:
    """`problem` is the `given` one with the run's options. `began` is of `time.perf_counter`."""
    bundle, step = choice.bundle, choice.step
    with progress.stage("simulate"):
        test = partial(simulate, bundle, HostUpdate(bundle), seed=problem.synthesis.seed)
        archives, simulation = workers.both(lambda: (storage.to_bytes(bundle), earlier_bundle(folder)), test)
        archive, earlier = archives
    if simulation.violations:
        raise CheckFailed(f"The compiled C broke its certificate, so none was written. {simulation.violations[0]}")
    with progress.stage("report"):
        renewed = renewal(folder, bundle, earlier)
        notes = choice.notes + _namesake(given) + ([describe_stale(folder, renewed.left)] if renewed.left else [])
        notes += [] if simulation.settled else [SETTLING_UNTESTED]
        volume = step.draft.volume if step else choice.start_volume
        result = Result(bundle, folder, simulation, volume, choice.start_volume, choice.simulated_share, notes, {})
        html = report_html(result, step.draft if step else None, step.paper if step else "", choice.estimates)

    files: dict[str, bytes | str] = {storage.FILE_NAME: archive, **renewed.files, "report.html": html}
    stored = folder / PROBLEM_FILE
    if not _is_file(given, stored) or not describes(stored, problem):
        files[PROBLEM_FILE] = problem.text
    result = replace(result, html=html, seconds={"total": time.perf_counter() - began, **progress.seconds})
    stale = [*renewed.removed, *verdict.earlier_files(folder)]
    publish(folder, files | {"report.json": json.dumps(result.to_json(), indent=2) + "\n"}, stale)
    return result


def _namesake(source: Problem | str | Path) -> list[str]:
    if isinstance(source, str) and not Path(source).is_file() and Path(f"{source}.toml").is_file():
        return [f"This is the bundled example. For the file here, give its whole name: {source}.toml."]
    return []


def _is_file(source: Problem | str | Path, path: Path) -> bool:
    """The user's own file is never rewritten, even when it is the one in the output folder."""
    return not isinstance(source, Problem) and Path(source).exists() and path.exists() and path.samefile(source)
