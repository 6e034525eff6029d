import math
from dataclasses import replace

import numpy as np
import pytest

import synth
from synth.certificate.bundle import Bundle
from synth.certificate.controller import Encoding
from synth.certificate.law import Guard, Law, Node, Program, Watch
from synth.certificate.tubes.record import Cover, Effort, LawCertificate, TubeClaims, TubeEvidence
from synth.certificate.tubes.wellformed import check_wellformed, signal_ranges

SECTIONS = {
    "name": "odd",
    "sample_time": 0.01,
    "states": {"a": [-40000, 40000], "b": [-40000, 40000]},
    "inputs": {"u": [-40000, 40000], "v": [-40000, 40000]},
    "next": {"a": "u", "b": "v"},
}


def _node(random, ranges, fixed, limit):
    """A product or a sum, of any size that can be stored, clamped on no side, one or both."""
    signals = random.integers(len(ranges), size=random.integers(5)).tolist()
    sizes = [max(map(abs, ranges[signal])) for signal in signals]
    if len(signals) == 2 and random.random() < 0.7:
        node, largest = Node(tuple(signals)), sizes[0] * sizes[1]
    else:
        weights = random.choice([-1, 1], len(signals) + 1) * 2.0 ** random.uniform(0, random.choice([0, 14, 28]))
        weights = np.rint(weights * random.choice([1, 1, 0.7], len(weights)))
        if not fixed:
            weights = np.where(abs(weights) == 1, weights, random.normal(size=len(weights)).astype(np.float32))
        node = Node(tuple(signals), tuple(weights[1:].tolist()), float(weights[0] * random.integers(2)))
        largest = np.abs(weights) @ [1, *sizes]
    if fixed:
        node = replace(node, shift=max(0, math.ceil(math.log2(largest + 1)) - random.choice([12, 15, 28, 34])))
    reach = largest / 2**node.shift
    size = float(int(min(limit, reach / 4) + 1))
    sides = [True, True] if reach + 1 > limit else random.integers(2, size=2)
    return replace(node, low=-size if sides[0] else -np.inf, high=size if sides[1] else np.inf)


def _with_program(random, law, name, nodes, outputs):
    """The last nodes are its outputs, and keep within these limits."""
    law = replace(law, **{name: Program((), ())})
    for limit in [2**29 if law.encoding.fixed else 2**20] * nodes + outputs:
        program = getattr(law, name)
        ranges = signal_ranges(law, program)
        node = _node(random, ranges, law.encoding.fixed, limit - 1)
        places = tuple(range(len(ranges) + 1 - len(outputs), len(ranges) + 1))
        law = replace(law, **{name: Program((*program.nodes, node), places)})
    return law


@pytest.fixture
def odd_law():
    """`odd_law(number, seed)` is a bundle with a random well-formed law, which controls nothing and has no proof."""

    def make(number, seed):
        random, fixed, two = np.random.default_rng(seed), number == "int16", np.ones(2)
        references, memory = np.ones(seed % 2), [2**14, 2**28, 2**20][: seed % 4]
        optional = {"setpoint": {"a": [-100, 100]}} if seed % 2 else {}
        optional |= {"start": {"a": [-1, 1], "b": [-1, 1]}} if seed % 3 == 2 else {}
        problem = synth.build_problem(**SECTIONS, **optional)
        faces = random.integers(-9000, 9000, (seed % 5, 2)).astype(float)
        keys = (0 * two, two) if fixed else (np.array([0.5, -7]), np.array([1.125, 0.75]))
        guard = Guard(-25000 * two, 26000 * two, *keys, faces, np.full(len(faces), 1.5e8))
        limits, empty = np.array(memory, dtype=float), Program((), ())
        law = Law(
            Encoding(number, two, 0 * two, two, 0 * two), references, 0 * references, guard, -30000 * two, 31000 * two,
            -100 * references, 100 * references, -limits, limits, empty, empty, (), np.array([3.0, -4.0]),
        )  # fmt: skip
        law = _with_program(random, law, "first", 3, memory)
        law = _with_program(random, law, "each", 10, [30000, 30000, *memory])
        law = replace(law, watches=(Watch(1, -29000, 29000), Watch(law.each.outputs[0], -30000, 30000))[: seed % 3])
        check_wellformed(problem, law)
        square, cover, boxes = np.eye(2), Cover.whole(), (np.zeros((2, 2)), np.zeros((len(references), 2)))
        effort = Effort(1, 0, 0.0, np.zeros(2, dtype=int), square, square, 8, 1)
        evidence = TubeEvidence(effort, -two, two, cover, two, square, square, cover, cover, 1, 1)
        return Bundle(None, LawCertificate(problem, law, evidence, TubeClaims(*boxes, *boxes, 1)))

    return make
