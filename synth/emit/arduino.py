"""The controller as an Arduino library, with an example sketch."""

import re
from fractions import Fraction

import numpy as np

from synth.certificate.bundle import Bundle
from synth.emit import format1, sources
from synth.emit.listing import listing
from synth.emit.literals import float_literal
from synth.interval.ranges import enclose_ranges
from synth.problem.model import Problem
from synth.runtime.rendering import render

EXAMPLE_PERIOD = Fraction(1, 100)  # for a discrete-time problem that doesn't state its own
LONGEST_IN_MICROSECONDS = 600  # seconds; micros() wraps after 71 minutes
MOST_PARTS = 2**31  # of a clock's unit, so that two remainders add up within 32 bits
RATES = {"micros": 10**6, "millis": 10**3}
SKETCH = "examples/ControlLoop/ControlLoop.ino"
_PERIOD_LINE = re.compile(r"^const unsigned long PERIOD = (\d+)UL; *// in units of (micros|millis)", re.MULTILINE)
_REMAINDER_LINE = re.compile(r"^const unsigned long REMAINDER = (\d+)UL, PARTS = ([1-9]\d*)UL;", re.MULTILINE)


def library_folder(bundle: Bundle) -> str:
    return f"arduino/{bundle.problem.name}"


def library_files(bundle: Bundle) -> dict[str, str]:
    """By path within the output folder."""
    record = listing(bundle)
    files = {f"src/{name}": text for name, text in sources(bundle).items()}
    files["library.properties"] = render("arduino/library.properties.j2", c=record)
    files[SKETCH] = _sketch(bundle, record, _period(bundle)[1])
    return {f"{library_folder(bundle)}/{path}": text for path, text in files.items()}


def first_release_sketch(bundle: Bundle) -> str:
    """As a folder of format 1 may hold it, with the period rounded. This tells it from one that was edited."""
    return _sketch(bundle, format1.listing(bundle), _rounded(_period(bundle)[1]))


def has_another_period(sketch: str, bundle: Bundle) -> bool:
    """Whether a sketch, however edited, still has our lines for the period, and they are not the certificate's."""
    whole, remainder = _PERIOD_LINE.search(sketch), _REMAINDER_LINE.search(sketch)
    if not whole or bundle.problem.sample_time is None:
        return False
    found = int(whole[1]) + (Fraction(int(remainder[1]), int(remainder[2])) if remainder else 0)
    clock, units = _period(bundle)
    allowed = (units, _rounded(units)) if bundle.format_version == 1 else (units,)
    return Fraction(found) * RATES[clock] / RATES[whole[2]] not in allowed


def _period(bundle: Bundle) -> tuple[str, Fraction]:
    """The clock, and the sample time in its units."""
    seconds = bundle.problem.sample_time or EXAMPLE_PERIOD
    clock = "micros" if seconds <= LONGEST_IN_MICROSECONDS else "millis"
    return clock, (seconds * RATES[clock]).limit_denominator(MOST_PARTS)


def _rounded(units: Fraction) -> Fraction:
    return Fraction(max(1, round(units)))


def _sketch(bundle: Bundle, record: object, units: Fraction) -> str:
    problem = bundle.problem
    timing = {
        "clock": _period(bundle)[0],
        "period": units // 1,
        "remainder": units % 1,
        "period_is_known": problem.sample_time is not None,
    }
    setpoint = [float(problem.setpoint[state.name]) for state in problem.states]
    if bundle.format_version == 1:
        return render("arduino/format1/ControlLoop.ino.j2", c=record, setpoint=setpoint, **timing)
    # A delay of a sample or more lies mostly in the plant, and a sketch that takes so long misses a sample.
    delay = problem.delay[1] if problem.delay else 0
    readings = _readings_at(problem, setpoint) if problem.measure else setpoint
    arguments = _literals(problem, [*readings, *(problem.setpoint[item.name] for item in problem.references)])
    return render(
        "arduino/ControlLoop.ino.j2",
        c=record,
        readings=arguments[: len(readings)],
        references=arguments[len(readings) :],
        longest_delay=delay * units // 1 if 0 < delay < 1 else None,
        **timing,
    )


def _literals(problem: Problem, arguments: list[float]) -> list[str]:
    """The readings and then the references, as the sketch passes them."""
    if not problem.counts:
        return list(map(float_literal, arguments))
    pairs = zip(problem.counts.values(), arguments, strict=False)
    return [str(round(converter.count(Fraction(value)))) for converter, value in pairs]


def _readings_at(problem: Problem, states: list[float]) -> list[float]:
    names, point = [state.name for state in problem.states], np.array([states])
    low, high = enclose_ranges(list(problem.readings.values()), names, point, point)
    return [float(value) for value in np.nan_to_num((low[0] + high[0]) / 2)]
