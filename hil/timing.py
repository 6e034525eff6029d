"""Whether the board's timer can be believed, and whether a call ends in time."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context
from fractions import Fraction

from hil.link.session import Link
from synth.emit.decimals import exactly
from synth.problem.model import Problem

TURNS, ADDITIONS_A_TURN = 255, 32  # of the known loop in firmware/requests.c
FASTEST_CORE_MHZ = 1000  # of any board that runs a sketch
LEAST_SHARE = 0.9  # of its additions that a timer must count, since a coarse one may lose a tick


@dataclass(frozen=True)
class Check:
    name: str
    failures: list[str]
    skipped: str = ""  # why it could not be made


@dataclass(frozen=True)
class Timer:
    clock_hz: int
    ticks_per_instruction: float | None  # None if a tick is real time
    in_microseconds: bool = False  # a sketch's ticks, at an unknown clock. Those of other firmware are cycles

    @property
    def unit(self) -> str:
        return "instructions" if self.ticks_per_instruction else "microseconds" if self.in_microseconds else "cycles"

    def cost(self, ticks: int) -> int:
        return round(ticks / (self.ticks_per_instruction or 1))

    def seconds(self, ticks: int) -> Fraction | None:
        return None if self.ticks_per_instruction else Fraction(ticks, self.clock_hz)

    def least_seconds(self, ticks: int) -> Fraction:
        """An instruction is taken to need one cycle."""
        return Fraction(self.cost(ticks), self.clock_hz)

    def describe(self, ticks: int) -> str:
        if self.in_microseconds:
            return f"up to {ticks} microseconds"
        at_least = "at least " if self.ticks_per_instruction else ""
        return (
            f"{self.cost(ticks)} {self.unit} at {self.clock_hz / 1e6:g} MHz, "
            f"which is {at_least}{float(self.least_seconds(ticks)):.3g} s"
        )


def check_timer(link: Link, timer: Timer) -> Check:
    """A timer that stands still, is divided down or runs backwards fails on a loop whose least cost is known."""
    name, additions = "the timer counts a known loop", TURNS * ADDITIONS_A_TURN
    if not link.can_spin:
        return Check(name, [], skipped="the board's firmware is too old for it, and `synth flash` would renew that")
    empty, full = (timer.cost(link.spin(turns)) for turns in (0, TURNS))
    counted, most_cycles = ("microsecond", FASTEST_CORE_MHZ) if timer.in_microseconds else ("cycle of the core", 1)
    failure = (
        f"it counted {full} {timer.unit} for {additions} additions in a row, and {empty} for none. "
        f"board_timer_start and board_timer_stop must count every {counted}"
    )
    return Check(name, [] if (full - empty) * most_cycles >= LEAST_SHARE * additions else [failure])


def check_sample_time(problem: Problem, timer: Timer, ticks: int) -> Check:
    """Dead time doesn't lift this: the calls can't overlap."""
    name = "a step ends within the sample time"
    if problem.sample_time is None:
        return Check(name, [], skipped="the problem has no sample_time")
    overruns = timer.least_seconds(ticks) > problem.sample_time
    if timer.ticks_per_instruction and not (overruns and problem.delay):
        return Check(name, [], skipped="this emulator counts instructions, not cycles")
    failure = f"a step took {timer.describe(ticks)}, and sample_time is {float(problem.sample_time):.3g} s"
    return Check(name, [failure] if overruns else [])


def check_delay(problem: Problem, timer: Timer, ticks: int) -> Check:
    name = "a step ends within the proved delay"
    if problem.delay is None or problem.sample_time is None:
        return Check(name, [], skipped=f"the problem has no {'sample_time' if problem.delay else 'delay'}")
    proved = problem.delay[1] * problem.sample_time
    if timer.least_seconds(ticks) <= proved:
        return Check(name, [])
    cure = f"Write `{delay_line(problem, timer, ticks)}` in the problem, and run `synth run` again"
    if timer.least_seconds(ticks) > problem.sample_time:
        cure = "No delay allows for a step that outlasts the sample: sample more slowly, or use a faster chip"
    return Check(name, [f"a step took {timer.describe(ticks)}, and the proof allows {float(proved):.3g} s. {cure}"])


def delay_line(problem: Problem, timer: Timer, ticks: int) -> str:
    """The line of a problem file that allows for the measured time, rounded up to two digits, or to a map's steps."""
    seconds, period = timer.least_seconds(ticks), problem.sample_time
    least = problem.delay[0] if problem.delay else Fraction(0)
    if not (problem.continuous and period):
        return f"delay = [{least}, {math.ceil(seconds / period) if period else 1}]"
    most = Fraction(Context(2, ROUND_CEILING).divide(seconds.numerator, seconds.denominator))
    ends = (exactly(end) for end in (least * period, min(most, period) if seconds <= period else most))
    return "delay = [{}, {}]".format(*(f'"{end}"' if "/" in end else end for end in ends))


def timing_warnings(problem: Problem, timer: Timer, ticks: int) -> list[str]:
    """What a delay that passes still asks of the application."""
    warnings = []
    if problem.delay and problem.delay[0]:
        period = problem.sample_time
        least = f"{float(problem.delay[0] * period):.3g} s" if period else f"{problem.delay[0]} steps"
        warnings.append(
            f"The proof assumes that no input takes effect sooner than {least} after its reading. "
            "The application must wait for whatever part of that is not the plant's own dead time."
        )
    if problem.delay and problem.sample_time and timer.ticks_per_instruction:
        warnings.append(
            f"The worst step took {timer.describe(ticks)}. A real chip needs more than a cycle for some "
            "instructions, so only a run with --port shows that it keeps the delay."
        )
    return warnings
