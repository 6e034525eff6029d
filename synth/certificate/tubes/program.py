"""A law with its sensors and actuators, as one program in real arithmetic whose nodes have bounded errors.

Its signals are the loop's rows, the constants, the true values of the readings, and then its own nodes.
`templates/tubes/law.h` evaluates it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from fractions import Fraction

import numpy as np

from synth.certificate.controller import Encoding
from synth.certificate.law import Law, Node, Program
from synth.certificate.loop import FLOAT32_ROUNDING, FLOAT32_UNDERFLOW, INPUT_ROUNDING, reading_error
from synth.certificate.tubes.wellformed import GRID_TOLERANCE, top_of_grid
from synth.interval.ball import GENEROUS, ULP
from synth.problem.model import Problem, highs, lows
from synth.problem.rational import round_up

HUGE = 2.0**100
LITERAL_ROUNDING = 5.001e-9  # with wider intermediates, a constant may be the nine digits that are printed


class Limits(IntEnum):
    CLAMPED = 0
    KNOWN = 1  # to hold, by `check_wellformed`
    REQUIRED = 2  # or the C rejects the call


@dataclass(frozen=True)
class RealNode:
    """A sum is within error + Σ slack·|signal| of bias + Σ weight·signal. A product is within error + slack·|p| of
    p = weight × its two signals, with the first weight and slack."""

    signals: tuple[int, ...]
    weights: tuple[float, ...]
    slacks: tuple[float, ...]
    bias: float = 0.0
    error: float = 0.0
    limits: tuple[float, float] = (-np.inf, np.inf)
    meaning: Limits = Limits.KNOWN
    is_product: bool = False
    traced: int = 0  # where it is REQUIRED: its place among the readings and then the watches
    uncertain: bool = False  # whether it errs by more than rounding. Only tightness depends on this


@dataclass
class LoopProgram:
    arguments: int
    nodes: list[RealNode] = field(default_factory=list)
    outputs: list[int] = field(default_factory=list)  # the real inputs as the actuator rounds them, then the memory

    def add(self, node: RealNode) -> int:
        self.nodes.append(node)
        return self.arguments + len(self.nodes) - 1

    def add_program(self, program: Program, arguments: list[int], fixed: bool, computed: int) -> list[int]:
        """Returns where each of its signals now is. The C computes the signals from `computed` on."""
        places = list(arguments)
        for node in program.nodes:
            signals = tuple(places[signal] for signal in node.signals)
            places.append(self.add(_real_node(node, signals, fixed, computed)))
        return places


def loop_program(problem: Problem, law: Law, width: int, *, starting: bool, resting: bool) -> LoopProgram:
    """Lemma "Real program", for a loop with `width` rows and constants.

    While it is `starting`, the memory comes from the law's first program. A reference that isn't `resting` is anywhere
    in its range.
    """
    encoding, n = law.encoding, len(problem.states)
    program = LoopProgram(width + len(problem.readings))
    arguments = []
    for i, (sensor, reading) in enumerate(zip(problem.sensor, problem.readings.values(), strict=True)):
        node = _encoded(encoding, i, width + i, sensor, (law.reading_low[i], law.reading_high[i]))
        uncertain = sensor > 0 or reading.op != "variable"
        arguments.append(program.add(replace(node, meaning=Limits.REQUIRED, traced=i, uncertain=uncertain)))
    arguments += [program.add(node) for node in _references(problem, law, width, resting)]
    computed = program.arguments + len(program.nodes)
    if starting:
        places = program.add_program(law.first, arguments, encoding.fixed, computed)
        arguments += [places[signal] for signal in law.first.outputs]
    else:
        arguments += range(n, n + len(law.memory_low))
    places = program.add_program(law.each, arguments, encoding.fixed, computed)
    for signal, curve in () if resting else _curves_of_references(law):
        program.nodes[places[signal] - program.arguments] = _anywhere(curve.low, curve.high)
    for k, watch in enumerate(law.watches, len(problem.readings)):
        limits = (watch.low, watch.high)
        program.add(RealNode((places[watch.signal],), (1.0,), (0.0,), limits=limits, meaning=Limits.REQUIRED, traced=k))
    outputs = [places[signal] for signal in law.each.outputs]
    inputs = [program.add(_applied(problem, encoding, j, outputs[j])) for j in range(len(law.rest))]
    program.outputs = inputs + outputs[len(inputs) :]
    return program


def input_range(problem: Problem, j: int) -> tuple[float, float]:
    """Of an input as the actuator rounds it. The limits are doubles, so the true grid can lie just beyond them."""
    item = problem.inputs[j]
    if not (step := problem.actuator(item.name).step):
        return item.low, item.high
    below = GRID_TOLERANCE * abs(Fraction(item.low))  # the grid starts at the true low limit
    return -round_up(below - Fraction(item.low)), max(item.high, round_up(top_of_grid(item, step) + below))


def _encoded(encoding: Encoding, i: int, signal: int, error: float, limits: tuple[float, float]) -> RealNode:
    """The code of a real signal that is read with this error. That of the rounding is affine in the signal's size."""
    scale, offset, zero = encoding.state_scale[i], encoding.state_offset[i], np.zeros_like(encoding.state_scale)
    at_zero = reading_error(encoding, zero + error, zero)[i] + 2 * ULP * abs(offset)
    growth = reading_error(replace(encoding, state_scale=zero), zero, zero + HUGE)[i] / HUGE + 2 * ULP
    return RealNode((signal,), (1 / scale,), (growth / scale,), -offset / scale, at_zero / scale, limits)


def _anywhere(low: float, high: float) -> RealNode:
    return RealNode(
        (), (), (), (low + high) / 2, (high - low) / 2 + 2 * ULP * max(-low, high), (low, high), uncertain=True
    )


def _curves_of_references(law: Law) -> Iterator[tuple[int, Node]]:
    """The nodes that are clamped on both sides, and computed from the references alone through a product.

    While those move, such a node is taken to be anywhere within its clamp. That holds of any node, so only tightness
    depends on which are chosen: over the references' whole range, the clamp is closer than the products' forms are.
    """
    first = len(law.reading_low) + len(law.reference_low) + len(law.memory_low)
    pure, curved = set(range(len(law.reading_low), first - len(law.memory_low))), set[int]()
    for signal, node in enumerate(law.each.nodes, first):
        if pure.issuperset(node.signals):
            pure.add(signal)
            if node.is_product or not curved.isdisjoint(node.signals):
                curved.add(signal)
                if np.isfinite(node.high - node.low):
                    yield signal, node


def _references(problem: Problem, law: Law, width: int, resting: bool) -> list[RealNode]:
    low, high = law.reference_low, law.reference_high
    if not resting:
        return list(map(_anywhere, low.tolist(), high.tolist()))
    # The C clamps to codes whose values are near the range's ends, and the difference counts as an error.
    encoding = replace(law.encoding, state_scale=law.reference_scale, state_offset=law.reference_offset)
    wanted, clamps = np.array([lows(problem.references), highs(problem.references)]), np.array([low, high])
    gaps = np.abs(encoding.real_states(clamps) - wanted) + 4 * ULP * (np.abs(wanted) + np.abs(law.reference_offset))
    rows = enumerate(range(width - len(low), width))
    return [_encoded(encoding, k, row, gaps[:, k].max() * GENEROUS, (low[k], high[k])) for k, row in rows]


def _real_node(node: Node, signals: tuple[int, ...], fixed: bool, computed: int) -> RealNode:
    """With int16 the sum is exact, and a shift rounds it by at most half a code.

    With float32 the terms are added from the left, so of `sums` terms, term k is part of sums − max(k, 1) additions,
    and each rounds once. A weight other than ±1 adds the rounding of its product and of its literal. Fused multiply-add
    and wider intermediates round less, but may let one use of a computed signal see it before its last rounding:
    `early` counts that. A product has two such signals, and its own rounding. Flushing to zero loses under
    FLOAT32_UNDERFLOW of an operand or a result.
    """
    unit, weights = 2.0**-node.shift, (1.0, 1.0) if node.is_product else node.weights
    if fixed:
        slacks, error = [0.0] * len(weights), 0.5 if node.shift else 0.0
    else:
        rounding, sums = 1.001 * FLOAT32_ROUNDING, len(weights) + bool(node.bias)
        early = [2] * 2 if node.is_product else [signal >= computed for signal in signals]
        slacks = [
            abs(w) * (rounding * (sums - max(k, 1) + early[k]) + (rounding + LITERAL_ROUNDING) * (abs(w) != 1))
            for k, w in enumerate(weights)
        ]
        error = (rounding + LITERAL_ROUNDING) * abs(node.bias)
        error += 2 * FLOAT32_UNDERFLOW * (sum(map(abs, weights)) + 2 * sums)
    clamped = node.low > -np.inf or node.high < np.inf
    return RealNode(
        signals,
        tuple(weight * unit for weight in weights),
        tuple(slacks),
        node.bias * unit,
        error,
        (node.low, node.high),
        Limits.CLAMPED if clamped else Limits.KNOWN,
        node.is_product,
        uncertain=clamped or node.is_product,
    )


def _applied(problem: Problem, encoding: Encoding, j: int, signal: int) -> RealNode:
    """With int16 this allows for the header's helper, as `real_inputs` does."""
    scale, offset, rounding = encoding.input_scale[j], encoding.input_offset[j], INPUT_ROUNDING * encoding.fixed
    error = round_up(problem.actuator(problem.inputs[j].name).step / 2) + rounding * abs(offset) + FLOAT32_UNDERFLOW
    return RealNode((signal,), (scale,), (rounding * scale,), offset, error, input_range(problem, j), uncertain=True)
