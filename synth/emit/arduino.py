"""The controller as an Arduino library, with an example sketch."""

import re
from fractions import Fraction

from synth.certificate.record import Certificate
from synth.emit import format1, sources
from synth.emit.listing import listing
from synth.runtime.rendering import render

EXAMPLE_PERIOD = Fraction(1, 100)  # for a discrete-time problem that doesn't state its own
LONGEST_IN_MICROSECONDS = 600  # seconds; micros() wraps after 71 minutes
MOST_PARTS = 2**31  # of a clock's unit, so that two remainders add up within 32 bits
RATES = {"micros": 10**6, "millis": 10**3}
SKETCH = "examples/ControlLoop/ControlLoop.ino"
_PERIOD_LINE = re.compile(r"^const unsigned long PERIOD = (\d+)UL; *// in units of (micros|millis)", re.MULTILINE)
_REMAINDER_LINE = re.compile(r"^const unsigned long REMAINDER = (\d+)UL, PARTS = ([1-9]\d*)UL;", re.MULTILINE)


def library_folder(certificate: Certificate) -> str:
    return f"arduino/{certificate.problem.name}"


def library_files(certificate: Certificate) -> dict[str, str]:
    """By path within the output folder."""
    record = listing(certificate)
    files = {f"src/{name}": text for name, text in sources(certificate).items()}
    files["library.properties"] = render("arduino/library.properties.j2", c=record)
    files[SKETCH] = _sketch(certificate, record, _period(certificate)[1])
    return {f"{library_folder(certificate)}/{path}": text for path, text in files.items()}


def first_release_sketch(certificate: Certificate) -> str:
    """As a folder of format 1 may hold it, with the period rounded. This tells it from one that was edited."""
    return _sketch(certificate, format1.listing(certificate), _rounded(_period(certificate)[1]))


def has_another_period(sketch: str, certificate: Certificate) -> bool:
    """Whether a sketch, however edited, still has our lines for the period, and they are not the certificate's."""
    whole, remainder = _PERIOD_LINE.search(sketch), _REMAINDER_LINE.search(sketch)
    if not whole or certificate.problem.sample_time is None:
        return False
    found = int(whole[1]) + (Fraction(int(remainder[1]), int(remainder[2])) if remainder else 0)
    clock, units = _period(certificate)
    allowed = (units, _rounded(units)) if certificate.format_version == 1 else (units,)
    return Fraction(found) * RATES[clock] / RATES[whole[2]] not in allowed


def _period(certificate: Certificate) -> tuple[str, Fraction]:
    """The clock, and the sample time in its units."""
    seconds = certificate.problem.sample_time or EXAMPLE_PERIOD
    clock = "micros" if seconds <= LONGEST_IN_MICROSECONDS else "millis"
    return clock, (seconds * RATES[clock]).limit_denominator(MOST_PARTS)


def _rounded(units: Fraction) -> Fraction:
    return Fraction(max(1, round(units)))


def _sketch(certificate: Certificate, record: object, units: Fraction) -> str:
    problem = certificate.problem
    return render(
        "arduino/ControlLoop.ino.j2",
        c=record,
        clock=_period(certificate)[0],
        period=units // 1,
        remainder=units % 1,
        period_is_known=problem.sample_time is not None,
        setpoint=[float(problem.setpoint[state.name]) for state in problem.states],
    )
