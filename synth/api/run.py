"""The main job."""

import json
import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from hil.host import HostUpdate
from hil.simulation import simulate
from hil.simulation.record import SETTLING_UNTESTED
from synth.api import verdict
from synth.api.choice import check_combination, choose, wants_step
from synth.api.derived import describe_stale, renewal
from synth.api.folder import PROBLEM_FILE, check_claimable, describes, earlier_bundle
from synth.api.reporting import report_html
from synth.api.results import Result
from synth.certificate import storage
from synth.errors import CheckFailed, NotCertified
from synth.problem import Problem, with_synthesis
from synth.problem.equilibrium import with_solved_setpoint
from synth.problem.reader import as_problem
from synth.progress import Progress
from synth.runtime.files import publish
from synth.runtime.placement import open_workers
from synth.runtime.quiet import quietly
from synth.search.table.resolution import check_asked_memory


@quietly()
def run(
    problem: Problem | str | Path,
    *,
    output: str | Path | None = None,
    controller: Literal["gp", "interp"] | None = None,
    grow: bool | None = None,
    number: Literal["float32", "int16"] | None = None,
    max_bytes: int | None = None,
    memory: bool | None = None,
    seconds: float | None = None,
    epsilon: float | Mapping[str, float] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Finds a domain and a controller, proves them, tests the C in closed loop and writes the output folder.

    An option left as None comes from the problem's `[synthesis]`, or is chosen. Raises NotCertified, with the
    reason, if nothing can be proved; nothing is written then, but for a counterexample.
    """
    began, progress = time.perf_counter(), progress or Progress()
    given = problem
    problem = with_synthesis(
        as_problem(problem),
        controller=controller, grow=grow, number=number, max_bytes=max_bytes, memory=memory, seconds=seconds,
        epsilon=epsilon, seed=seed,
    )  # fmt: skip
    check_combination(problem)
    problem = with_solved_setpoint(problem)
    settings, folder = problem.synthesis, Path(output or Path("generated", problem.name))
    check_claimable(folder, problem)
    if wants_step(problem):
        check_asked_memory(problem)

    verdict.check_own_law(problem, folder, progress)
    try:
        with open_workers(jobs or settings.jobs, scheduler or settings.scheduler) as workers:
            choice = choose(problem, workers, progress)
    except NotCertified as error:
        raise verdict.of_run(error, problem, folder, progress) from None
    bundle, step = choice.bundle, choice.step
    with progress.stage("simulate"):
        test = partial(simulate, bundle, HostUpdate(bundle), seed=settings.seed)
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
