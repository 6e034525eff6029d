"""Partial derivatives. Where one is defined, the expression is smooth along that variable."""

from synth.problem.expression import Expr, in_order, number

ZERO, ONE, TWO = number(0), number(1), number(2)


class Kinked(Exception):
    """The variable passes through abs, min, max, a table or a conditional."""


def derivative(root: Expr, name: str) -> Expr:
    slopes: dict[Expr, Expr] = {}  # of the nodes that depend on the variable
    for node in in_order([root]):
        if node.op == "variable" and node.name == name:
            slopes[node] = ONE
        terms = [_times(_partial(node, k), slopes[arg]) for k, arg in enumerate(node.args) if arg in slopes]
        if terms:
            slopes[node] = terms[0] if len(terms) == 1 else _of("add", *terms)
    return slopes.get(root, ZERO)


def _partial(node: Expr, position: int) -> Expr:
    """Of a node with respect to one of its arguments."""
    x, other = node.args[position], node.args[-1 - position]
    match node.op, position:
        case ("add", _) | ("sub", 0):
            return ONE
        case ("neg", _) | ("sub", 1):
            return number(-1)
        case "mul", _:
            return other
        case "div", 0:
            return _of("div", ONE, other)
        case "div", 1:
            return _of("neg", _of("div", node, x))
        case "pow", 0 if other.is_integer:
            return _times(other, _of("pow", x, number(other.value - 1))) if other.value else ZERO
        case "pow", 0:
            return _times(other, _of("div", node, x))
        case "pow", 1:
            return _times(node, _of("log", other))
        case "sin", _:
            return _of("cos", x)
        case "cos", _:
            return _of("neg", _of("sin", x))
        case "tan", _:
            return _of("add", ONE, _of("pow", node, TWO))
        case "tanh", _:
            return _of("sub", ONE, _of("pow", node, TWO))
        case "asin", _:
            return _of("div", ONE, _of("sqrt", _of("sub", ONE, _of("pow", x, TWO))))
        case "atan", _:
            return _of("div", ONE, _of("add", ONE, _of("pow", x, TWO)))
        case "exp", _:
            return node
        case "log", _:
            return _of("div", ONE, x)
        case "sqrt", _:
            return _of("div", number(0.5), node)
        case "hypot", _:
            return _of("div", x, node)
    raise Kinked


def _of(op: str, *args: Expr) -> Expr:
    return Expr(op, args)


def _times(a: Expr, b: Expr) -> Expr:
    return b if a is ONE else a if b is ONE else _of("mul", a, b)
