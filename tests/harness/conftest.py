from functools import cache
from pathlib import Path

import pytest

from synth.certificate.bundle import Bundle
from synth.problem import load, with_synthesis
from synth.problem.equilibrium import with_solved_setpoint
from synth.progress import Progress
from synth.runtime.workers import SERIAL
from synth.search.laws import budget, search


@pytest.fixture(scope="session")
def motor():
    """`motor(number)` has a proved law for a motor with delay, noise and a coarse actuator."""

    @cache
    def find(number):
        problem = with_synthesis(load(Path(__file__).parent / "cases" / "motor_uno.toml"), number=number)
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(budget.WORK, 2, 1.0)
            return Bundle(None, search.find_law(with_solved_setpoint(problem), SERIAL, Progress()).certificate)

    return lambda number="float32": find(number)
