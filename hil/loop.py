"""The closed loop with a board as the controller, and the verdict on it."""

from dataclasses import dataclass

import numpy as np

from hil.conformance import update_calls
from hil.conformance.board import sweep_readings
from hil.link.session import Link
from hil.remote import BoardUpdate, Exchange
from hil.simulation import Simulation, simulate
from hil.timing import Check, Timer, check_delay, check_sample_time, check_timer
from synth.certificate.bundle import Bundle, Proved
from synth.progress import Progress

CALLS_OF_A_KIND = 32  # in the sweep of NAME_update
SWEEP_EXCHANGES = 400  # about, for each function


@dataclass(frozen=True)
class BoardRun:
    bundle: Bundle
    simulation: Simulation
    loop: list[Exchange]  # the step's and then the law's: step after step, and within a step run after run
    sweep: list[Exchange]
    after_reset: bytes  # the memory, as the board's NAME_reset leaves it
    timer: Timer
    timer_check: Check
    retries: int
    resets: int

    @property
    def certificate(self) -> Proved:
        """The one that the arrays of `simulation` are about."""
        return self.bundle.step or self.bundle.update

    @property
    def mismatches(self) -> list[Exchange]:
        return [exchange for exchange in self.loop + self.sweep if not exchange.matches]

    @property
    def worst_ticks(self) -> int:
        return max(exchange.ticks for exchange in self.loop + self.sweep)

    @property
    def costs(self) -> dict[str, int]:
        """The worst of each kind of call that the C has, with its conversions, and then the worst of those alone."""
        exchanges, worst = self.loop + self.sweep, dict[str, int]()
        for exchange in exchanges:
            worst[exchange.kind] = max(worst.get(exchange.kind, 0), exchange.ticks)
        if converting := max(exchange.conversion_ticks for exchange in exchanges):
            worst["conversions"] = converting
        return {kind: self.timer.cost(ticks) for kind, ticks in worst.items()}

    @property
    def passed(self) -> bool:
        return not any(check.failures for check in self.checks())

    def checks(self) -> list[Check]:
        differences = [str(exchange) for exchange in self.mismatches]
        if any(self.after_reset):
            differences.insert(0, f"a reset left the board's memory as {self.after_reset.hex(' ', 4)}, not all zero")
        timed = [check(self.bundle.problem, self.timer, self.worst_ticks) for check in (check_sample_time, check_delay)]
        if self.timer_check.failures:
            timed = [Check(check.name, [], skipped="the timer can't be believed") for check in timed]
        return [
            Check("outputs equal the host build's", differences),
            Check("the loop keeps the certificate", [str(fault) for fault in self.simulation.violations]),
            *timed,
            self.timer_check,
        ]


def close_loop(
    bundle: Bundle, link: Link, timer: Timer, *, runs: int, steps: int, seed: int, progress: Progress
) -> BoardRun:
    """The harness's scenarios, then a sweep of the calls that a sound loop never makes."""
    loops = bool(bundle.step) + bool(bundle.law or bundle.policy)
    board = BoardUpdate(bundle, link, progress, loops * runs * steps + len(bundle.functions) * SWEEP_EXCHANGES)
    timer_check = check_timer(link, timer)
    simulation = simulate(bundle, board, runs=runs, steps=steps, seed=seed)
    in_loop, cleared = len(board.exchanges), np.empty(0)
    if bundle.step and board.step:
        board.step(sweep_readings(bundle.step.controller, bundle.step.controller.core.centre))
    if "update" in bundle.functions:
        board.reset(1)
        cleared = board.memory[0]
        update_calls(bundle, len(cleared), CALLS_OF_A_KIND).answered_by(board)
    loop, sweep = board.exchanges[:in_loop], board.exchanges[in_loop:]
    return BoardRun(bundle, simulation, loop, sweep, cleared.tobytes(), timer, timer_check, link.retries, link.resets)
