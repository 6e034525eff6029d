"""Tries to break a claim that could not be proved, by simulation.

Many runs are searched with one solver. The simplest that fails is then replayed from its recorded errors with another,
and counts only if both agree, and it breaks the claim by far more than they differ.
"""

from hil.refutation.claim import Band, Claim
from hil.refutation.controllers import Controller, DesignedLaw, WrittenLaw
from hil.refutation.judge import Counterexample
from hil.refutation.search import refute

__all__ = ["Band", "Claim", "Controller", "Counterexample", "DesignedLaw", "WrittenLaw", "refute"]
