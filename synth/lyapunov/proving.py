"""A Lyapunov function's domain at full precision: what `synth run --no-grow` proves with it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from synth.certificate import domain
from synth.certificate.checker import certify
from synth.errors import CheckFailed
from synth.problem import parse_expression, with_synthesis
from synth.progress import Progress
from synth.runtime.workers import Workers
from synth.search.start import Start
from synth.search.table.synthesis import synthesise


class Proved(NamedTuple):
    lyapunov: str
    volume: float


def prove(start: Start, lyapunov: str, workers: Workers) -> Proved:
    """From the text, so that what is proved is what is printed. The core doesn't depend on L."""
    problem = with_synthesis(start.problem, lyapunov=lyapunov, grow=False)
    function = parse_expression(problem, lyapunov, "lyapunov")
    draft = synthesise(replace(start, problem=problem, lyapunov=function, lyapunov_text=lyapunov), workers, Progress())
    return Proved(lyapunov, domain.volume(certify(problem, draft.controller, draft.evidence, workers).controller))


def first_better(start: Start, than: Proved, finalists: Sequence[str], workers: Workers) -> Proved:
    """A coarse score can mislead, so there may be none. Then `than` stays."""
    for lyapunov in finalists:
        with suppress(CheckFailed):
            proved = prove(start, lyapunov, workers)
            if proved.volume > than.volume:
                return proved
    return than
