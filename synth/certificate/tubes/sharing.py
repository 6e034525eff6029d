"""Picks the parts of a model whose remainders get symbols of their own. Any choice is sound.

A force that enters several rows, as in M(q)⁻¹ f(q, v), errs in all of them together. Bounded row by row, that error
could also push in directions that no input can counter.
"""

from collections.abc import Sequence

from synth.problem.expression import Expr, in_order

MOST_SHARED = 4
LINEAR = ("add", "sub", "neg")


def shared_parts(roots: Sequence[Expr]) -> list[Expr]:
    """The most curved of the nodes after which the rows' ways part."""
    nodes = in_order(roots)
    rows = dict.fromkeys(nodes, 0)  # that use each node, as bits
    for row, root in enumerate(roots):
        rows[root] |= 1 << row
    for node in reversed(nodes):
        for arg in node.args:
            rows[arg] |= rows[node]
    parting = {arg for node in nodes for arg in node.args if rows[arg] != rows[node]}
    varies, curves = dict[Expr, bool](), dict[Expr, int]()
    for node in nodes:
        varying = [varies[arg] for arg in node.args]
        varies[node] = node.op == "variable" or any(varying)
        scaled = (node.op == "mul" and not all(varying)) or (node.op == "div" and not varying[1])
        own = any(varying) and not scaled and node.op not in LINEAR
        curves[node] = min(own + sum(curves[arg] for arg in node.args), 10**6)
    return sorted((node for node in nodes if node in parting and curves[node]), key=lambda node: -curves[node])[
        :MOST_SHARED
    ]
