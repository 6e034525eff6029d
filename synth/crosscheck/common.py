"""Taylor models of several expressions, in which an error that they have in common is one more symbol.

The rows of M(q)⁻¹f(q, v) err together. With a remainder each, they could seem to err in a direction that no input
counters. Two rules keep them together, and neither changes an expression:

- The remainder of a part that several rows use is one number e, whichever row uses it. So it becomes a symbol.
- Where a row's own part a is multiplied by such a part b, or by its reciprocal, the product's excess is Δa·d, where
  d is Δb less its middle. With Δa = Σ gⱼδⱼ + r, that is Σ gⱼ(δⱼd) + rd. Each δⱼd is the same number in every row, so it
  becomes a symbol too.
"""

from collections.abc import Sequence
from dataclasses import replace

from synth.crosscheck.tape import Term
from synth.crosscheck.taylor import Expansion, Model
from synth.problem.expression import Expr, in_order

MOST_ERRORS = 24  # any beyond these stay in the remainders


class CommonExpansion(Expansion):
    """A gradient has a slope for each of `symbols`, then for each of `errors`, and then zeros."""

    def __init__(self, variables: Sequence[str], symbols: Sequence[str], roots: Sequence[Expr]) -> None:
        super().__init__(variables, symbols, spare=MOST_ERRORS)
        self._own = len(symbols)
        self._places: dict[object, int] = {}
        self._reciprocals: dict[Expr, Model] = {}
        nodes = in_order(roots)
        self._rows = {node: {k for k, root in enumerate(roots) if root is node} for node in nodes}
        for node in reversed(nodes):
            for argument in node.args:
                self._rows[argument] |= self._rows[node]
        self._common = {arg for node in nodes for arg in node.args if self._rows[arg] != self._rows[node]}

    @property
    def errors(self) -> list[Term]:
        """The range of each."""
        return self._steps[self._own : self._own + len(self._places)]

    def _node(self, node: Expr, *arguments: Model) -> Model:
        common = [argument in self._common for argument in node.args]
        if node.op == "div" and common == [False, True]:
            divisor = node.args[1]
            if divisor not in self._reciprocals:
                self._reciprocals[divisor] = self._named(("1/", divisor), self._reciprocal(arguments[1]))
            model = self._spread(arguments[0], self._reciprocals[divisor], ("1/", divisor))
        elif node.op == "mul" and sum(common) == 1:
            shared = common.index(True)
            model = self._spread(arguments[1 - shared], arguments[shared], node.args[shared])
        else:
            model = super()._node(node, *arguments)
        return self._named(node, model) if node in self._common else model

    def _named(self, key: object, model: Model) -> Model:
        return self._with_error(replace(model, remainder=self.tape.zero), key, self.tape.one, model.remainder)

    def _product(self, a: Model, b: Model) -> Model:
        """For any p and q, Δa·Δb = qΔa + pΔb + (Δa − p)(Δb − q) − pq. Their middles halve the excess of a cosine."""
        if a is b or self.tape.zero in (a.change, b.change) or self._flat in (a.gradient, b.gradient):
            return super()._product(a, b)
        p, q = self._middle(a), self._middle(b)
        excess = (a.change - p) * (b.change - q) - p * q
        return self._chained(a.whole * b.whole, a.centre * b.centre, excess, (b.centre + q, a), (a.centre + p, b))

    def _spread(self, a: Model, b: Model, key: object) -> Model:
        """The product, with p = 0. Errors that a already has are small, so their products aren't worth symbols."""
        moves = (slope * step for slope, step in zip(a.gradient[self._own :], self._steps[self._own :], strict=True))
        q = self._middle(b)
        excess = sum(moves, a.remainder) * (b.change - q)
        model = self._chained(a.whole * b.whole, a.centre * b.centre, excess, (b.centre + q, a), (a.centre, b))
        for j in range(self._own):
            model = self._with_error(model, (key, j), a.gradient[j], self._steps[j] * (b.change - q))
        return replace(model, change=self._product(a, b).change)

    def _middle(self, a: Model) -> Term:
        is_even = a.change == self.tape.zero or a.change in self._steps[: self._own]
        return self.tape.zero if is_even else a.change.apply("middle")

    def _with_error(self, model: Model, key: object, slope: Term, error: Term) -> Model:
        """Adds slope × the number that `key` stands for, which lies in `error`."""
        if self.tape.zero in (slope, error) or (key not in self._places and len(self._places) == MOST_ERRORS):
            return replace(model, remainder=model.remainder + slope * error)
        place = self._places.setdefault(key, self._own + len(self._places))
        self._steps[place] = error
        gradient = list(model.gradient)
        gradient[place] += slope
        return replace(model, gradient=tuple(gradient))
