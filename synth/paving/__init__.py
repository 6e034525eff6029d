"""The paper's Algorithms 1 and 2."""

from synth.paving.job import pave
from synth.paving.result import Boxes, Paving
from synth.paving.trial import Trial, random_input_trial

__all__ = ["Boxes", "Paving", "Trial", "pave", "random_input_trial"]
