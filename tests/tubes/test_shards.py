"""How boxes are shared out. One that was left out would count as proved."""

import numpy as np
import pytest

from synth.certificate.tubes.carry import Task, _shards


@pytest.mark.parametrize(("horizon", "tracing"), [(1, False), (5000, False), (5000, True), (2**22, True)])
def test_every_box_is_in_one_shard_and_in_its_place(horizon, tracing):
    task = Task(np.zeros(1), np.eye(1), horizon, (), tracing=tracing)
    for count in [*range(300), 12_345]:
        boxes = np.arange(count)
        assert np.array_equal(np.concatenate([boxes[rows] for rows in _shards(task, count)]), boxes)
