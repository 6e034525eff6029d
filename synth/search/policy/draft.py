"""From a table of inputs to a certificate that awaits its proof."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from synth.arrays import Bools, Floats, Ints
from synth.certificate.checker import rounded_outward
from synth.certificate.policy.checker import accepts_start
from synth.certificate.policy.domain import start_volume
from synth.certificate.policy.record import START, TARGET, Policy, PolicyCertificate, PolicyClaims, PolicyEvidence
from synth.certificate.required import required_boxes
from synth.certificate.wellformed import MOST_ENTRIES
from synth.problem.model import highs, lows
from synth.search.policy.arena import Arena, Singles
from synth.search.policy.games import Game
from synth.search.table.tree import pack


@dataclass(frozen=True)
class Draft:
    certificate: PolicyCertificate
    volume: float  # of the readings that a first call accepts
    holds_start: bool  # whether they hold all of [start], if there is one

    @property
    def meets_requirement(self) -> bool:
        problem, claims = self.certificate.problem, self.certificate.claims
        if problem.requirement is None:
            return True
        wanted, after = required_boxes(problem), problem.requirement.after
        within = (wanted[:, 0] <= claims.residual_box[:, 0]) & (claims.residual_box[:, 1] <= wanted[:, 1])
        return bool(within.all() and (after is None or claims.steps <= after))

    def fits(self, budget: float) -> bool:
        table = self.certificate.policy.table
        return self.certificate.policy.table_bytes <= budget and len(table.nodes) + len(table.inputs) < MOST_ENTRIES


def draft_policies(game: Game) -> list[Draft]:
    losses, prices = game.choices()
    return list(filter(None, game.arena.threads.map(partial(_draft, game, losses), prices)))


def _draft(game: Game, losses: Singles, price: float) -> Draft | None:
    """None if the table lets no loop start."""
    arena, problem = game.arena, game.arena.problem
    table = arena.cheapest_table(losses, price)
    chosen = (table[..., None] == np.arange(arena.safe.shape[-1])) & ~arena.target[..., None]
    moves = arena.widened(chosen)
    moves &= ~(moves & ~arena.safe).any(axis=-1, keepdims=True)
    base = game.base if problem.target else _lasting(game, moves)
    ranks = arena.win(moves, base, every=True)
    starts = ~arena.widened(ranks < 0) & ~arena.target
    if not starts.any():
        return None
    policy = _packed(arena, table, starts, arena.widened(ranks >= 0))
    claims = PolicyClaims(int(ranks.max()) * policy.hold, _residual(arena, moves & base[..., None]))
    evidence = PolicyEvidence(ranks, np.array(arena.setting.by_state), arena.setting.substeps)
    holds_start = problem.start is None or accepts_start(problem, arena.tracking, policy)
    return Draft(PolicyCertificate(problem, policy, evidence, claims), start_volume(policy), holds_start)


def _lasting(game: Game, moves: Bools) -> Bools:
    """The cells that the table keeps safe; with no goal, those among them that the loop comes back to for ever."""
    arena = game.arena
    kept = arena.keep(moves, game.ranks >= 0 if not arena.blur.any() else np.ones_like(game.base), every=True)
    if arena.problem.goal:
        return kept
    cells: Bools = kept & game.base
    fresh = cells
    while fresh.any():
        fresh = arena.after(moves, fresh) & ~cells
        cells = cells | fresh
    while ((later := arena.after(moves, cells)) != cells).any():
        cells = later
    return cells


def _residual(arena: Arena, resting: Bools) -> Floats:
    low, high = lows(arena.problem.states), highs(arena.problem.states)
    if arena.problem.goal:
        return np.column_stack([low, high])
    travel = arena.travel(resting)
    box = rounded_outward(np.column_stack([travel.tube_low.min(axis=0), travel.tube_high.max(axis=0)]))
    return np.clip(box, low[:, None], high[:, None])


def _packed(arena: Arena, table: Ints, starts: Bools, accepted: Bools) -> Policy:
    """Each leaf's kind rides through the packing as a last column of its inputs."""
    blank, inputs = arena.blank, arena.blank.table.inputs
    rows = np.vstack([np.insert(inputs, inputs.shape[1], kind, axis=1) for kind in range(START + 1)])
    rows = np.vstack([rows, np.append(blank.rest, TARGET)])
    entries = np.where(arena.target, len(rows), (1 + table + len(inputs) * starts) * accepted)
    tree = pack(blank.table, blank.table.axes, entries, rows)
    return replace(blank, table=replace(tree, inputs=tree.inputs[:, :-1]), kinds=tree.inputs[:, -1].astype(int))
