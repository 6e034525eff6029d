"""Covers that are cut further only so that their tubes end sooner."""

import pytest

from synth.certificate.tubes.carry import carry
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import Cover
from synth.certificate.tubes.sets import core_task
from synth.problem import parse_problem
from synth.runtime.workers import SERIAL
from synth.search.laws.paving import hastened


@pytest.mark.parametrize(("size", "gains"), [(0.95, True), (1.3, False)])
def test_a_core_that_only_just_fits_is_cut_along_its_constant(proved, size, gains):
    certificate, whole = proved("dial"), Cover.whole()
    problem = parse_problem(certificate.problem.text.replace("+ load", "+ load + 30*load^2"), "curved")
    evidence, loop = certificate.evidence, ClosedLoop(problem, certificate.law, certificate.evidence.effort)
    task = core_task(problem, evidence.core_centre, size * evidence.core_axes, evidence.core_inverse / size, 200)
    found = hastened(loop, task, whole, 1, SERIAL)
    assert bool(found) == gains
    if found:
        before, after = (carry(loop, task, *cover.boxes(loop.width), SERIAL) for cover in (whole, found[0]))
        assert after.proved.all() and after.steps.max() == found[1] < before.steps.max()
        assert found[0].cuts[0] == loop.rows
