"""`if(a > b, then, otherwise)`, as a "select" whose branches are defined on both sides of the jump.

The proofs enclose both branches over a whole box. In `if(x > 0, sqrt(x), 0)` the root would then be undefined on half
of it. So a branch that is not defined everywhere has what was compared held to its own side: it becomes
sqrt(max(x, 0)). Where that branch is taken, and at the jump, nothing changes.
"""

from synth.problem.expression import Expr, in_order, is_partial
from synth.problem.graph import Graph


def conditional(graph: Graph, left: Expr, sign: str, right: Expr, then: Expr, otherwise: Expr) -> Expr:
    """`sign` is one of <, <=, > and >=."""
    larger, smaller = (left, right) if ">" in sign else (right, left)
    lead = _difference(graph, larger, smaller)
    if not graph.is_constant(lead):
        then, otherwise = _confined(graph, then, larger, smaller), _confined(graph, otherwise, smaller, larger)
    return graph.select(lead, then, otherwise, tie=then if "=" in sign else otherwise)


def _difference(graph: Graph, a: Expr, b: Expr) -> Expr:
    return a if b.op == "number" and not b.value else graph.apply("sub", a, b)


def _confined(graph: Graph, branch: Expr, larger: Expr, smaller: Expr) -> Expr:
    """Equal to the branch wherever larger ≥ smaller."""
    nodes = in_order([branch])
    graph.spend(len(nodes))
    if not any(map(is_partial, nodes)):
        return branch
    lead, lag = _difference(graph, larger, smaller), _difference(graph, smaller, larger)
    zero = graph.number(0)
    bounds = {larger: ("max", smaller), smaller: ("min", larger), lead: ("max", zero), lag: ("min", zero)}
    held: dict[Expr, Expr] = {}  # each node with the bounds applied all through it
    written: dict[Expr, Expr] = {}  # and with them applied only under partial operations, which loses less
    for node in nodes:
        if node in bounds and not graph.is_constant(node):
            written[node] = graph.with_args(node, [(held if is_partial(node) else written)[arg] for arg in node.args])
            held[node] = graph.apply(bounds[node][0], written[node], bounds[node][1])
        else:
            held[node] = graph.with_args(node, [held[arg] for arg in node.args])
            plain = graph.with_args(node, [written[arg] for arg in node.args])
            written[node] = held[node] if is_partial(node) else plain
    return written[branch]
