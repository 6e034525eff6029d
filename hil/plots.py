"""Pictures of a run on a board, as SVG."""

import numpy as np

from hil.loop import BoardRun
from synth.certificate.controller import LINEAR, OUTSIDE, TABLE
from synth.report import Chart, Runs, picture, trajectory_charts
from synth.report.chart import Axis, Lines, Style

_BRANCHES = {
    LINEAR: Style("#17794a", "linear law", width=3, dots=True),
    TABLE: Style("#2f7cc4", "table", width=3, dots=True),
    OUTSIDE: Style("#b3372f", "outside the domain", width=3, dots=True),
}


def trajectories(run: BoardRun) -> str:
    certificate, simulation = run.certificate, run.simulation
    runs = Runs(simulation.states, simulation.inputs, simulation.errors)
    return picture(trajectory_charts(certificate.problem, runs, certificate.claims.residual_box))


def costs(run: BoardRun) -> str:
    """Each step's cost, by the branch that the controller took."""
    exchanges = run.loop + run.sweep
    cost = np.array([run.timer.cost(exchange.ticks) for exchange in exchanges], dtype=np.float64)
    status = np.array([exchange.host_status for exchange in exchanges])
    order = np.arange(len(exchanges), dtype=np.float64)
    chart = Chart(
        f"The worst step took {cost.max():.0f} {run.timer.unit}",
        Axis("request: the closed loop, then the sweep", 0, len(exchanges), whole=True),
        Axis(run.timer.unit, 0, 1.05 * cost.max() + 1, whole=True),
        [Lines(order[status == branch], cost[status == branch], style) for branch, style in _BRANCHES.items()],
    )
    return picture([chart])
