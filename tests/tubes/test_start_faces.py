"""The faces of a guard, as the tubes of its starts use them."""

from dataclasses import replace

import numpy as np
import pytest

from synth.certificate.tubes.carry import Outcome, carry
from synth.certificate.tubes.checker import task_of_starts
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.sets import core_task
from synth.runtime.workers import SERIAL


@pytest.mark.parametrize("factor", [2.0**-40, 2.0**40])
def test_the_length_of_a_face_changes_no_tube(proved, factor):
    problem, law, evidence = (getattr(proved("pendulum"), part) for part in ("problem", "law", "evidence"))
    core = core_task(problem, evidence.core_centre, evidence.core_axes, evidence.core_inverse, evidence.horizon)
    task = task_of_starts(problem, law, evidence.start_low, evidence.start_high, core)
    random = np.random.default_rng(0)
    normals, middles = random.normal(size=(12, 2)), random.uniform(-0.7, 0.7, (2000, 2))
    task = replace(task, faces=np.column_stack([normals, np.full((12, 2), 0.4)]))
    plain, scaled = (
        carry(ClosedLoop(problem, law, evidence.effort), each, middles, 0 * middles + 0.3, SERIAL).outcomes
        for each in (task, replace(task, faces=task.faces * factor ** (np.arange(12) % 2)[:, None]))
    )
    assert {Outcome.ARRIVED, Outcome.EXCLUDED} <= set(plain)
    assert (plain == scaled).all()
