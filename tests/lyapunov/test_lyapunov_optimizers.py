import numpy as np
import pytest

from synth.lyapunov.optimizers import OPTIMIZERS

TARGET = np.array([0.3, -0.5, 0.1, 0.6])


def visited(name, seed):
    generations = []

    def terraces(points):
        generations.append(points.copy())
        return np.floor(100 * np.linalg.norm(points - TARGET, axis=1))

    OPTIMIZERS[name](terraces, np.eye(4)[0], np.random.default_rng(seed))
    return np.vstack(generations)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_descends_a_cost_of_flat_steps_by_its_seed_alone_and_leaves_no_files(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = visited(name, 0)
    assert np.linalg.norm(points - TARGET, axis=1).min() < 0.05
    np.testing.assert_array_equal(visited(name, 0), points)
    assert not np.array_equal(visited(name, 1)[:20], points[:20])
    assert not list(tmp_path.iterdir())
