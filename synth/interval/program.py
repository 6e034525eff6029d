"""Expressions as straight-line calls to the operations of `templates/kernel/affine.h`."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from synth.errors import BadInput
from synth.problem.expression import Expr, in_order

LARGEST_EXPONENT = 2**26
SMALLEST_DIVISOR = 2.0**-1000  # whose reciprocal is a constant
LONGEST_INLINE = 500  # statements: a compiler's time grows faster than a function's length
INTEGER = re.compile(r"(?<=[\[ ])\d+(?=[\])])")  # an index, or a last argument
PI = (math.pi, math.nextafter(math.pi, 4))  # the nearest double lies below π


@dataclass(frozen=True)
class Program:
    statements: tuple[str, ...]
    slots: int
    # Passed at run time, so that expressions that differ only in their numbers share a kernel.
    constants: tuple[tuple[float, float], ...]

    @property
    def is_long(self) -> bool:
        return len(self.statements) > LONGEST_INLINE

    def as_table(self) -> tuple[list[str], list[list[int]]]:
        """The few forms that the statements take, with `row[1]`, `row[2]`, ... in place of their integers.

        Then a row per statement: the index of its form, and its integers.
        """
        forms: dict[str, int] = {}
        rows = []
        for statement in self.statements:
            integers = [int(text) for text in INTEGER.findall(statement)]
            form = INTEGER.sub("row[{}]", statement).format(*range(1, len(integers) + 1))
            rows.append([forms.setdefault(form, len(forms)), *integers])
        return list(forms), rows


def enclose_number(value: Fraction) -> tuple[float, float]:
    """The nearest doubles on either side."""
    try:
        nearest = float(value)
    except OverflowError:
        raise BadInput("A constant is too large for double precision.") from None
    low = nearest if nearest <= value else math.nextafter(nearest, -math.inf)
    high = nearest if nearest >= value else math.nextafter(nearest, math.inf)
    return low, high


def translate(roots: Sequence[Expr], variables: Sequence[str], named: Sequence[Expr] = ()) -> Program:
    """Reads `in`, in the order of `variables`, and writes `out`. A slot is reused once its value is dead.

    The remainder of each node in `named` becomes a symbol, after those of the variables.
    """
    return _translated(tuple(roots), tuple(variables), tuple(named))


@lru_cache(maxsize=16)
def _translated(roots: tuple[Expr, ...], variables: tuple[str, ...], named: tuple[Expr, ...]) -> Program:
    nodes = in_order(roots)
    last_use = {arg: node for node in nodes for arg in _operands(node)}
    places = {node: f"&in[{variables.index(node.name)}]" for node in nodes if node.op == "variable"}
    statements: list[str] = []
    constants: list[tuple[float, float]] = []
    free: list[str] = []
    slots = 0
    for node in nodes:
        if node in places or not (node in last_use or node in roots):
            continue
        if not free:
            free.append(f"&v[{slots}]")
            slots += 1
        places[node] = free.pop()
        operands = _operands(node)
        statements.extend(_calls(node, places[node], [places[arg] for arg in operands], constants))
        if node in named:
            statements.append(f"affine_name(f, {places[node]}, {len(variables) + named.index(node)})")
        dead = [arg for arg in dict.fromkeys(operands) if last_use[arg] is node and arg not in roots]
        free.extend(places[arg] for arg in dead if arg.op != "variable")
    statements.extend(f"out[{index}] = *{places[root]}" for index, root in enumerate(roots))
    return Program(tuple(statements), max(slots, 1), tuple(constants))


def _scaling(node: Expr) -> tuple[Expr, Fraction] | None:
    """The operand and the factor, if the node is the product of one with a number."""
    match node.op, node.args:
        case ("mul", (Expr(op="number", value=factor), operand) | (operand, Expr(op="number", value=factor))):
            return operand, factor
        case ("div", (operand, Expr(op="number", value=divisor))) if abs(divisor) > SMALLEST_DIVISOR:
            return operand, 1 / divisor
    return None


def _operands(node: Expr) -> tuple[Expr, ...]:
    """The arguments that need a form. A factor or an integer exponent needs none."""
    if scaling := _scaling(node):
        return scaling[:1]
    return node.args[:1] if node.op == "pow" and node.args[1].is_integer else node.args


def _calls(node: Expr, target: str, sources: list[str], constants: list[tuple[float, float]]) -> Iterator[str]:
    """Appends the constants that the calls read, if any."""
    constant = f"constants[{len(constants)}]"
    if not node.args:
        constants.append(PI if node.op == "pi" else enclose_number(node.value))
        yield f"affine_constant({target}, {constant})"
    elif table := node.table:
        points = zip(table.x, table.y, (*table.slopes, Fraction(0)), strict=True)
        constants.extend(enclose_number(value) for point in points for value in point)
        yield f"affine_table(f, {target}, {sources[0]}, &{constant}, {len(table.slopes)})"
    elif scaling := _scaling(node):
        constants.append(enclose_number(scaling[1]))
        yield f"affine_scale(f, {target}, {sources[0]}, {constant})"
    elif node.op == "mul" and node.args[0] is node.args[1]:
        yield f"affine_square(f, {target}, {sources[0]})"
    elif node.op == "pow" and node.args[1].is_integer:
        yield from _integer_power(target, sources[0], int(node.args[1].value))
    else:
        yield f"affine_{node.op}(f, {target}, {', '.join(sources)})"


def _integer_power(target: str, base: str, exponent: int) -> Iterator[str]:
    if abs(exponent) >= LARGEST_EXPONENT:
        raise BadInput(f"The exponent {exponent} is too large.")
    if exponent < 0:
        yield f"affine_reciprocal(f, {target}, {base})"
        base, exponent = target, -exponent
    if exponent == 0:
        yield f"affine_from({target}, exactly(1))"
    elif exponent == 1:
        yield f"*{target} = *{base}"
    elif exponent == 2:
        yield f"affine_square(f, {target}, {base})"
    else:
        yield f"affine_power(f, {target}, {base}, {exponent})"
