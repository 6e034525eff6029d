"""Makes the nodes of one problem: equal ones are shared, and rational constants become numbers.

Nothing else is simplified, since `0*sqrt(x)` is undefined where `0` is not.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction

from synth.problem import limits
from synth.problem.balls import Ball, ball_of, ends
from synth.problem.expression import Expr, Table, in_order
from synth.problem.messages import Mistake, quoted
from synth.problem.rational import fold

_LARGEST = 10**limits.LARGEST_POWER_OF_TEN
_TOO_LARGE = f"a constant is larger than 1e{limits.LARGEST_POWER_OF_TEN}."
_UNDEFINED = {
    "sqrt": "sqrt needs an argument of at least 0, and this constant is not.",
    "log": "log needs a positive argument, and this constant is not.",
    "asin": "asin and acos need an argument from -1 to 1, and this constant is not.",
    "tan": "tan is undefined at this constant.",
    "pow": "a constant power is undefined or too large. Only an integer exponent allows a negative base, "
    "and only a positive one a base of 0.",
}


class Graph:
    def __init__(self, existing: Iterable[Expr] = ()) -> None:
        self._nodes: dict[tuple[object, ...], Expr] = {}
        self._expanded_sizes: dict[Expr, int] = {}
        self._balls: dict[Expr, Ball] = {}  # of the constants that are not numbers
        self._operations = 0
        self.spelled: dict[Expr, str] = {}  # the function that was written, where its formula stands in its place
        for node in in_order(existing):
            self._shared(node)

    def number(self, value: Fraction | int) -> Expr:
        if abs(value) > _LARGEST:
            raise Mistake(_TOO_LARGE)
        return self._shared(Expr("number", value=Fraction(value)))

    def pi(self) -> Expr:
        return self._shared(Expr("pi"))

    def variable(self, name: str) -> Expr:
        return self._shared(Expr("variable", name=name))

    def spend(self, operations: int) -> None:
        self._operations += operations
        if self._operations > limits.OPERATIONS:
            raise Mistake(f"the expressions have more than {limits.OPERATIONS:,} operations.")

    def apply(self, op: str, *args: Expr) -> Expr:
        self.spend(1)
        if op == "div" and self._may_be_zero(args[1]):
            raise Mistake("division by zero.")
        if op == "pow" and args[1].op == "number" and abs(args[1].value) > limits.EXPONENT:
            raise Mistake(f"an exponent is larger than {limits.EXPONENT:,}.")
        if all(arg.op == "number" for arg in args):
            value = fold(op, *(arg.value for arg in args))
            if value is not None:
                return self.number(value)
        return self._shared(Expr(op, args))

    def select(self, lead: Expr, above: Expr, below: Expr, tie: Expr | None = None) -> Expr:
        """A constant `lead` is decided here, and gives `tie` if it is 0. With no `tie`, either will do there."""
        if not self.is_constant(lead):
            return self.apply("select", lead, above, below)
        low, high = self.enclosure(lead)
        if low > 0 or high < 0 or tie is None:
            return below if high < 0 else above
        if low < high:
            raise Mistake("two constants are compared that are equal, or too close to tell which is larger.")
        return tie

    def look_up(self, name: str, table: Table, x: Expr) -> Expr:
        self.spend(1)
        if self.is_constant(x):
            low, high = map(table.at, self.enclosure(x))
            if low is None or high is None:
                raise Mistake(
                    f"the table {quoted(name)} runs from {float(table.x[1]):g} to {float(table.x[-2]):g}, "
                    f"and is undefined at {float(self.enclosure(x)[0]):g}."
                )
            if x.op == "number":
                return self.number(low)
        return self._shared(Expr("table", (x,), name=name, table=table))

    def with_args(self, node: Expr, args: Sequence[Expr]) -> Expr:
        """The same operation on other arguments, which vary where the old ones do."""
        if tuple(args) == node.args:
            return node
        changed = self._shared(replace(node, args=tuple(args)))
        if node in self.spelled:
            self.spelled.setdefault(changed, self.spelled[node])
        return changed

    def is_constant(self, node: Expr) -> bool:
        return node.op == "number" or node in self._balls

    def enclosure(self, constant: Expr) -> tuple[Fraction, Fraction]:
        """Rationals below and above a constant. They are equal for a number."""
        return (constant.value, constant.value) if constant.op == "number" else ends(self._balls[constant])

    def _may_be_zero(self, node: Expr) -> bool:
        return node.value == 0 if node.op == "number" else node in self._balls and 0 in self._balls[node]

    def _shared(self, node: Expr) -> Expr:
        key = (node.op, node.args, node.value.as_integer_ratio(), node.name)
        if key not in self._nodes:
            self._measure(node)
            if node.op not in ("number", "variable") and all(map(self.is_constant, node.args)):
                self._enclose(node)
            self._nodes[key] = node
        return self._nodes[key]

    def _measure(self, node: Expr) -> None:
        size = 1 + sum(self._expanded_sizes.get(arg, 1) for arg in node.args)
        if size > limits.EXPANDED_SIZE:
            raise Mistake(f"with its definitions written out, it has more than {limits.EXPANDED_SIZE:,} terms.")
        self._expanded_sizes[node] = size

    def _enclose(self, constant: Expr) -> None:
        ball = ball_of(constant, self._balls)
        if not ball.is_finite():
            raise Mistake(_UNDEFINED.get(constant.op, _TOO_LARGE))
        if not abs(ball) <= _LARGEST:
            raise Mistake(_TOO_LARGE)
        self._balls[constant] = ball
