"""Records interval operations as a straight-line program for the library to run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from synth.crosscheck.exact import neighbours
from synth.crosscheck.worker import Instruction


@dataclass(frozen=True)
class Program:
    instructions: list[Instruction]
    outputs: list[int]


@dataclass(frozen=True)
class Term:
    """An interval that the program computes. Adding 0 and multiplying by 0 or 1 record nothing."""

    tape: Tape
    place: int

    def apply(self, operation: str, *others: Term) -> Term:
        return self.tape.record(operation, (self, *others))

    def __add__(self, other: Term) -> Term:
        zero = self.tape.zero
        return other if self == zero else self if other == zero else self.apply("add", other)

    def __neg__(self) -> Term:
        return self if self == self.tape.zero else self.apply("neg")

    def __sub__(self, other: Term) -> Term:
        return self + -other if self.tape.zero in (self, other) else self.apply("sub", other)

    def __mul__(self, other: Term) -> Term:
        zero, one = self.tape.zero, self.tape.one
        if zero in (self, other):
            return zero
        return other if self == one else self if other == one else self.apply("mul", other)

    def __truediv__(self, other: Term) -> Term:
        return self.apply("div", other)

    def __pow__(self, exponent: int) -> Term:
        if exponent == 0:
            return self.tape.one
        if exponent == 1 or self == self.tape.zero:
            return self
        return self.apply("sqr") if exponent == 2 else self.tape.record("power", (self,), (exponent,))

    def if_positive(self, then: Term, otherwise: Term) -> Term:
        return then if then == otherwise else self.apply("if_positive", then, otherwise)


class Tape:
    def __init__(self) -> None:
        self._places: dict[Instruction, int] = {}
        self.zero, self.one = self.constant(0), self.constant(1)

    def record(self, name: str, arguments: Sequence[Term] = (), immediates: tuple[float, ...] = ()) -> Term:
        instruction = (name, tuple(argument.place for argument in arguments), immediates)
        return Term(self, self._places.setdefault(instruction, len(self._places)))

    def constant(self, value: Fraction | float) -> Term:
        return self.record("constant", (), neighbours(Fraction(value)))

    def program(self, outputs: Sequence[Term]) -> Program:
        """Only what the outputs need."""
        recorded, needed = list(self._places), {output.place for output in outputs}
        for place in reversed(range(len(recorded))):
            if place in needed:
                needed.update(recorded[place][1])
        places = {old: new for new, old in enumerate(sorted(needed))}
        instructions = [
            (name, tuple(places[argument] for argument in arguments), immediates)
            for name, arguments, immediates in map(recorded.__getitem__, places)
        ]
        return Program(instructions, [places[output.place] for output in outputs])
