import pytest

import synth
from hil.timing import Timer, check_delay, check_sample_time, delay_line, timing_warnings
from synth.problem import parse_problem

CYCLES, INSTRUCTIONS = Timer(16_000_000, None), Timer(16_000_000, 10.0)


def plant(delay, kind="derivative", sample_time=0.001):
    model = {kind: {"x": "u"}}
    return synth.build_problem(
        states={"x": [-1, 1]}, inputs={"u": [-1, 1]}, sample_time=sample_time, delay=delay, **model
    )


@pytest.mark.parametrize(("timer", "ticks"), [(CYCLES, 1), (INSTRUCTIONS, 10)])
def test_one_cycle_more_than_the_delay_fails(timer, ticks):
    problem = plant([0, 0.0003])
    assert not check_delay(problem, timer, 4800 * ticks).failures
    assert "`delay = [0, 0.00031]`" in check_delay(problem, timer, 4801 * ticks).failures[0]
    assert bool(timing_warnings(problem, timer, 4800 * ticks)) == (timer is INSTRUCTIONS)


@pytest.mark.parametrize(
    ("problem", "cycles", "line"),
    [
        (plant(0), 100, "delay = [0, 0.0000063]"),
        (plant([0.0001, 0.0002]), 4000, "delay = [0.0001, 0.00025]"),
        (plant([0, 0.0001], sample_time="1/3000"), 5300, 'delay = [0, "1/3000"]'),
        (plant(0, "next"), 100, "delay = [0, 1]"),
    ],
)
def test_the_delay_that_is_named_can_be_written_and_is_enough(problem, cycles, line):
    assert check_delay(problem, CYCLES, cycles).failures
    assert delay_line(problem, CYCLES, cycles) == line
    lines = [line if old.startswith("delay") else old for old in problem.text.splitlines()]
    assert not check_delay(parse_problem("\n".join(lines), "cured"), CYCLES, cycles).failures


@pytest.mark.parametrize(("timer", "ticks"), [(CYCLES, 1), (INSTRUCTIONS, 10)])
def test_with_dead_time_a_step_must_still_fit_a_sample(timer, ticks):
    problem = plant(0.01)
    assert not check_delay(problem, timer, 16_001 * ticks).failures
    assert check_sample_time(problem, timer, 16_001 * ticks).failures
    assert not check_sample_time(problem, timer, 16_000 * ticks).failures
    assert "sooner than 0.01 s" in timing_warnings(problem, timer, ticks)[0]


def test_with_no_delay_a_count_of_instructions_decides_nothing():
    assert all(check(plant(None), INSTRUCTIONS, 10**9).skipped for check in (check_delay, check_sample_time))
