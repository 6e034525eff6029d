"""What the paper's algorithms take as given."""

from typing import Protocol

from synth.certificate.linear import LinearLoop
from synth.problem import Expr


class ProvedCore(Protocol):
    """A linear law that is proved near the setpoint, and the Lyapunov function L to use beyond it."""

    @property
    def linear(self) -> LinearLoop: ...

    @property
    def lyapunov(self) -> Expr: ...
