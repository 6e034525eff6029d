"""That a law's codes are the counts of the problem's converters."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from synth.certificate.law import Law
from synth.crosscheck.formats import Condition
from synth.problem.model import Problem


def check_counts(problem: Problem, law: Law) -> Iterator[Condition]:
    """A true value and a stored one may differ by what `signals.py` allows the header's helpers.

    For an input that is ROUNDING × (|offset| + 2 scale |code|). For a reading y, the same bound comes to under
    ROUNDING × (|y| + 3 × 2¹⁵ scale), and `reading_noise` has 4 × 2¹⁵ beyond its half code.
    ROUNDING exceeds 2⁻²⁴ by 2⁻⁴², which is more than an irrational scale or offset is uncertain by.
    """
    if not problem.counts:
        return
    encoding, allowed = law.encoding, Fraction(1, 2**24)
    yield encoding.fixed, "counts are integers"
    scales = np.concatenate([encoding.state_scale, law.reference_scale, encoding.input_scale])
    offsets = np.concatenate([encoding.state_offset, law.reference_offset, encoding.input_offset])
    for k, (name, true) in enumerate(problem.counts.items()):
        scale, offset = Fraction(scales[k]), Fraction(offsets[k])
        close = abs(offset - true.offset) <= allowed * abs(offset) and abs(scale - true.scale) <= 2 * allowed * scale
        yield close, f"{name} is scaled as [counts] says"
    limits = {problem.symbols[state.name]: state for state in problem.states}
    for k, (name, reading) in enumerate(problem.readings.items()):
        true, state = problem.counts[name], limits.get(reading)
        if true.rails:
            first, last = true.rails
            below = law.reading_low[k] > first or (state and true.value(first) + true.doubt <= state.low)
            above = law.reading_high[k] < last or (state and true.value(last) - true.doubt >= state.high)
            yield bool(below and above), f"the converter of {name} saturates only where that is rejected, or harmless"
