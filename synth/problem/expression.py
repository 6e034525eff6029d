"""Expressions as immutable graphs. Shared sub-expressions are shared nodes, compared by identity."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction

ARITY = {
    "neg": 1, "add": 2, "sub": 2, "mul": 2, "div": 2, "pow": 2,
    "sin": 1, "cos": 1, "tan": 1, "atan": 1, "tanh": 1, "exp": 1, "log": 1, "sqrt": 1, "abs": 1,
    "min": 2, "max": 2, "hypot": 2,
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Expr:
    """`op` is "number", "pi", "variable" or a key of ARITY.

    A power whose exponent is an integer "number" is defined for every base, but for 0 when it is negative.
    Any other power needs a positive base, or a base of 0 with a positive exponent.
    """

    op: str
    args: tuple[Expr, ...] = field(default=(), repr=False)
    value: Fraction = Fraction(0)  # of a number, exactly
    name: str = ""  # of a variable

    @property
    def is_integer(self) -> bool:
        return self.op == "number" and self.value.denominator == 1


def number(value: Fraction | float) -> Expr:
    return Expr("number", value=Fraction(value))


def variable(name: str) -> Expr:
    return Expr("variable", name=name)


def in_order(roots: Iterable[Expr]) -> list[Expr]:
    """Every node once, each after its arguments. No recursion, so depth is no limit."""
    done: dict[Expr, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node.args))
    return list(done)
