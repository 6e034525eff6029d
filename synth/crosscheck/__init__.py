"""The proof again, in a second arithmetic and a process of its own."""

from synth.crosscheck.proof import cross_check

__all__ = ["cross_check"]
