"""When a law is searched for beside a step, and when at the same time."""

import threading
from concurrent.futures import CancelledError
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import synth
from synth.api.laws import LawSearch
from synth.runtime.workers import SERIAL, Aside, Workers
from synth.search.coding import with_core
from synth.search.start import find_start
from synth.search.table.headroom import leaves_headroom
from synth.search.table.synthesis import synthesise

CHAIN = {
    "states": {"x": [-1, 1], "v": [-1, 1], "a": [-1, 1]},
    "inputs": {"u": [-1, 1]},
    "next": {"x": "x + 0.4*v", "v": "v + 0.4*a", "a": "0.5*a + 0.5*u"},
}


@pytest.mark.slow
def test_the_result_is_the_same_on_one_core_and_two(tmp_path, monkeypatch):
    monkeypatch.setattr("synth.search.table.resolution.CELL_BITS", {3: 9})
    results = [synth.run(synth.build_problem(**CHAIN), output=tmp_path / str(jobs), jobs=jobs) for jobs in (1, 2)]
    assert all(result.bundle.step and result.bundle.law and "tubes" in result.seconds for result in results)
    assert len({(result.folder / "certificate.npz").read_bytes() for result in results}) == 1


def test_a_law_that_is_not_needed_is_given_up(monkeypatch):
    begun, outcomes = threading.Event(), []

    def endless(_, workers, __):
        begun.set()
        try:
            while True:
                workers.locally(abs, [1, 2])
        except CancelledError:
            outcomes.append("given up")

    monkeypatch.setattr("synth.search.laws.search.find_law", endless)
    with Aside() as aside:
        LawSearch(synth.build_problem(**CHAIN), Workers(2), synth.Progress(), aside).begin()
        assert begun.wait(30)
    assert outcomes == ["given up"]


@pytest.mark.parametrize(("step_bytes", "searches"), [(50_000, 1), (64_000, 2)])
def test_a_law_too_large_for_what_the_step_leaves_is_searched_for_again(monkeypatch, step_bytes, searches):
    budgets = []

    def find_law(*_, max_bytes=None, **__):
        budgets.append(max_bytes)
        return SimpleNamespace(certificate=SimpleNamespace(law=max_bytes or 5000))

    monkeypatch.setattr("synth.search.laws.search.find_law", find_law)
    monkeypatch.setattr("synth.api.laws.law_bytes", lambda law: law)
    step = SimpleNamespace(
        certificate=SimpleNamespace(controller=SimpleNamespace(encoding=None, table_bytes=step_bytes))
    )
    found = LawSearch(synth.build_problem(**CHAIN), Workers(1), synth.Progress(), Aside()).find(step, 0.1, 60)
    assert len(budgets) == searches and step_bytes + found.certificate.law <= 2**16


def test_headroom_is_what_an_lqr_holds_and_the_step_rejects():
    problem = synth.build_problem(states={"x": [-2, 2]}, inputs={"u": [-1, 1]}, next={"x": "1.5*x + 0.6*u"})
    start = find_start(problem, SERIAL, synth.Progress())
    draft = synthesise(start, SERIAL, synth.Progress())
    assert draft.volume == pytest.approx(2.4, rel=0.01) and not leaves_headroom(start, draft)
    assert leaves_headroom(start, replace(draft, controller=with_core(start.controller, -np.ones((1, 1)), np.eye(1))))
