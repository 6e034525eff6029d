"""A law in real units and real arithmetic, before it is put into a number format."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from synth.certificate.law import Node
from synth.certificate.tubes.wellformed import top_of_grid
from synth.problem.model import Problem
from synth.problem.tables import coverages

UNLIMITED = (-np.inf, np.inf)
TABLE_ROOM = 1e-4  # of an input's range, for the rounding of a number format
Term = tuple[float, int]  # a weight and a signal


@dataclass
class Steps:
    """A program that is being written. Its signals are numbered as those of a `Program`."""

    arguments: int
    nodes: list[Node] = field(default_factory=list)

    def sum(self, terms: Iterable[Term], bias: float = 0.0, limits: tuple[float, float] = UNLIMITED) -> int:
        """The terms are added in the order given, so the largest should come last."""
        used = [(float(weight), signal) for weight, signal in terms if weight]
        signals, weights = tuple(signal for _, signal in used), tuple(weight for weight, _ in used)
        return self._add(Node(signals, weights, float(bias), 0, float(limits[0]), float(limits[1])))

    def product(self, first: int, second: int) -> int:
        return self._add(Node((first, second)))

    def _add(self, node: Node) -> int:
        self.nodes.append(node)
        return self.arguments + len(self.nodes) - 1


@dataclass
class Memory:
    limits: tuple[float, float]
    typical: float  # its value at the setpoint
    estimates: tuple[int, float] | None = None  # the state that it predicts, and the value from which it counts
    first: int = -1  # the signals that set it
    next: int = -1


class Sketch:
    """Declare all memory first, since the nodes of `each` are numbered after it."""

    def __init__(self, problem: Problem, memory: list[Memory]) -> None:
        self.problem, self.memory = problem, memory
        self.readings = range(len(problem.readings))
        self.references = range(self.readings.stop, self.readings.stop + len(problem.references))
        self.remembered = range(self.references.stop, self.references.stop + len(memory))
        self.first, self.each = Steps(self.references.stop), Steps(self.remembered.stop)
        self.inputs: list[int] = []
        self.watched: list[int] = []

    def start_at(self, slot: int, terms: Iterable[Term] = (), bias: float = 0.0) -> None:
        self.memory[slot].first = self.first.sum(terms, bias, self.memory[slot].limits)

    def remember(self, slot: int, terms: Iterable[Term], bias: float = 0.0) -> None:
        self.memory[slot].next = self.each.sum(terms, bias, self.memory[slot].limits)

    def drive(self, terms: Iterable[Term], bias: float, last: int | None) -> int:
        """Sets the next input to this sum, within its limits. One with a rate needs the slot of its `last` value."""
        item = self.problem.inputs[len(self.inputs)]
        limits, change = input_limits(self.problem, len(self.inputs)), self.problem.actuator(item.name).change
        if change is None or last is None:
            signal = self.each.sum(terms, bias, limits)
        else:
            step, before = self.problem.actuator(item.name).step, self.remembered[last]
            most, wanted = float(change // step * step if step else change), self.each.sum(terms, bias, limits)
            move = self.each.sum([(1, wanted), (-1, before)], limits=(-most, most))
            signal = self.each.sum([(1, before), (1, move)], limits=limits)
        if last is not None:
            self.memory[last].next = signal
        self.inputs.append(signal)
        return signal


def input_limits(problem: Problem, j: int) -> tuple[float, float]:
    """Within which an input stays within its limits once the actuator has rounded it.

    A law that Basin designs also keeps what the plant gets within the plant's tables.
    """
    item = problem.inputs[j]
    step, error = problem.actuator(item.name).step, problem.actuator(item.name).error
    low, high = item.low, min(item.high, float(top_of_grid(item, step))) if step else item.high
    margin = error + 0.501 * float(step) + TABLE_ROOM * (high - low)
    for table in () if problem.law else coverages(problem, item.name):
        low = max(low, table.low + margin) if table.low > item.low - error else low
        high = min(high, table.high - margin) if table.high < item.high + error else high
    return low, high
