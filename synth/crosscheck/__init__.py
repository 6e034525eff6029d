"""The proof again, in a second arithmetic and a process of its own."""

from synth.crosscheck.laws.proof import LawCrossCheck, cross_check_law
from synth.crosscheck.policy import cross_check_policy
from synth.crosscheck.proof import cross_check

__all__ = ["LawCrossCheck", "cross_check", "cross_check_law", "cross_check_policy"]
