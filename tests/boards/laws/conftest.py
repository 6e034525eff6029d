from functools import cache
from pathlib import Path

import numpy as np
import pytest

import synth
from synth.certificate.bundle import Bundle
from synth.certificate.controller import Encoding
from synth.certificate.law import Guard, Law, Node, Program
from synth.certificate.tubes.record import LawCertificate, TubeClaims
from synth.problem import load, with_synthesis
from synth.problem.equilibrium import with_solved_setpoint
from synth.progress import Progress
from synth.runtime.workers import SERIAL
from synth.search.laws import budget, search

PLANT = {
    "states": {"x": [-4, 4]},
    "inputs": {"u": [-2, 2]},
    "derivative": {"x": "u"},
    "sample_time": 0.125,
    "start": {"x": [-1, 1]},
}


def proportional_loop(gain=2.0, settling=60, box=4.0, tracking=4.0, **changes):
    """u = clamp(gain · (reference − reading)). The law remembers its last input."""
    problem = synth.build_problem(**{key: value for key, value in (PLANT | changes).items() if value is not None})
    one, count = np.ones(1), len(problem.references)
    each = np.ones(count)
    feedback = Node(tuple(range(1 + count)), (-gain, gain)[: 1 + count], low=-2, high=2)
    law = Law(
        Encoding("float32", one, 0 * one, one, 0 * one), each, 0 * each,
        Guard(-2 * one, 2 * one, 0 * one, one, np.empty((0, 1)), np.empty(0)),
        -8 * one, 8 * one, -each, each, -2 * one, 2 * one,
        Program((Node(()),), (1 + count,)), Program((feedback,), (2 + count,) * 2), (), 0 * one,
    )  # fmt: skip
    boxes = np.tile([-box, box], (len(problem.states), 1)), np.tile([-tracking, tracking], (count, 1))
    return Bundle(None, LawCertificate(problem, law, None, TubeClaims(*boxes, *boxes, settling)))


@pytest.fixture
def loop():
    return proportional_loop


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
