"""The controller as an Arduino library, with an example sketch."""

from fractions import Fraction

from synth.certificate.record import Certificate
from synth.emit import sources
from synth.emit.listing import listing
from synth.runtime.rendering import render

EXAMPLE_PERIOD = Fraction(1, 100)  # for a discrete-time problem that doesn't state its own
LONGEST_IN_MICROSECONDS = 600  # seconds; micros() wraps after 71 minutes


def library_files(certificate: Certificate) -> dict[str, str]:
    """By path within the output folder."""
    record, problem = listing(certificate), certificate.problem
    period = problem.sample_time or EXAMPLE_PERIOD
    clock, rate = ("micros", 10**6) if period <= LONGEST_IN_MICROSECONDS else ("millis", 10**3)
    sketch = render(
        "arduino/ControlLoop.ino.j2",
        c=record,
        clock=clock,
        period=max(1, round(period * rate)),
        period_is_known=problem.sample_time is not None,
        setpoint=[float(problem.setpoint[state.name]) for state in problem.states],
    )
    files = {f"src/{name}": text for name, text in sources(certificate).items()}
    files["library.properties"] = render("arduino/library.properties.j2", c=record)
    files["examples/ControlLoop/ControlLoop.ino"] = sketch
    return {f"arduino/{record.name}/{path}": text for path, text in files.items()}
