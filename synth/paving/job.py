"""The whole paving of a problem."""

import numpy as np

from synth.errors import BadInput
from synth.interval.substeps import choose_substeps
from synth.paving.algorithms import rnisevia, sevia
from synth.paving.cells import projection
from synth.paving.conditions import Conditions
from synth.paving.core import ProvedCore
from synth.paving.regions import core_cells, level_set
from synth.paving.resolution import Epsilon, choose_grid
from synth.paving.result import Paving
from synth.problem import Expr, Problem, parse_expression
from synth.progress import Progress
from synth.runtime.workers import Workers


def pave(problem: Problem, proved: ProvedCore | None, epsilon: Epsilon, workers: Workers, progress: Progress) -> Paving:
    """Boxes are over readings, which are the states where there is no sensor error.

    With no `proved` core, L is the file's. With no `epsilon` it is the file's, or is chosen.
    """
    lyapunov = proved.lyapunov if proved else _given_lyapunov(problem)
    substeps = proved.linear.loop.plant.substeps if proved else choose_substeps(problem)
    grid = choose_grid(problem, lyapunov, substeps, epsilon)
    with progress.stage("decrease"):
        conditions = Conditions(problem, lyapunov, substeps, grid)
        decrease = sevia(conditions, None, grid.whole(), workers, progress)
    with progress.stage("invariant"):
        core = core_cells(grid, proved.linear, workers) if proved else np.zeros(grid.state_shape, dtype=bool)
        invariant = rnisevia(conditions, decrease, core, workers, progress)
    with progress.stage("level set"):
        names = [state.name for state in problem.states]
        level, below = level_set(grid, lyapunov, names, decrease, core, workers)
    served = projection(grid, invariant)
    return Paving(
        decrease=grid.boxes(decrease),
        invariant=grid.boxes(invariant),
        projection=grid.runs(served),
        level=level,
        level_set=grid.runs(below),
        core=grid.runs(core),
        domain=grid.runs(served | core),
        epsilon=grid.step,
    )


def _given_lyapunov(problem: Problem) -> Expr:
    if problem.synthesis.lyapunov is None:
        raise BadInput("With no core to design a Lyapunov function from, give `lyapunov` under [synthesis].")
    return parse_expression(problem, problem.synthesis.lyapunov, "lyapunov")
