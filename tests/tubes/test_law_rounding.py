"""The proof's bound on each node of a law holds however the header lets the C round."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from synth.certificate.law import Node, Program, Watch
from synth.certificate.tubes.carry import Outcome, Task, carry
from synth.certificate.tubes.loop import ClosedLoop
from synth.certificate.tubes.program import loop_program
from synth.emit.literals import float_literal
from synth.runtime.workers import SERIAL


def random_nodes(random, fixed):
    """On two readings. A clamp keeps each within ±4, in real units."""
    unit, shift = (2.0**12, 12) if fixed else (1.0, 0)
    for count in range(2, 14):
        signals = tuple(random.integers(count, size=random.integers(1, 5)).tolist())
        *weights, bias, low, high = (np.rint if fixed else np.float32)(unit * random.uniform(-1, 1, len(signals) + 3))
        terms = ((), 0.0) if len(signals) == 2 else (tuple(map(float, weights)), float(bias * unit))
        yield Node(signals, *terms, shift, -4 * float(abs(low)), 4 * float(abs(high)))


@pytest.mark.parametrize("number", ["float32", "int16"])
def test_every_node_of_a_random_law_is_enclosed(proved, signals, number):
    certificate, random, fixed = proved("stiff", number), np.random.default_rng(0), number == "int16"
    problem = replace(certificate.problem, sensor=(0.0, 0.0))
    task = Task(np.zeros(2), np.eye(2), 1, (), tracing=True)
    for radius in [0.0] * 60 + [0.3] * 20:
        each = Program((*random_nodes(random, fixed), Node(())), (14,))
        law = replace(certificate.law, each=each, watches=tuple(Watch(k, -1e6, 1e6) for k in range(2, 14)))
        middle = random.uniform(-0.2, 0.2, (1, 2))
        tubes = carry(
            ClosedLoop(problem, law, certificate.evidence.effort), task, middle, np.full((1, 2), radius), SERIAL
        )
        readings = law.encoding.readings(middle + radius * np.clip(random.uniform(-2, 2, (200, 2)), -1, 1))
        values, (low, high) = signals(each, readings.T, fixed)[:14].T, tubes.trace[0, 2:].T
        assert tubes.outcomes[0] == Outcome.LATE and (low <= values).all() and (values <= high).all()
        assert radius or (high - low).max() < (30 if fixed else 1e-5)


def rounded(value):
    return Fraction(float(np.float32(value)))


def misses(certificate, nodes, operands, results):
    """The largest share of its bound by which the last node's results differ from their exact values."""
    law = replace(certificate.law, each=Program(nodes, (1 + len(nodes),)))
    node = loop_program(certificate.problem, law, 2, starting=False, resting=False).nodes[-2]
    (weight,), (slack,) = map(Fraction, node.weights), map(Fraction, node.slacks)
    return max(
        abs(result - weight * x - Fraction(node.bias)) / (slack * abs(x) + Fraction(node.error))
        for x, result in zip(operands, results, strict=True)
    )


def test_a_constant_may_be_read_with_more_digits_than_a_float_has(proved):
    """Where FLT_EVAL_METHOD is above 0, a literal is its nine digits and not the float nearest to them."""
    weight = 1 + 41 * 2.0**-23
    literal = Fraction(float_literal(weight).removesuffix("f"))
    readings = [rounded(x) for x in np.linspace(1, 1.02, 2001)]
    results = [rounded(literal * x) for x in readings]
    assert 0.9 < misses(proved("stiff"), (Node((0,), (weight,)),), readings, results) <= 1


def test_a_node_may_be_rounded_for_one_use_and_not_for_another(proved):
    """A compiler may fuse a product into one of the sums that use it. The proof gives all uses one value."""
    bias, readings = 2.0**-24 + 2.0**-40, [rounded(x) for x in np.linspace(1, 1.01, 2001)]
    stored, fused = [rounded(x * x) for x in readings], [rounded(x * x + Fraction(bias) / 2) for x in readings]
    assert 0.5 < misses(proved("stiff"), (Node((0, 0)), Node((2,), (1.0,), bias / 2)), stored, fused) <= 1
