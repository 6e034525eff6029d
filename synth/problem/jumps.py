"""Models with jumps, in plain floats. Never for a proof.

A difference across a jump is no slope. So differences are taken with every conditional held to the side that it has at
one point, and the jump's size is found apart.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from synth.arrays import Floats
from synth.problem.evaluate import evaluate
from synth.problem.expression import Expr, in_order, variable


def conditions_in(roots: Iterable[Expr]) -> list[Expr]:
    """The expressions at whose zeros the roots may jump."""
    return list(dict.fromkeys(node.args[0] for node in in_order(roots) if node.op == "select"))


def evaluate_held(roots: Sequence[Expr], values: Mapping[str, Floats], sides: Mapping[str, Floats]) -> list[Floats]:
    """At `values`, with each conditional decided at `sides`."""
    held = _held(tuple(roots))
    if held == tuple(roots):
        return evaluate(roots, values)
    return evaluate(held, {**values, **{_twin(name): value for name, value in sides.items()}})


def _twin(name: str) -> str:
    return f"held {name}"


@lru_cache(maxsize=64)
def _held(roots: tuple[Expr, ...]) -> tuple[Expr, ...]:
    if not conditions_in(roots):
        return roots
    twins: dict[Expr, Expr] = {}
    held: dict[Expr, Expr] = {}
    for node in in_order(roots):
        twin = replace(node, args=tuple(twins[arg] for arg in node.args))
        twins[node] = variable(_twin(node.name)) if node.op == "variable" else twin
        args = [held[arg] for arg in node.args]
        held[node] = replace(node, args=(twins[node.args[0]], *args[1:]) if node.op == "select" else tuple(args))
    return tuple(held[root] for root in roots)
