"""What can be done with an output folder, with no search."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil import simulation
from hil.conformance import Specification, sweep, sweep_update
from hil.host import HostController, HostUpdate
from synth import emit
from synth.api.derived import check_current, renewal
from synth.api.folder import check_problem_file, step_alone
from synth.api.results import CompiledController, describe_residual
from synth.api.shipped import prove_against
from synth.certificate import checker, storage
from synth.certificate.bundle import Bundle
from synth.certificate.record import Certificate
from synth.certificate.wellformed import check_wellformed
from synth.errors import BadInput, CheckFailed, MissingTool
from synth.problem import Problem, load
from synth.progress import Progress
from synth.runtime.files import publish
from synth.runtime.quiet import quietly
from synth.runtime.workers import Workers


@dataclass(frozen=True)
class Verification:
    certificate: Certificate  # with the problem that it was proved against, and what holds of that
    readings: int  # on which the compiled C was compared with it
    cross_check: str | None  # the second arithmetic
    seconds: dict[str, float]

    @property
    def cells(self) -> int:
        return int((self.certificate.evidence.ranks > 0).sum())

    def to_json(self) -> dict[str, Any]:
        claims = self.certificate.claims
        return {
            "name": self.certificate.problem.name,
            "verified": True,
            "cells": self.cells,
            "readings": self.readings,
            "residual": {"box": claims.residual_box.tolist()},
            "steps_to_core": claims.steps_to_core,
            "cross_check": self.cross_check,
            "seconds": self.seconds,
        }

    def __str__(self) -> str:
        again = f", and again with {self.cross_check}" if self.cross_check else ""
        return (
            f"Verified: the core and {self.cells} cells are proved{again}.\n"
            f"The state converges to {describe_residual(self.certificate)}.\n"
            f"The C is the certified one, and agreed with the certificate on {self.readings} readings."
        )


@quietly()
def verify(
    folder: str | Path,
    *,
    problem: Problem | str | Path | None = None,
    cross_check: bool = False,
    python: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Proves the stored controller again, against its own problem or another. Raises CheckFailed if it fails.

    It fails too if the header isn't true of the other problem, or if the folder holds a file of another controller.
    """
    began, progress, folder = time.perf_counter(), progress or Progress(), Path(folder)
    if python and not cross_check:
        raise BadInput("--python names the interpreter of the cross-check, so it needs --cross-check.")
    bundle = storage.load(folder)
    stored = step_alone(bundle)
    other = problem if problem is None or isinstance(problem, Problem) else load(problem)
    with progress.stage("prove"):
        if other is None:
            check_problem_file(folder, bundle)
            checker.verify(stored, Workers(jobs))
            proved = stored
        else:
            check_wellformed(stored.problem, stored.controller)
            emit.check_sources(folder, bundle)  # before the loop can be called safe under weaker claims
            proved = prove_against(stored, other, Workers(jobs))
    with progress.stage("code"):
        emit.check_sources(folder, bundle)
        check_current(folder, bundle)
        readings, wrong = sweep(Specification(stored.controller), HostController(stored))
        _, wrong_calls = sweep_update(bundle, HostUpdate(bundle))
    if len(wrong):
        cell = tuple(stored.controller.cells(np.nan_to_num(wrong[0])).tolist())
        raise CheckFailed(
            f"The compiled C doesn't return the certified status and input in cell {cell}, for the reading "
            f"{wrong[0].tolist()}. Readings that fail: {len(wrong)}."
        )
    if wrong_calls:
        raise CheckFailed(wrong_calls[0])
    arithmetic = None
    if cross_check:
        from synth import crosscheck

        with progress.stage("cross-check"):
            arithmetic = crosscheck.cross_check(proved, python=python, jobs=jobs, progress=progress)
    return Verification(proved, readings, arithmetic, {"total": time.perf_counter() - began, **progress.seconds})


@quietly()
def write_c(folder: str | Path, *, arduino: bool = False) -> list[Path]:
    """Writes the C again from the certificate, once that is proved. Returns the files."""
    folder = Path(folder)
    bundle = storage.load(folder)
    check_problem_file(folder, bundle)
    checker.verify(step_alone(bundle), Workers())
    renewed = renewal(folder, bundle, None, library=arduino)
    publish(folder, renewed.files, renewed.removed)
    return [folder / name for name in renewed.files]


@quietly()
def simulate(
    folder: str | Path, *, runs: int | None = None, steps: int | None = None, seed: int = 0
) -> simulation.Simulation:
    """Runs the folder's C, as it is, in closed loop. Any cell where it is wrong gets a run of its own."""
    folder, runs = Path(folder), simulation.RUNS if runs is None else runs
    bundle = storage.load(folder)
    certificate = step_alone(bundle)
    check_wellformed(certificate.problem, certificate.controller)
    controller = _folder_controller(folder, bundle)
    return simulation.simulate(bundle, controller, runs=runs, steps=steps, seed=seed, sweeping=True)


@quietly()
def load_controller(folder: str | Path) -> CompiledController:
    """The stored controller as a function on arrays."""
    certificate = step_alone(storage.load(Path(folder)))
    check_wellformed(certificate.problem, certificate.controller)
    return CompiledController(certificate)


def _folder_controller(folder: Path, bundle: Bundle) -> HostUpdate:
    paths = [folder / name for name in emit.sources(bundle)]
    if missing := [path for path in paths if not path.is_file()]:
        raise BadInput(f"{missing[0]} is missing. `synth emit {folder}` writes it again.")
    try:
        return HostUpdate(bundle, {path.name: path.read_text("utf-8-sig", "replace") for path in paths})
    except MissingTool:
        emit.check_sources(folder, bundle)  # the fault may be the C's, not the compiler's
        raise
