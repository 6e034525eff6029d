"""The functions that are written in terms of others, so that the proofs need no rule for them.

Each has the same value and the same domain as its formula. The formulas are chosen so that little cancels.
"""

from collections.abc import Callable
from typing import NamedTuple

from synth.problem.conditional import conditional
from synth.problem.expression import Expr
from synth.problem.graph import Graph
from synth.problem.messages import Mistake


class Derived(NamedTuple):
    formula: Callable[..., Expr]  # of the graph, then the arguments
    counts: tuple[int, ...] = (1,)  # of arguments
    usage: str = "one argument"


def _quarter_turn(graph: Graph) -> Expr:
    return graph.apply("div", graph.pi(), graph.number(2))


def _sign(graph: Graph, x: Expr) -> Expr:
    zero = graph.number(0)
    if graph.is_constant(x) and not any(graph.enclosure(x)):
        return zero
    return conditional(graph, x, ">", zero, graph.number(1), graph.number(-1))


def _sat(graph: Graph, x: Expr, *ends: Expr) -> Expr:
    high = ends[-1] if ends else graph.number(1)
    low = ends[0] if len(ends) == 2 else graph.apply("neg", high)
    if graph.is_constant(low) and graph.is_constant(high) and graph.enclosure(low)[0] > graph.enclosure(high)[1]:
        raise Mistake("the low end of sat is above its high end. Write sat(x, low, high), with the value first.")
    return graph.apply("min", graph.apply("max", x, low), high)


def _acos(graph: Graph, x: Expr) -> Expr:
    if x.op == "number" and x.value == 1:
        return graph.number(0)
    return graph.apply("sub", _quarter_turn(graph), graph.apply("asin", x))


def _atan2(graph: Graph, y: Expr, x: Expr) -> Expr:
    """From the nearest axis. A divisor is raised only far from where it is used, and is 0 only at the origin."""
    pi, apply = graph.pi(), graph.apply
    across, up = apply("abs", x), apply("abs", y)
    least = apply("div", apply("max", across, up), graph.number(4))
    if graph.is_constant(least) and graph.enclosure(least)[0] <= 0:
        raise Mistake("atan2 is undefined at (0, 0).")
    from_x = apply("atan", apply("div", y, apply("max", across, least)))
    from_y = apply("sub", _quarter_turn(graph), apply("atan", apply("div", x, apply("max", up, least))))
    behind = apply("sub", graph.select(y, pi, apply("neg", pi), tie=pi), from_x)
    beside = graph.select(y, from_y, apply("neg", from_y))
    return graph.select(apply("sub", across, up), graph.select(x, from_x, behind), beside)


def _sinh(graph: Graph, x: Expr) -> Expr:
    both = graph.apply("sub", graph.apply("exp", x), graph.apply("exp", graph.apply("neg", x)))
    return graph.apply("div", both, graph.number(2))


def _cosh(graph: Graph, x: Expr) -> Expr:
    """1 + 2 sinh²(x/2), whose enclosure never falls below 1."""
    two = graph.number(2)
    square = graph.apply("pow", _sinh(graph, graph.apply("div", x, two)), two)
    return graph.apply("add", graph.number(1), graph.apply("mul", two, square))


def _log10(graph: Graph, x: Expr) -> Expr:
    return graph.apply("div", graph.apply("log", x), graph.apply("log", graph.number(10)))


DERIVED = {
    "sign": Derived(_sign),
    "sat": Derived(_sat, (1, 2, 3), "one to three arguments, as in sat(x), sat(x, size) or sat(x, low, high)"),
    "acos": Derived(_acos),
    "atan2": Derived(_atan2, (2,), "two arguments, as in atan2(y, x)"),
    "sinh": Derived(_sinh),
    "cosh": Derived(_cosh),
    "log10": Derived(_log10),
}
