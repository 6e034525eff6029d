"""The grammar of expressions, by recursive descent. Nothing in the text is executed.

comparison = sum ("<=" | ">=") sum
sum        = product {("+" | "-") product}
product    = factor {("*" | "/") factor}
factor     = ("+" | "-") factor | atom ["^" factor]
atom       = number | name | name "(" sum {"," sum} ")" | "(" sum ")"
"""

import re
from collections.abc import Container, Mapping
from functools import partial, reduce

from synth.problem import limits
from synth.problem.expression import ARITY, Expr
from synth.problem.graph import Graph
from synth.problem.messages import DECIMAL_COMMA, Mistake, quoted, suggestion
from synth.problem.rational import decimal
from synth.problem.tokens import Token, in_plain_signs, near, tokenize

FUNCTIONS = ("sin", "cos", "tan", "atan", "tanh", "exp", "log", "sqrt", "abs", "min", "max", "hypot")
_OPERATORS = {"+": "add", "-": "sub", "*": "mul", "/": "div"}
_COMPARISONS = ("<=", ">=", "<", ">", "=", "==", "!=", "=<", "=>")
_REWRITES = {
    "ln": "log(x)",
    "log10": "log(x)/log(10)",
    "log2": "log(x)/log(2)",
    "pow": "x^y",
    "sinh": "(exp(x) - exp(-x))/2",
    "cosh": "(exp(x) + exp(-x))/2",
    "asin": "atan(x/sqrt(1 - x^2))",
    "acos": "pi/2 - atan(x/sqrt(1 - x^2))",
    "atan2": "atan(y/x), for x > 0",
    **dict.fromkeys(("sign", "sgn"), "tanh(x/width), and bound the difference in [error]"),
    **dict.fromkeys(("sat", "clip", "clamp"), "min(max(x, low), high)"),
}


class Parser:
    """Reads one text, as an `expression` or as a `comparison`."""

    def __init__(self, text: str, symbols: Mapping[str, Expr], graph: Graph, declared: Container[str]) -> None:
        self._text = in_plain_signs(text)
        self._symbols = symbols
        self._graph = graph
        self._declared = declared
        self._tokens = tokenize(self._text)
        self._next = next(self._tokens)
        self._depth = 0
        if self._next.kind == "end":
            raise Mistake("the expression is empty.")

    def expression(self) -> Expr:
        value = self._sum()
        self._expect("")
        return value

    def comparison(self) -> Expr:
        """The expression that is at most 0 where the comparison holds."""
        left = self._sum()
        if self._next.kind == "end":
            raise Mistake('a constraint needs <= or >=, as in "x + y <= 1".')
        if self._next.text not in _COMPARISONS:
            raise self._unexpected("<= or >=")
        sign = self._take().text
        if sign not in ("<=", ">="):
            raise Mistake(f"{quoted(sign)} is not supported: a constraint takes <= or >=.")
        right = self._sum()
        if self._next.text in _COMPARISONS:
            raise Mistake("chained comparisons are not supported. Write each as a constraint of its own.")
        self._expect("")
        return self._graph.apply("sub", *((left, right) if sign == "<=" else (right, left)))

    def _sum(self) -> Expr:
        value = self._product()
        while self._next.text in ("+", "-"):
            value = self._graph.apply(_OPERATORS[self._take().text], value, self._product())
        return value

    def _product(self) -> Expr:
        value = self._factor()
        while self._next.text in ("*", "/"):
            value = self._graph.apply(_OPERATORS[self._take().text], value, self._factor())
        return value

    def _factor(self) -> Expr:
        if self._depth > limits.NESTING:
            raise Mistake(f"the expression is nested more than {limits.NESTING} deep.")
        self._depth += 1
        if self._accept("-"):
            value = self._graph.apply("neg", self._factor())
        elif self._accept("+"):
            value = self._factor()
        else:
            value = self._atom()
            if self._accept("^"):
                value = self._graph.apply("pow", value, self._factor())
        self._depth -= 1
        return value

    def _atom(self) -> Expr:
        if self._next.kind == "number":
            return self._graph.number(decimal(self._take().text))
        if self._next.kind == "name":
            name = self._take().text
            return self._call(name) if self._accept("(") else self._named(name)
        if not self._accept("("):
            raise Mistake(f"expected a number, a name or '(' {self._position()}.")
        value = self._sum()
        self._expect(")")
        return value

    def _named(self, name: str) -> Expr:
        if name in self._symbols:
            return self._symbols[name]
        if name in self._declared:
            raise Mistake(
                f"{quoted(name)} is used before it is defined. [parameters] are read first, then [define], "
                "each from the top down."
            )
        if name in ("pi", "π"):
            return self._graph.pi()
        if name in FUNCTIONS:
            raise Mistake(f"{quoted(name)} is a function: write {name}(...).")
        raise Mistake(f"unknown name {quoted(name)}. {suggestion(name, [*self._symbols, 'pi'])}")

    def _call(self, name: str) -> Expr:
        if name not in FUNCTIONS:
            raise Mistake(f"unknown function {quoted(name)}. {self._instead_of(name)}")
        args = [self._sum()]
        commas = []
        while self._next.text == ",":
            commas.append(self._take().start)
            args.append(self._sum())
        self._expect(")")
        if ARITY[name] == 2:
            if len(args) < 2:
                raise Mistake(f"{name} takes two or more arguments.")
            if len(args) > 2 and any(map(self._may_be_decimal_mark, commas)):
                raise Mistake(f"a comma in {name}(...) is ambiguous. {DECIMAL_COMMA} If not, add a space after it.")
            return reduce(partial(self._graph.apply, name), args)
        if len(args) > 1:
            raise Mistake(f"{name} takes one argument, not {len(args)}. {DECIMAL_COMMA}")
        return self._graph.apply(name, *args)

    def _may_be_decimal_mark(self, comma: int) -> bool:
        return bool(re.search(r"(?<![\w.])[0-9]+,[0-9]$", self._text[max(0, comma - 20) : comma + 2]))

    def _instead_of(self, function: str) -> str:
        if function in self._symbols or function == "pi":
            return f"To multiply, write {function}*(...)."
        return f"Write {_REWRITES[function]}." if function in _REWRITES else suggestion(function, FUNCTIONS)

    def _take(self) -> Token:
        token = self._next
        self._next = next(self._tokens, token)
        return token

    def _accept(self, sign: str) -> bool:
        found = self._next.text == sign
        if found:
            self._take()
        return found

    def _expect(self, sign: str) -> None:
        if not self._accept(sign):
            raise self._unexpected(repr(sign) if sign else "an operator")

    def _unexpected(self, wanted: str) -> Mistake:
        """Explains the token that follows a complete operand."""
        found, position = self._next, self._position()
        if found.kind in ("number", "name") or found.text == "(":
            return Mistake(f"an operator is missing {position}. A product needs its *, and numbers take no units.")
        if found.text == ",":
            return Mistake(f"unexpected comma {position}. {DECIMAL_COMMA}")
        if found.text == ")":
            return Mistake(f"')' has no '(' {position}.")
        if found.text in _COMPARISONS:
            return Mistake(f"unexpected {quoted(found.text)} {position}. Only a constraint compares its two sides.")
        return Mistake(f"expected {wanted} {position}.")

    def _position(self) -> str:
        return "at the end" if self._next.kind == "end" else near(self._text, self._next.start)
