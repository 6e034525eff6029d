"""When each input is in effect."""

import math
from dataclasses import dataclass
from fractions import Fraction

from synth.problem.model import Problem


@dataclass(frozen=True)
class Span:
    """A part of a sample. An input's age is the number of samples since the law returned it."""

    share: Fraction  # of the sample
    newest: int  # no younger input can have arrived
    oldest: int  # this one surely has, and has replaced all older ones


def spans(problem: Problem, substeps: int) -> list[Span]:
    """The input of age a arrives at some time from least − a to most − a, counted in samples from this reading."""
    least, most = problem.delay or (Fraction(0), Fraction(0))
    ages = range(math.ceil(most) + 1)
    arrivals = {delay - age for delay in (least, most) for age in ages}
    found, start = [], Fraction(0)
    for stop in sorted({time for time in arrivals if 0 < time < 1} | {Fraction(1)}):
        newest = min(age for age in ages if least - age < stop)
        oldest = min(age for age in ages if most - age <= start)
        parts = math.ceil((stop - start) * substeps) if problem.continuous else 1
        found += [Span((stop - start) / parts, newest, oldest)] * parts
        start = stop
    return found
