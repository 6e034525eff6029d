"""Constraints on the values of inputs alone, which are checked exactly."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from synth.problem.expression import Expr, in_order
from synth.problem.model import Level, Problem
from synth.problem.rational import fold

_ARITHMETIC = ("number", "neg", "add", "sub", "mul", "div", "abs", "min", "max")


def interlocks(problem: Problem) -> dict[str, Expr]:
    """The constraints that are plain arithmetic on rational values of inputs, such as `heat + cool <= 1`.

    Such a constraint often holds with equality, which no rounded arithmetic can show. `keeps_interlocks` is exact.
    """
    exact = {name for name, levels in problem.values.items() if all(level.exact is not None for level in levels)}
    return {
        name: root
        for name, root in problem.constraints.items()
        if all(node.op in _ARITHMETIC or (node.op == "variable" and node.name in exact) for node in in_order([root]))
    }


def without_interlocks(problem: Problem) -> Problem:
    exact = interlocks(problem)
    return replace(problem, constraints={name: root for name, root in problem.constraints.items() if name not in exact})


def keeps_interlocks(problem: Problem, chosen: Mapping[str, Level]) -> bool:
    roots, known = list(interlocks(problem).values()), dict[Expr, Fraction]()
    for node in in_order(roots):
        if node.op == "variable":
            value = chosen[node.name].exact
        else:
            value = node.value if node.op == "number" else fold(node.op, *(known[arg] for arg in node.args))
        if value is None:
            return False
        known[node] = value
    return all(known[root] <= 0 for root in roots)
