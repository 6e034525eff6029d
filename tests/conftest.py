import shutil
from functools import cache

import pytest

from synth.api.run import run
from synth.problem import Problem, load

COARSE_CELLS = {1: 2048, 2: 256}  # along each state; 16 beyond


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """`built(problem, **options)` is a coarse run, made once. Copy its folder before changing it."""

    @cache
    def build(source, **options):
        problem = source if isinstance(source, Problem) else load(source)
        cells = COARSE_CELLS.get(len(problem.states), 16)
        coarse = {state.name: 1.001 * (state.high - state.low) / cells for state in problem.states}
        return run(
            problem, output=tmp_path_factory.mktemp(problem.name) / "out", **{"epsilon": coarse, **options}
        )

    return build


@pytest.fixture
def copy_of(built, tmp_path):
    """A folder of `built` that the test may damage."""
    return lambda source, **options: shutil.copytree(built(source, **options).folder, tmp_path / "copy")
