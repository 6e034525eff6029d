"""A problem once it has been read: names resolved, definitions and known parameters substituted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from synth.arrays import Floats
from synth.problem.expression import Expr


@dataclass(frozen=True)
class Variable:
    name: str
    # Rounded to the safe side: inward for the limits of a state or input, outward for a parameter.
    low: float
    high: float


@dataclass(frozen=True)
class Synthesis:
    """The `[synthesis]` section. None means that the tool chooses."""

    lyapunov: str | None = None  # checked to parse, and to depend on the states alone
    epsilon: float | Mapping[str, float] | None = None
    margin: float | None = None
    gain: tuple[tuple[float, ...], ...] | None = None
    controller: str = "interp"
    grow: bool = True
    number: str = "float32"
    max_bytes: int | None = None
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None


@dataclass(frozen=True, eq=False)
class Problem:
    name: str  # an ASCII C identifier
    states: tuple[Variable, ...]
    inputs: tuple[Variable, ...]
    parameters: tuple[Variable, ...]  # the uncertain ones
    model: tuple[Expr, ...]  # per state, its next value or its derivative
    continuous: bool  # whether `model` is a derivative
    sample_time: Fraction | None  # optional for a discrete-time plant
    error: tuple[Expr, ...]  # per state
    sensor: tuple[float, ...]  # per state, rounded up
    setpoint: Mapping[str, float]  # every state, and the inputs that were given
    constraints: Mapping[str, Expr]  # each must be at most 0
    synthesis: Synthesis
    symbols: Mapping[str, Expr] = field(repr=False)  # what each name in the file stands for
    text: str = field(repr=False)  # the file as UTF-8 TOML; reading it again gives this problem
    origin: str = ""  # the file's name, for messages

    @property
    def uncertainties(self) -> list[str]:
        """The sections that make the plant uncertain."""
        used = {
            "[error]": any(bound.op != "number" or bound.value for bound in self.error),
            "[sensor]": any(self.sensor),
            "[parameters]": bool(self.parameters),
        }
        return [section for section, is_used in used.items() if is_used]


def lows(variables: Sequence[Variable]) -> Floats:
    return np.array([variable.low for variable in variables], dtype=np.float64)


def highs(variables: Sequence[Variable]) -> Floats:
    return np.array([variable.high for variable in variables], dtype=np.float64)


def widths(variables: Sequence[Variable]) -> Floats:
    return highs(variables) - lows(variables)
