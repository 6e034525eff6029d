"""The main job."""

from __future__ import annotations

import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from synth.api.choice import check_combination, choose, wants_step
from synth.api.folder import check_claimable
from synth.errors import NotCertified
from synth.problem import Problem, with_synthesis
from synth.problem.equilibrium import with_solved_setpoint
from synth.problem.reader import as_problem
from synth.progress import Progress
from synth.runtime.placement import open_workers
from synth.runtime.quiet import quietly
from synth.search.table.resolution import check_asked_memory

if TYPE_CHECKING:
    from synth.api.results import Result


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

    # What only a refusal or the run's end needs is imported late. A spare core does that while the table grows.
    if problem.law:
        from synth.api.verdict import check_own_law

        check_own_law(problem, folder, progress)
    try:
        with open_workers(jobs or settings.jobs, scheduler or settings.scheduler) as workers:
            choice = choose(problem, workers, progress)
    except NotCertified as error:
        from synth.api.verdict import of_run

        raise of_run(error, problem, folder, progress) from None
    from synth.api.delivery import deliver

    return deliver(choice, given, problem, folder, workers, progress, began)
