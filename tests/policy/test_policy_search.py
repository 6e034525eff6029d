"""The kernels of the search for a policy, each beside the plain way to its answer."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from synth import load
from synth.progress import Progress
from synth.runtime.workers import SERIAL, Workers
from synth.search.policy.arena import Arena, Setting
from synth.search.policy.coding import blank_policy
from synth.search.policy.search import find_policy
from synth.search.policy.settings import Survey

NOISY = ("[goal]", "[sensor]\nx = 0.2\ny = 0.05\n[goal]")


def arena_of(problem, bits, by_state):
    return Arena(problem, blank_policy(problem), Setting(bits, by_state, 3, 2), SERIAL, Progress())


@pytest.mark.parametrize("by_state", [(False, False), (True, False)])
def test_a_move_leads_where_the_proof_encloses_it(plant, by_state):
    arena = arena_of(plant("rover", *NOISY), (5, 4), by_state)
    travel = arena.travel(np.ones_like(arena.safe))
    assert (arena.faults.ravel() == travel.faults).all() and len(set(travel.faults)) == 3
    first, last = arena.tracking.cells(travel.low, travel.high)
    safe = arena.safe.ravel()
    for k, index in enumerate(np.indices(arena.shape)):
        assert (arena.highest(index).ravel()[safe] == last[safe, k]).all()
        assert (-arena.highest(-index).ravel()[safe] == first[safe, k]).all()
    low, high = arena.tracking.behind(np.argwhere(np.ones(arena.shape)))
    assert (arena.target.ravel() == ((low >= [3, 0.2]) & (high <= [3.8, 1])).all(axis=1)).all() and arena.target.any()


@pytest.mark.parametrize("price", [0.01, 0.7, 50])
def test_no_tree_is_cheaper_than_the_chosen_one(plant, price):
    arena = arena_of(plant("rover"), (2, 1), (False, False))
    losses = np.random.default_rng(0).random((4, 2, arena.safe.shape[-1]), dtype=np.float32)
    axes, table = arena.blank.table.axes, arena.cheapest_table(losses, price)

    def costs(losses, table, level=0):
        """Of every tree over these cells, and whether it gives this table."""
        sums = losses.sum(axis=(0, 1))
        found = [(sums.min() + price, (table == sums.argmin()).all())]
        if level < len(axes):
            halves = zip(np.split(losses, 2, axes[level]), np.split(table, 2, axes[level]), strict=True)
            pairs = product(*(costs(*half, level + 1) for half in halves))
            found += [(a[0] + b[0], a[1] and b[1]) for a, b in pairs]
        return found

    assert min(costs(losses, table))[1]


def test_both_trackings_give_the_same_policy_on_one_core_and_two(plant):
    one, two = (find_policy(plant("relay"), Workers(jobs), Progress())[0].certificate for jobs in (1, 2))
    assert (one.evidence.ranks == two.evidence.ranks).all()
    assert (one.policy.table.entries() == two.policy.table.entries()).all()


def test_a_quick_state_does_not_rule_out_the_holds_that_a_delay_needs():
    problem = load(Path(__file__).parents[2] / "benchmarks/plants/sump.toml")
    survey = Survey(problem, blank_policy(problem))
    assert max(survey.holds(survey.bits(15), (False, False))) >= 8
