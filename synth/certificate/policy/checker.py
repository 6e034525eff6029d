"""The whole proof of a policy. It reads the stored table and its ranks, and searches for nothing."""

from functools import partial

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.failures import BROKEN_CONDITION, describe_box
from synth.certificate.loop import Sensing
from synth.certificate.policy.leg import Leg
from synth.certificate.policy.record import NEVER, START, TARGET, Policy, PolicyCertificate
from synth.certificate.policy.tracking import Tracking
from synth.certificate.policy.wellformed import applied_inputs, check_wellformed
from synth.certificate.rangemax import largest_in
from synth.errors import CheckFailed
from synth.interval.plant import Fault
from synth.problem.model import Problem, highs, lows
from synth.runtime.workers import SERIAL, Workers, slices

SHARD = 32768  # cells
MOST_HALVINGS = 12  # of a cell that fails as a whole
MOST_PIECES = 2**17
UNRANKED = np.iinfo(np.int32).max  # the rank that a cell with none counts as. Every true rank is lower


def verify(certificate: PolicyCertificate, workers: Workers = SERIAL) -> None:
    """Lemma "Decisions". Raises CheckFailed unless every claim is proved."""
    problem, policy, ranks = certificate.problem, certificate.policy, certificate.evidence.ranks
    check_wellformed(problem, policy)
    if max(int(ranks.max()), 0) * policy.hold > certificate.claims.steps or ranks.max() >= UNRANKED:
        raise CheckFailed("The stored bound on the steps is below the one that can be proved.")
    tracking = Tracking(problem, policy, certificate.evidence.by_state)
    entries, kinds = policy.table.entries(), policy.cell_kinds()
    starts, ranked, targets = (np.argwhere(chosen) for chosen in (kinds == START, ranks >= 0, kinds == TARGET))
    seen = tracking.near(ranked)
    _require(tracking, starts[any_in(ranks < 0, *tracking.near(starts))], "every state behind it has a rank")
    _require(tracking, ranked[any_in(kinds == NEVER, *seen)], "every reading of it is accepted")
    _require(tracking, targets[~_in_target(problem, *tracking.behind(targets))], "the state is in the target")
    if problem.start and not accepts_start(problem, tracking, policy):
        raise CheckFailed("It can't be proved that a first call accepts all of [start].")

    rows = np.flatnonzero(policy.kinds != TARGET)
    # Each row is proved from every ranked cell whose readings may select it.
    moves = workers.locally(lambda row: (row, ranked[any_in(entries == row + 1, *seen)]), rows)
    shards = [(row, index[part]) for row, index in moves for part in slices(len(index), SHARD) if len(index)]
    leg, order = Leg(problem, policy.hold, certificate.evidence.substeps), np.where(ranks < 0, UNRANKED, ranks)
    list(workers.map(partial(_prove_moves, certificate, tracking, leg, order.astype(np.int32)), shards))


def any_in(marked: Bools, first: Ints, last: Ints) -> Bools:
    """Whether each box of cells holds a marked one."""
    if (first == last).all():
        return np.asarray(marked[tuple(first.T)])
    return largest_in(marked.astype(np.int8), first, last) > 0


def _in_target(problem: Problem, low: Floats, high: Floats) -> Bools:
    if not problem.target:
        return np.zeros(len(low), dtype=bool)
    return np.asarray(((low >= lows(problem.target)) & (high <= highs(problem.target))).all(axis=1))


def accepts_start(problem: Problem, tracking: Tracking, policy: Policy) -> bool:
    start = problem.start or ()
    low, high = tracking.sensing.blurred(lows(start)[None], highs(start)[None])
    passes = Sensing(problem, policy.encoding, policy.start_low, policy.start_high).within_limits(low, high)
    return bool(passes.all() and not any_in(policy.cell_kinds() < START, *tracking.grid.touched(low, high)).any())


def _prove_moves(
    certificate: PolicyCertificate, tracking: Tracking, leg: Leg, order: Ints, shard: tuple[int, Ints]
) -> None:
    """Under one row of the table, these cells keep every condition until the next decision, and then lie in lower
    ranks; or they rest in rank 0, within the residual box. A box of states that fails is halved."""
    (row, index), problem, box = shard, certificate.problem, certificate.claims.residual_box
    inputs = applied_inputs(problem, certificate.policy.encoding, certificate.policy.table.inputs[[row]])
    low, high = tracking.states(index)
    for halving in range(MOST_HALVINGS + 1):
        rank = order[tuple(index.T)]
        travel = leg.follow(low, high, *(end.repeat(len(low), axis=0) for end in inputs))
        highest = largest_in(order, *tracking.cells(travel.low, travel.high))
        within = ((travel.tube_low >= box[:, 0]) & (travel.tube_high <= box[:, 1])).all(axis=1)
        rests = (rank == 0) & (highest == 0) & (not problem.target)
        failed = np.flatnonzero((travel.faults != Fault.NONE) | ~((highest < rank) | (rests & within)))
        if not len(failed):
            return
        if halving == MOST_HALVINGS or 2 * len(failed) > MOST_PIECES:
            first = failed[0]
            _require(tracking, index[[first]], _condition(travel.faults[first], highest[first], rests[first]))
        index, low, high = index[failed], low[failed], high[failed]
        cut, middle = np.arange(low.shape[1]) == halving % low.shape[1], np.clip(0.5 * low + 0.5 * high, low, high)
        low, high = np.vstack([low, np.where(cut, middle, low)]), np.vstack([np.where(cut, middle, high), high])
        index = np.vstack([index, index])


def _condition(fault: int, highest: int, rests: bool) -> str:
    if fault:
        return BROKEN_CONDITION[Fault(fault)]
    if highest == UNRANKED:
        return "the next reading is accepted"
    return "the state stays in the residual box" if rests else "the rank falls"


def _require(tracking: Tracking, failed: Ints, condition: str) -> None:
    if len(failed):
        place = describe_box(*tracking.grid.boxes(failed[0], failed[0] + 1))
        raise CheckFailed(f"Of cell {tuple(failed[0].tolist())}, {place}, it can't be proved that {condition}.")
