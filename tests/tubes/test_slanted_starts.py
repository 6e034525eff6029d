"""Starts that are cut into slanted boxes, by the checker and by the cross-check."""

from dataclasses import replace

import numpy as np
import pytest

from synth.certificate.tubes.checker import prove
from synth.certificate.tubes.record import LEAF, Cover
from synth.crosscheck.laws.proof import cross_check_law
from synth.errors import CheckFailed
from synth.problem import parse_problem
from synth.progress import Progress

LEVELS = 10
WALL, LIMIT = ("<= 0.85", "<= 0.7"), ("[-1.125, 1.125]", "[-1.05, 1.05]")
ROUND_THE_LIMITS = np.linalg.inv([[0.6, 0.4], [-0.5, 0.5]]) * 1.001


def slanted(certificate, frame, text=None):
    cuts = [level % 2 if level < LEVELS else LEAF for level in range(LEVELS + 1) for _ in range(2**level)]
    evidence = replace(certificate.evidence, start_frame=np.array(frame), start_cover=Cover(np.array(cuts)))
    problem = parse_problem(certificate.problem.text.replace(*text), "changed") if text else certificate.problem
    claims = replace(certificate.claims, settling_steps=2 * certificate.claims.settling_steps)
    wider = {name: 1.5 * getattr(claims, name) for name in ("residual_box", "settling_box")}
    return replace(certificate, problem=problem, evidence=evidence, claims=replace(claims, **wider))


def by_checker(certificate):
    return prove(certificate.problem, certificate.law, certificate.evidence)


def by_cross_check(certificate):
    return cross_check_law(certificate, python=None, jobs=1, progress=Progress(), every_tube=True)


def test_slanted_boxes_prove_what_straight_ones_do(proved):
    certificate = slanted(proved("pendulum"), ROUND_THE_LIMITS)
    assert by_checker(certificate).arrival == pytest.approx(by_checker(proved("pendulum")).arrival, rel=0.2)
    checked = by_cross_check(certificate)
    assert 0 < checked.repeated == checked.tubes < 2**LEVELS / 2


@pytest.mark.parametrize("check", [by_checker, by_cross_check])
@pytest.mark.parametrize(
    "frame", [ROUND_THE_LIMITS * 0.6, np.ones((2, 2)) * 9, np.zeros((2, 2)), np.full((2, 2), np.nan), np.eye(3) * 2]
)
def test_a_frame_that_misses_a_start_is_rejected(proved, check, frame):
    with pytest.raises(CheckFailed, match=r"no stored tube starts from|Of the starts"):
        check(slanted(proved("pendulum"), frame))


def test_a_frame_must_hold_the_whole_stored_box(proved):
    with pytest.raises(CheckFailed, match="no stored tube starts from"):
        by_checker(slanted(proved("pendulum"), ROUND_THE_LIMITS * 0.998))


@pytest.mark.parametrize(("check", "change"), [(by_checker, WALL), (by_checker, LIMIT), (by_cross_check, WALL)])
def test_a_condition_that_a_start_breaks_is_found(proved, check, change):
    with pytest.raises(CheckFailed, match="the starts"):
        check(slanted(proved("pendulum"), ROUND_THE_LIMITS, change))
