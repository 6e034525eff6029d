"""A range whose ends may be irrational, before it is rounded to the safe side."""

from fractions import Fraction
from typing import NamedTuple

from synth.problem.model import Variable
from synth.problem.rational import round_down, round_up


class Span(NamedTuple):
    """Each true end lies between its outer and its inner bound. The two are equal where it is rational."""

    outer_low: Fraction
    inner_low: Fraction
    inner_high: Fraction
    outer_high: Fraction

    @property
    def width(self) -> Fraction:
        """At most the true width."""
        return self.inner_high - self.inner_low

    def inward(self, name: str) -> Variable:
        return Variable(name, round_up(self.inner_low), round_down(self.inner_high))

    def outward(self, name: str) -> Variable:
        return Variable(name, round_down(self.outer_low), round_up(self.outer_high))
