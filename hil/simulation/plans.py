"""Where each run of a law starts, and which kinds of trouble it meets. `templates/hil/scenario.h` acts them out."""

from dataclasses import dataclass

import numpy as np

from hil.conformance.guard import GuardSampler
from synth.arrays import Bools, Floats, Ints
from synth.certificate.tubes.record import LawCertificate
from synth.problem.model import Problem, highs, lows

ERRORS = ("random", "held", "alternating", "pushing", "pumping")
DELAYS = ("random", "longest", "shortest", "alternating")
MOVES = ("one step", "jumps", "ramps", "random steps")
STARTS = ("inside", "edge")


@dataclass(frozen=True)
class Plans:
    table: Floats  # per run: a seed, the kinds of errors, delays and moves, and the state
    readings: Floats | None  # of the first calls, where the guard decides the start
    labels: list[str]


def kinds_of_runs(runs: int) -> Ints:
    """Per run, its place in ERRORS, DELAYS, MOVES and STARTS. The first five runs have every kind between them, and 160
    have every combination."""
    run = np.arange(runs)
    return np.column_stack([run % 5, run % 4, (run + run // 4) % 4, (run + run // 16) % 2])


def plan_runs(certificate: LawCertificate, runs: int, random: np.random.Generator) -> Plans:
    problem, kinds = certificate.problem, kinds_of_runs(runs)
    on_edge = kinds[:, 3:] == 1
    if problem.start is None:
        readings, states = _behind_guard(certificate, on_edge, random)
    else:
        shares = random.random((runs, len(problem.start)))
        shares = np.where(on_edge, np.rint(shares), shares)
        readings, states = None, lows(problem.start) * (1 - shares) + highs(problem.start) * shares
    table = np.column_stack([random.integers(2**53, size=runs), kinds[:, :3], states])
    return Plans(table, readings, [_label(problem, row) for row in kinds])


def _behind_guard(certificate: LawCertificate, on_edge: Bools, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Readings that the guard accepts, and states behind them. At the edge, the state is as far out as it can be."""
    encoding, sampler = certificate.law.encoding, GuardSampler(certificate.law, random)
    inside = sampler.inside(len(on_edge))
    edge, _ = sampler.edge(inside, random.normal(size=inside.shape))
    readings = np.where(on_edge, edge, inside)
    shares = np.where(on_edge, sampler.outward(edge), random.uniform(-1, 1, inside.shape))
    blur = np.array(certificate.problem.sensor) * (1 - 1e-9) + 0.499 * encoding.state_scale * encoding.fixed
    return readings, encoding.real_states(readings) + blur * shares


def _label(problem: Problem, kinds: Ints) -> str:
    errors, delays, moves, start = kinds.tolist()
    parts = [f"{ERRORS[errors]} errors from the {STARTS[start]}"]
    if problem.delay and problem.delay[0] < problem.delay[1]:
        parts.append(f"{DELAYS[delays]} delay")
    if problem.references:
        parts.append(f"{MOVES[moves]} of the reference")
    return ", ".join(parts)
