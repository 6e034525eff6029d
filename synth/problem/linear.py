"""Models that are given as matrices, or as a system of python-control or SciPy, which are never imported."""

import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from synth.problem.messages import Mistake, quoted
from synth.problem.spelling import listed

Matrix = NDArray[np.object_]
AsText = Callable[[Any], object]


class System(NamedTuple):
    """Its rows and columns are in the order of the problem's states and inputs."""

    a: Matrix
    b: Matrix
    c: Matrix
    is_direct: bool  # whether an output depends on an input at once
    outputs: list[str]  # as the user has named them, or empty
    step: float | bool  # 0 for an ODE, and True for a map with no sample time


def model_rows(given: Any, states: Sequence[str], inputs: Sequence[str], as_text: AsText) -> dict[str, object]:
    """A line per state, from (A, B), or from a column of expressions."""
    if hasattr(given, "dt"):
        raise Mistake("pass a system as system=, so that its own dt says whether it is an ODE or a map.")
    if isinstance(given, tuple | list) and len(given) == 2 and _entries(given[0]).ndim == 2:
        a, b = _matrix("A", given[0], len(states), len(states)), _matrix("B", given[1], len(states), len(inputs))
        rows = zip(states, np.hstack([a, b]), strict=True)
        return {state: _combination(row, [*states, *inputs], as_text) for state, row in rows}
    column = _entries(given)
    if column.shape not in ((len(states),), (len(states), 1)):
        raise Mistake(f"expected a mapping, a pair of matrices (A, B), or an expression for each of {listed(states)}.")
    return dict(zip(states, column.ravel(), strict=True))


def read_system(system: Any, states: Sequence[str], inputs: Sequence[str]) -> System:
    is_control = hasattr(system, "output_labels")
    if not hasattr(system, "dt") or not (hasattr(system, "A") or hasattr(system, "den")):
        raise Mistake(f"expected a StateSpace or a TransferFunction, not {type(system).__name__}.")
    if is_control and system.dt is None:
        raise Mistake("its dt is None, so it may be an ODE or a map. Set dt to 0, or to the sample time.")
    outputs = [label if not re.fullmatch(r"y\[\d+\]", label) else "" for label in getattr(system, "output_labels", ())]
    if not hasattr(system, "A"):
        a, b = _realised(system, len(states), len(inputs))
        return System(a, b, _entries(np.eye(1, len(states), dtype=int)), False, outputs or [""], system.dt or 0)
    a, b = _matrix("A", system.A, len(states), len(states)), _matrix("B", system.B, len(states), len(inputs))
    rows, columns = (
        _order(getattr(system, "state_labels", ()), states),
        _order(getattr(system, "input_labels", ()), inputs),
    )
    c = _entries(system.C)[:, rows]
    return System(
        a[rows][:, rows], b[rows][:, columns], c, bool(np.any(system.D)), outputs or [""] * len(c), system.dt or 0
    )


def readings_of(system: System, states: Sequence[str], as_text: AsText) -> dict[str, str] | None:
    """None where the outputs are the states. An output with no name of its own takes its state's, if it is one."""
    if system.is_direct:
        raise Mistake("its D is not 0, but a reading can't depend on the input. Say what is read with measure=.")
    readings = {}
    for k, (label, row) in enumerate(zip(system.outputs, system.c, strict=True)):
        text = _combination(row, states, as_text)
        name = label or (text if text in states else "y" if len(system.c) == 1 else f"y{k}")
        if name in readings:
            raise Mistake(f"two of its outputs are {quoted(name)}. Say what is read with measure=.")
        readings[name] = text
    return None if list(readings) == list(readings.values()) == list(states) else readings


def _realised(system: Any, states: int, inputs: int) -> tuple[Matrix, Matrix]:
    """The form in which the first state is the output, and each state's rate is the next plus a multiple of the input.

    Those multiples are the first terms of the transfer function's series in 1/s, and are computed exactly.
    """
    if getattr(system, "ninputs", 1) * getattr(system, "noutputs", 1) != 1 or inputs != 1:
        raise Mistake("a transfer function needs one input and one output. For more, give a StateSpace.")
    top, bottom = (_coefficients(part) for part in (system.num, system.den))
    order = len(bottom) - 1
    if len(top) > order:
        raise Mistake("its output depends on its input at once. It needs more poles than zeros.")
    if order != states:
        raise Mistake(
            f"it has order {order}, so `states` needs {order} names with limits, and not {states}. The first is the "
            "output, and each of the others is the rate, or the next value, of the one before."
        )
    series = list[Fraction]()
    for term in [Fraction(0)] * (order - len(top)) + top:
        series.append((term - sum(a * h for a, h in zip(bottom[1:], reversed(series), strict=False))) / bottom[0])
    a = _entries(np.eye(order, k=1, dtype=int))
    a[-1] = [-term / bottom[0] for term in reversed(bottom[1:])]
    return a, _entries(series)[:, None]


def _coefficients(polynomial: Any) -> list[Fraction]:
    values = np.trim_zeros(np.ravel(polynomial), "f")
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        raise Mistake("its coefficients must be real and finite.")
    return [Fraction(str(value)) for value in values]


def _order(labels: Sequence[str], names: Sequence[str]) -> list[int]:
    """By name where the system has the same names, and otherwise by place."""
    if sorted(labels) == sorted(names):
        return [list(labels).index(name) for name in names]
    if any(label in names and label != name for label, name in zip(labels, names, strict=False)):
        raise Mistake(f"it has {listed(labels)} where the problem has {listed(names)}. Use its names, or its order.")
    return list(range(len(names)))


def _entries(given: Any) -> Matrix:
    if isinstance(given, np.ndarray) and given.dtype.kind == "f":
        return np.array(given).astype(str).astype(np.float64).astype(object)  # so that float32(0.1) is 0.1
    return np.array(given.tolist() if hasattr(given, "tolist") else given, dtype=object)


def _matrix(name: str, given: Any, rows: int, columns: int) -> Matrix:
    matrix = _entries(given)
    if matrix.shape != (rows, columns) and not (columns == 1 and matrix.shape == (rows,)):
        kind = "state" if name == "A" else "input"
        raise Mistake(
            f"{name} has the shape {matrix.shape}. It needs a row per state and a column per {kind}: {(rows, columns)}."
        )
    return matrix.reshape(rows, columns)


def _combination(factors: Sequence[Any] | Matrix, names: Sequence[str], as_text: AsText) -> str:
    terms = []
    for factor, name in zip(factors, names, strict=True):
        text = str(as_text(factor)).strip().removesuffix(".0")
        if not re.fullmatch(r"-?(\w+|[0-9.]+(e[-+]?[0-9]+)?)", text):
            terms.append(f"({text})*{name}")
        elif text not in ("0", "-0"):
            terms.append(f"{text[:-1]}{name}" if text in ("1", "-1") else f"{text}*{name}")
    return " + ".join(terms).replace(" + -", " - ") or "0"
