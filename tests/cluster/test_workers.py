"""Local threads."""

import threading
from concurrent.futures import CancelledError

import pytest

from synth.runtime.workers import SERIAL, Aside, Workers


def test_tasks_run_side_by_side_and_come_back_in_order():
    meeting = threading.Barrier(3)

    def task(item):
        meeting.wait(timeout=30)
        return item * item

    assert list(Workers(3).map(task, range(12))) == [item * item for item in range(12)]


def test_a_task_may_share_out_work_of_its_own():
    workers = Workers(2)
    assert workers.locally(lambda count: sum(workers.map(abs, range(count))), range(6)) == [0, 0, 1, 3, 6, 10]


def test_a_failure_comes_after_the_results_before_it_and_ends_the_rest():
    failed, done = threading.Event(), []

    def task(item):
        if item == 1:
            failed.set()
            raise ValueError
        failed.wait(timeout=30)
        threading.Event().wait(0.001)
        done.append(item)
        return item

    results = Workers(2).map(task, range(10**4))
    assert next(results) == 0
    with pytest.raises(ValueError):
        next(results)
    assert len(done) < 5000


def test_a_job_that_is_no_longer_wanted_ends_at_its_next_task():
    began = threading.Event()

    def endless():
        while True:
            SERIAL.locally(lambda _: began.set(), [0])

    with Aside() as aside:
        job = aside.start(endless)
        assert began.wait(timeout=30)
    assert isinstance(job.exception(), CancelledError)
    assert SERIAL.locally(abs, [-1]) == [1]


def test_ctrl_c_does_not_wait_for_a_long_task_beside_it():
    meeting, caller = threading.Barrier(2), threading.current_thread()

    def task(_):
        meeting.wait(timeout=30)
        while threading.current_thread() is not caller:
            SERIAL.locally(abs, [0])
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Workers(2).locally(task, range(2))
