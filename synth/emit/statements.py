"""A law's programs as C expressions: a constant per node, with its terms in the order that the proof assumes."""

from collections.abc import Iterable
from dataclasses import dataclass

from synth.certificate.controller import INT16_MAX
from synth.certificate.law import Law, Node, Program
from synth.certificate.tubes.wellformed import INT32_MAX, largest_sum, signal_ranges, unclamped_range
from synth.emit.literals import float_literal

Range = tuple[float, float]
FLOAT, SHORT, WORD, LONG = "float", "int16_t", "int32_t", "int64_t"


@dataclass(frozen=True)
class Value:
    """A C expression that needs no brackets."""

    type: str
    text: str

    def to(self, kind: str) -> str:
        return self.text if kind == self.type else f"({kind}){self.text}"


@dataclass(frozen=True)
class Statement:
    type: str
    name: str
    value: str


class Printer:
    """Prints the programs of one law, and collects the helpers that their statements call."""

    def __init__(self, law: Law, prefix: str) -> None:
        self.law, self.prefix, self.fixed = law, prefix, law.encoding.fixed
        self.helpers: set[tuple[str, str]] = set()  # each one's name and type

    def literal(self, value: float) -> str:
        return str(int(value)) if self.fixed else float_literal(value)

    def type_of(self, ends: Range) -> str:
        size = max(map(abs, ends))
        return FLOAT if not self.fixed else SHORT if size <= INT16_MAX else WORD if size <= INT32_MAX else LONG

    def signals(self, program: Program, letter: str) -> list[Value]:
        """The variable that holds each signal: a reading y, a reference r, a memory m, or a node."""
        law = self.law
        counts = {"y": law.reading_low, "r": law.reference_low, "m": law.memory_low if program is law.each else ()}
        names = [f"{kind}{i}" for kind, items in {**counts, letter: program.nodes}.items() for i in range(len(items))]
        return list(map(Value, map(self.type_of, signal_ranges(law, program)), names))

    def nodes(self, program: Program, signals: list[Value], needed: set[int]) -> list[Statement]:
        ranges = signal_ranges(self.law, program)
        return [
            Statement(signals[k].type, signals[k].text, self._node(node, signals, ranges, signals[k].type))
            for k, node in enumerate(program.nodes, len(signals) - len(program.nodes))
            if k in needed
        ]

    def within(self, value: Value, low: float, high: float) -> str:
        return self._call("within", WORD if self.fixed else FLOAT, value.text, *map(self.literal, (low, high))).text

    def clamped(self, value: Value, reach: Range, low: float, high: float) -> Value:
        """On each side that a value within `reach` can pass."""
        ends = [end for end, passed in ((low, reach[0] < low), (high, reach[1] > high)) if passed]
        if not ends:
            return value
        kind = WORD if self.type_of(reach) == SHORT else self.type_of(reach)
        helper = "clamp" if len(ends) == 2 else "at_least" if reach[0] < low else "at_most"
        return self._call(helper, kind, value.to(kind), *map(self.literal, ends))

    def _node(self, node: Node, signals: list[Value], ranges: list[Range], kind: str) -> str:
        width = (
            FLOAT if not self.fixed else WORD if largest_sum(node, ranges) + 2**node.shift // 2 <= INT32_MAX else LONG
        )
        total = self._sum(node, [signals[signal] for signal in node.signals], width)
        value = self._call("round", width, total, f"{node.shift}u") if node.shift else Value(width, f"({total})")
        result = self.clamped(value, unclamped_range(node, ranges, self.fixed), node.low, node.high).to(kind)
        return total if result == f"({total})" else result.replace(f"(({total}),", f"({total},")

    def _sum(self, node: Node, operands: list[Value], width: str) -> str:
        if node.is_product:
            return self._product(operands[0], operands[1], width)
        terms = [
            (weight, operand.to(width) if abs(weight) == 1 else self._product(operand, self._size(weight), width))
            for weight, operand in zip(node.weights, operands, strict=True)
        ]
        if node.bias or not terms:
            terms.append((node.bias, self.literal(abs(node.bias))))
        text = " ".join(f"{'-' if sign < 0 else '+'} {term}" for sign, term in terms)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"

    def _size(self, weight: float) -> Value:
        return Value(self.type_of((weight, weight)), self.literal(abs(weight)))

    def _product(self, left: Value, right: Value, width: str) -> str:
        if width == LONG and left.type == right.type == SHORT:
            return self._call("times", WORD, left.text, right.text).to(LONG)
        return f"({left.to(width)} * {right.text})"

    def _call(self, helper: str, kind: str, *arguments: str) -> Value:
        self.helpers.add((helper, kind))
        return Value(kind, f"{self.prefix}_{helper}{'64' if kind == LONG else ''}({', '.join(arguments)})")


def needed_signals(program: Program, count: int, results: Iterable[int]) -> set[int]:
    """Those of a program's `count` signals that the results depend on. A compiler would warn of the others."""
    needed = set(results)
    for k, node in reversed(list(enumerate(program.nodes, count - len(program.nodes)))):
        if k in needed:
            needed.update(node.signals)
    return needed
