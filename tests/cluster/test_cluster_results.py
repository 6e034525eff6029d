"""A result doesn't depend on who computed it."""

import operator
from functools import partial

import numpy as np
import pytest

from synth.api.enlarge import enlarge
from synth.api.pave import pave
from synth.api.run import run
from synth.errors import CheckFailed
from synth.problem import load, with_synthesis
from synth.runtime.placement import open_workers

DIED = 77
BEFORE_EACH_KERNEL = """
import pathlib, time
from synth.interval.kernel import Kernel
grave, work = pathlib.Path({grave!r}), Kernel.library.fget
def library(kernel):
    {action}
    return work(kernel)
Kernel.library = property(library)
"""
DIES = f"grave.touch(), os._exit({DIED})"
WAITS_FOR_THE_DEATH = "any(grave.exists() or time.sleep(0.05) for _ in range(600))"  # so the other is sure to get work


@pytest.fixture(scope="module")
def scheduler(lasting_nodes):
    started = lasting_nodes.scheduler()
    started.workers = [lasting_nodes.worker(started) for _ in range(2)]
    return started


def coarse_scalar():
    return with_synthesis(load("scalar"), epsilon=0.016)


def enlarged(folder, **where):
    result = enlarge(coarse_scalar(), output=folder / "best.toml", evaluations=30, seed=3, **where)
    assert result.volume > result.start_volume
    return result.history, result.volume, result.file.read_bytes()


def ran(folder, **where):
    run("pendulum", epsilon=0.1, output=folder, **where)
    return [(folder / name).read_bytes() for name in ("pendulum.c", "pendulum.h", "certificate.npz")]


def paved(folder, **where):
    pave("scalar", output=folder, epsilon=2e-4, **where)
    with np.load(folder / "paving.npz") as saved:
        assert len(saved["invariant_low"])
        return {name: saved[name].tobytes() for name in saved}


@pytest.mark.parametrize("job", [ran, *(pytest.param(job, marks=pytest.mark.slow) for job in (enlarged, paved))])
def test_same_on_threads_on_a_cluster_and_when_a_worker_dies(job, scheduler, nodes, tmp_path):
    expected = job(tmp_path / "one", jobs=1)
    assert job(tmp_path / "two", jobs=2) == expected
    assert job(tmp_path / "cluster", scheduler=scheduler.address) == expected
    unlucky, grave = nodes.scheduler(), str(tmp_path / "grave")
    doomed, _ = (
        nodes.worker(unlucky, BEFORE_EACH_KERNEL.format(grave=grave, action=action))
        for action in (DIES, WAITS_FOR_THE_DEATH)
    )
    assert job(tmp_path / "death", scheduler=unlucky.address) == expected
    assert doomed.wait(30) == DIED


def test_every_worker_takes_part_and_results_keep_their_order(scheduler):
    with open_workers(scheduler=scheduler.address) as workers:
        assert list(workers.map(partial(operator.mul, 3), range(50))) == list(range(0, 150, 3))
        slow_pid = "__import__('time').sleep(0.05) or __import__('os').getpid()"
        assert set(workers.map(eval, [slow_pid] * 50)) == {each.pid for each in scheduler.workers}


def test_a_task_is_sent_once_until_it_changes(scheduler, monkeypatch):
    from distributed import Client

    sent, submit = [], Client.submit
    table = np.arange(100_000)
    with open_workers(scheduler=scheduler.address) as workers:
        monkeypatch.setattr(Client, "submit", lambda *given, **more: sent.append(given) or submit(*given, **more))
        task = partial(operator.getitem, table)
        assert [list(workers.map(task, [5, 6, 7])) for _ in range(2)] == [[5, 6, 7]] * 2
        assert len(sent) == 1
        table[5] = -1
        assert list(workers.map(task, [5, 6])) == [-1, 6]
        assert len(sent) == 2


def test_a_failed_proof_on_a_worker_stays_a_failed_proof(scheduler):
    refusal = "from synth.errors import CheckFailed; raise CheckFailed('cell 3')"
    with open_workers(scheduler=scheduler.address) as workers, pytest.raises(CheckFailed, match="cell 3"):
        list(workers.map(exec, ["pass", refusal]))
