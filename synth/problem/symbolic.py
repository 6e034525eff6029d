"""SymPy's expressions as the text of a problem file. SymPy is imported only by those who pass its objects."""

import sys
from collections.abc import Collection
from typing import Any

from synth.problem.messages import Mistake, quoted
from synth.problem.tokens import is_name

_FUNCTIONS = {
    **{name: name for name in "sin cos tan asin acos atan atan2 sinh cosh tanh exp log sign".split()},  # noqa: SIM905
    **{"Abs": "abs", "Min": "min", "Max": "max"},
}
_RECIPROCALS = {"sec": "cos", "csc": "sin", "sech": "cosh"}
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a text binds


def is_symbolic(value: object) -> bool:
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr | sys.modules["sympy"].Rel)


def name_of(key: Any) -> str:
    """Of a symbol, or of a function of time such as θ(t)."""
    return str(getattr(key, "name", key) if is_symbolic(key) else key)


def text_of(expression: Any, declared: Collection[str]) -> str:
    """`declared` are the problem's own names."""
    return _Writer(declared).text(expression)


class _Writer:
    def __init__(self, declared: Collection[str]) -> None:
        self._declared, self._sympy = declared, sys.modules["sympy"]

    def text(self, node: Any, binding: int = _SUM) -> str:
        text, binds = self._written(node)
        return text if binds >= binding else f"({text})"

    def _written(self, node: Any) -> tuple[str, int]:
        sympy, kind = self._sympy, type(node).__name__
        is_users = isinstance(node, sympy.core.function.AppliedUndef)
        if node.is_Symbol or (is_users and node.name in self._declared and all(arg.is_Symbol for arg in node.args)):
            if not is_name(node.name) or node.is_Dummy:
                raise Mistake(f"the symbol {quoted(str(node))} needs a name of letters, digits and _.")
            return node.name, _ATOM
        if node.is_Rational or node.is_Float:
            text = repr(float(node)) if node.is_Float and node._prec <= 53 else str(node)
            return text, _SUM if node < 0 else _PRODUCT if "/" in text else _ATOM
        if node is sympy.pi or node is sympy.E:
            return "exp(1)" if node is sympy.E else "acos(-1)" if "pi" in self._declared else "pi", _ATOM
        if node.is_Add:
            return " + ".join(map(self.text, node.args)).replace(" + -", " - "), _SUM
        if node.is_Mul:
            return self._product(node)
        if node.is_Pow:
            if node.exp is sympy.S.Half:
                return f"sqrt({self.text(node.base)})", _ATOM
            return f"{self.text(node.base, _ATOM)}^{self.text(node.exp, _ATOM)}", _POWER
        if is_users or kind in _FUNCTIONS:
            return f"{kind if is_users else _FUNCTIONS[kind]}({', '.join(map(self.text, node.args))})", _ATOM
        if kind in _RECIPROCALS:
            return f"1/{_RECIPROCALS[kind]}({self.text(node.args[0])})", _PRODUCT
        if kind == "Heaviside":
            return f"if({self.text(node.args[0])} > 0, 1, 0)", _ATOM
        if kind == "Piecewise":
            return self._pieces(node.args), _ATOM
        if node.is_Relational and node.rel_op in ("<", "<=", ">", ">="):
            return f"{self.text(node.lhs)} {node.rel_op} {self.text(node.rhs)}", _SUM
        advice = " Make the rate a state of its own, and substitute that." if kind == "Derivative" else ""
        raise Mistake(f"a problem's expressions have nothing like SymPy's {quoted(str(node))}.{advice}")

    def _product(self, node: Any) -> tuple[str, int]:
        factor, rest = node.as_coeff_Mul()
        parts = [*([abs(factor)] if abs(factor) != 1 else []), *self._sympy.Mul.make_args(rest)]
        below = [part for part in parts if part.is_Pow and part.exp == -1]
        text = "*".join(self.text(part, _PRODUCT) for part in parts if part not in below) or "1"
        text += "".join(f"/{self.text(part.base, _POWER)}" for part in below)
        return (f"-{text}", _SUM) if factor < 0 else (text, _PRODUCT)

    def _pieces(self, pieces: Any) -> str:
        if pieces[-1].cond is not self._sympy.true:
            raise Mistake("a Piecewise needs a last piece whose condition is True.")
        text = self.text(pieces[-1].expr)
        for value, condition in reversed(pieces[:-1]):
            text = self._choice(condition, self.text(value), text)
        return text

    def _choice(self, condition: Any, then: str, otherwise: str) -> str:
        if isinstance(condition, self._sympy.And):
            for part in condition.args:
                then = self._choice(part, then, otherwise)
            return then
        if isinstance(condition, self._sympy.Or):
            for part in condition.args:
                otherwise = self._choice(part, then, otherwise)
            return otherwise
        return f"if({self.text(condition)}, {then}, {otherwise})"
