"""A net that is cut along a constant: a tube needs the cells of its own part of that range, and no others."""

from dataclasses import replace

import numpy as np
import pytest

from synth.certificate.tubes import sets
from synth.certificate.tubes.carry import carry
from synth.certificate.tubes.checker import task_of_starts
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import NEVER
from synth.runtime.workers import SERIAL


@pytest.mark.parametrize(
    ("middle", "radius", "time"),
    [(-0.75, 0.25, 100), (-0.5, 0.5, 200), (0.25, 0.25, None), (0.75, 0.25, 400), (0.5, 0.5, None), (0, 1, None),
     (-0.5, 0, 200), (1, 0, 400), (-1, 0, 100), (0.625, 0.125, 400), (0.375, 0.125, None)],
)  # fmt: skip
def test_a_tube_takes_the_time_of_its_own_constants(proved, middle, radius, time):
    certificate = proved("dial")
    problem, law, evidence = certificate.problem, certificate.law, certificate.evidence
    net = replace(evidence.net, cells=np.array([1, 1, 4, 1]), times=np.array([100, 200, NEVER, 400]))
    core = sets.core_task(problem, evidence.core_centre, evidence.core_axes, evidence.core_inverse, 2)
    task = task_of_starts(problem, law, evidence.start_low, evidence.start_high, sets.net_task(problem, net, core))
    loop, only_net = ClosedLoop(problem, law, evidence.effort), replace(task, regions=task.regions[1:])
    tubes = carry(loop, only_net, np.array([[0, middle, 0]]), np.array([[0.01, radius, 1]]), SERIAL)
    assert (tubes.steps[0] - tubes.work[0] if tubes.proved[0] else None) == time
