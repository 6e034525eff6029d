import numpy as np
import pytest
from scipy.spatial import ConvexHull, HalfspaceIntersection

from synth.certificate.guard_volume import polytope_volume


@pytest.mark.parametrize("n", [2, 3, 4, 6, 8])
def test_a_thin_skewed_box_off_its_centre_is_measured_closely(n):
    random = np.random.default_rng(n)
    rows = np.linalg.qr(random.normal(size=(n, n)))[0] * np.geomspace(1, 300, n)[:, None] / np.geomspace(1e-3, 1e3, n)
    above, below = random.uniform(0.7, 1.3, (2, n, 1))
    exact = np.prod(above + below) / abs(np.linalg.det(rows))
    assert polytope_volume(np.vstack([rows / above, -rows / below])) == pytest.approx(exact, rel=0.004)


@pytest.mark.parametrize("n", [2, 4])
def test_many_faces_are_measured_closely(n):
    normals = np.random.default_rng(n).normal(size=(60, n))
    corners = HalfspaceIntersection(np.column_stack([normals, -np.ones(60)]), np.zeros(n)).intersections
    assert polytope_volume(normals) == pytest.approx(ConvexHull(corners).volume, rel=0.003)
