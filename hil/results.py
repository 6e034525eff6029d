"""What a run on a board leaves behind: a CSV trace, plots, and JUnit XML."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hil import plots
from hil.loop import BoardRun, Check
from hil.stamp import COST, JUNIT, TRACE, TRAJECTORIES, stamped
from synth import emit
from synth.certificate.bundle import Bundle
from synth.runtime.files import publish
from synth.runtime.rendering import render

FAILURES_SHOWN = 20
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def write(folder: Path, suite: str, run: BoardRun) -> None:
    properties = {
        "steps": run.simulation.steps,
        f"worst_step_{run.timer.unit}": run.timer.cost(run.worst_ticks),
        "retries": run.retries,
        "resets": run.resets,
    }
    files = {
        TRACE: _trace(run),
        TRAJECTORIES: plots.trajectories(run),
        COST: plots.costs(run),
        JUNIT: _junit(suite, run.checks(), properties),
    }
    publish(folder, stamped(files, emit.digest(Bundle(run.certificate, None))))


def write_unfinished(folder: Path, suite: str, controller: str, cause: str) -> None:
    """Replaces an earlier run's results, so that a test rig never takes them for this one's."""
    report = _junit(suite, [Check("the run finishes", [cause])], {})
    publish(folder, stamped({JUNIT: report}, controller), stale=(TRACE, TRAJECTORIES, COST))


def _junit(suite: str, checks: list[Check], properties: Mapping[str, int]) -> str:
    text = render("hil/junit.xml.j2", suite=suite, checks=checks, properties=properties, shown=FAILURES_SHOWN)
    return _NOT_IN_XML.sub("\ufffd", text)


def _trace(run: BoardRun) -> str:
    problem, simulation = run.certificate.problem, run.simulation
    readings = run.certificate.controller.encoding.real_states(simulation.readings.astype(np.float64))
    groups = {"state": problem.states, "reading": problem.states, "input": problem.inputs}
    numbers = np.concatenate([simulation.states, readings, simulation.inputs], axis=2)
    names = [f"{group}.{variable.name}" for group, variables in groups.items() for variable in variables]
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow(["run", "scenario", "step", *names, "status", run.timer.unit, "matches_host"])
    for index, scenario in enumerate(simulation.scenarios):
        for step, exchange in enumerate(run.loop[index :: len(simulation.scenarios)]):
            outcome = [exchange.status, run.timer.cost(exchange.ticks), int(exchange.matches)]
            table.writerow([index, scenario, step, *numbers[step, index].tolist(), *outcome])
    return text.getvalue()
