"""Rows that err together are enclosed together: in every direction, and tightly in the one that no force pushes."""

import numpy as np
import pytest

from synth.crosscheck.bounds import Bounds
from synth.crosscheck.function import Function
from synth.problem import build_problem, evaluate

ROWS = [
    ("(2*f - cos(x)*g)/(2 + sin(x)^2)", "(g*(1 + x^2) - cos(x)*f)/(2 + sin(x)^2)"),
    ("(x + p*y)*exp(p*x)", "(y - p^2*x)*exp(p*x) + u*cos(y)*cos(x)"),
    ("abs(f)*y + sign(g)*x", "sqrt(abs(g))/(3 + abs(f)) + max(f, g) - sign(g)"),
    ("f", "if(f > 0.1, f*x, -g)*u"),
]


def enclosed(library, rows, boxes, effort=0):
    problem = build_problem(
        states={"x": (-9, 9), "y": (-9, 9)},
        inputs={"u": (-9, 9)},
        parameters={"p": (0.9, 1.1)},
        define={"f": "u - sin(x)*y^2", "g": "sin(2*x) + p*x*y"},
        next=rows,
    )
    function = Function(library, problem.model, ["x", "y", "u"], problem.parameters, in_common=True)
    model, defined = function.enclose(boxes, effort)
    assert defined.all()
    return problem, model


@pytest.mark.parametrize("most", [24, 2])
@pytest.mark.parametrize("rows", ROWS)
def test_every_blend_of_the_rows_is_enclosed(library, rows, most, monkeypatch):
    monkeypatch.setattr("synth.crosscheck.common.MOST_ERRORS", most)
    random = np.random.default_rng(0)
    middles, radii = (
        random.uniform(-1, 1, (60, 3)) * random.integers(2, size=(60, 3)),
        10 ** random.uniform(-2, 0, (60, 3)),
    )
    problem, model = enclosed(library, rows, Bounds(middles - radii, middles + radii), effort=most % 3)
    assert np.abs(model.slopes[..., 3:]).max() > 0
    shares = np.clip(random.uniform(-2, 2, (200, 60, 4)), -1, 1)
    points = middles + radii * shares[..., :3]
    values = dict(zip("xyu", np.moveaxis(points, 2, 0), strict=True)) | {"p": 1 + 0.1 * shares[..., 3]}
    true = np.stack(evaluate(problem.model, values), axis=2)
    left = true - np.einsum("bij,sbj->sbi", model.slopes[..., :3], points - model.centre[:, :3]) - model.offset.mid
    for angle in np.linspace(0, np.pi, 40):
        blend = np.array([np.cos(angle), np.sin(angle)])
        allowed = np.abs(blend @ model.slopes[..., 3:]).sum(axis=1) + model.offset.radius @ np.abs(blend)
        assert (np.abs(left @ blend) <= allowed + 1e-13).all()


def test_a_force_over_a_shared_divisor_errs_in_one_direction(library):
    rows = ("2*f/(2 + sin(x)^2)", "(0 - 3*f)/(2 + sin(x)^2)")
    _, model = enclosed(library, rows, Bounds.within(np.array([[0.2, 0.5, 4]])))
    errors, apart = model.slopes[0, :, 3:], np.array([3, 2])
    assert np.abs(apart @ errors).sum() + apart @ model.offset.radius[0] < 0.05 * np.abs(errors).sum()
