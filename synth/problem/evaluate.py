"""Expressions in plain floats, for search and simulation. Never for a proof."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from synth.arrays import Floats
from synth.problem.expression import Expr, in_order


class _Step(NamedTuple):
    result: Expr
    function: Callable[..., Floats]
    args: tuple[Expr, ...]
    spent: tuple[Expr, ...]  # needed no more, so that a long expression holds few arrays at a time


class _Program(NamedTuple):
    constants: dict[Expr, Floats]
    variables: list[Expr]
    steps: list[_Step]


def evaluate(roots: Sequence[Expr], values: Mapping[str, Floats]) -> list[Floats]:
    """A new array per root, of the shape that all `values` broadcast to. NaN where the root is undefined.

    On a jump it takes the mean of the two sides.
    """
    program = _program(tuple(roots))
    known = program.constants.copy()
    for variable in program.variables:
        known[variable] = np.asarray(values[variable.name], dtype=np.float64)
    with np.errstate(all="ignore"):
        for result, function, args, spent in program.steps:
            known[result] = function(*[known[arg] for arg in args])
            for node in spent:
                del known[node]
    shapes = {np.shape(value) for value in values.values()}
    shape = shapes.pop() if len(shapes) == 1 else np.broadcast_shapes(*shapes)
    return [np.full(shape, known[root]) for root in roots]


@lru_cache(maxsize=64)
def _program(roots: tuple[Expr, ...]) -> _Program:
    nodes = in_order(roots)
    last_user = {arg: node for node in nodes for arg in node.args}
    for root in roots:
        last_user.pop(root, None)
    program = _Program({}, [], [])
    for node in nodes:
        if node.op == "variable":
            program.variables.append(node)
        elif node.args:
            spent = tuple({arg for arg in node.args if last_user.get(arg) is node})
            program.steps.append(_Step(node, _function(node), node.args, spent))
        else:
            program.constants[node] = np.array(np.pi if node.op == "pi" else float(node.value))
    return program


def _function(node: Expr) -> Callable[..., Floats]:
    if node.table:
        points = (np.array(column, dtype=np.float64) for column in (node.table.x, node.table.y))
        return partial(_look_up, *points)
    if node.op == "pow" and node.args[1].is_integer:
        exponent = int(node.args[1].value)
        return lambda base, _: _integer_power(exponent, base)
    if node.op == "div" and node.args[1].op == "number" and float(node.args[1].value):
        return np.divide
    return _FUNCTIONS[node.op]


def _integer_power(exponent: int, base: Floats) -> Floats:
    """By squaring, which is many times as fast as numpy's power."""
    if exponent < 0:
        return _integer_power(-exponent, _divide(np.array(1.0), base))
    if exponent == 0:
        return np.where(np.isnan(base), np.nan, 1.0)
    if exponent == 1:
        return base
    even_part = _integer_power(exponent // 2, base * base)
    return even_part * base if exponent % 2 else even_part


def _real_power(base: Floats, exponent: Floats) -> Floats:
    defined = ((base > 0) & ~np.isnan(exponent)) | ((base == 0) & (exponent > 0))
    return np.where(defined, np.power(base, exponent), np.nan)


def _look_up(xs: Floats, ys: Floats, x: Floats) -> Floats:
    return np.asarray(np.interp(x, xs, ys, left=np.nan, right=np.nan))


def _select(lead: Floats, above: Floats, below: Floats) -> Floats:
    chosen = np.where(lead > 0, above, np.where(lead < 0, below, (above + below) / 2))
    return np.where(np.isnan(lead) | np.isnan(above) | np.isnan(below), np.nan, chosen)


def _divide(dividend: Floats, divisor: Floats) -> Floats:
    return np.where(divisor == 0, np.nan, dividend / divisor)


_FUNCTIONS: dict[str, Callable[..., Floats]] = {
    "neg": np.negative,
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": _divide,
    "pow": _real_power,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "atan": np.arctan,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": lambda x: np.where(x > 0, np.log(x), np.nan),
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "select": _select,
    "hypot": lambda x, y: np.where(np.isnan(x) | np.isnan(y), np.nan, np.hypot(x, y)),  # hypot(inf, nan) is inf
}
