"""Covers that are cut further only so that their tubes end sooner."""

from synth.certificate.tubes.carry import carry
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.record import Cover
from synth.certificate.tubes.sets import core_task
from synth.problem import parse_problem
from synth.runtime.workers import SERIAL
from synth.search.laws.paving import hastened


def test_a_core_that_only_just_fits_is_cut_along_its_constant(proved):
    certificate, whole = proved("dial"), Cover.whole()
    problem = parse_problem(certificate.problem.text.replace("+ load", "+ load + 30*load^2"), "curved")
    evidence, loop = certificate.evidence, ClosedLoop(problem, certificate.law, certificate.evidence.effort)
    tight, roomy = (
        core_task(problem, evidence.core_centre, size * evidence.core_axes, evidence.core_inverse / size, 200)
        for size in (0.95, 1.3)
    )
    cover, longest = hastened(loop, tight, whole, 1, SERIAL)
    before, after = (carry(loop, tight, *each.boxes(loop.width), SERIAL) for each in (whole, cover))
    assert cover.cuts[0] == loop.rows and after.proved.all() and after.steps.max() == longest < before.steps.max()
    assert hastened(loop, roomy, whole, 1, SERIAL) is None
