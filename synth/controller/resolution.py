"""Chooses the grid and the inputs to try, and refuses a job that the machine can't hold."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from synth.arrays import Floats, Ints, spread_points
from synth.certificate.controller import KEY_BITS
from synth.certificate.wellformed import MOST_CELL_BITS
from synth.controller.coding import input_codes
from synth.controller.start import Start
from synth.errors import BadInput
from synth.problem.model import Problem, widths

CELL_BITS = {1: 13, 2: 20, 3: 21}  # by the number of states; 20 beyond
BLOCK_BITS = {1: 11, 2: 14}  # 15 beyond
MOST_MOVES = 2**25  # cells times inputs, unless `epsilon` asks for more
LEVELS = {1: 17, 2: 5}  # of each input, by the number of inputs; 3 beyond
LEVELS_FOR_ONE_STATE = {1: 129, 2: 17, 3: 7}
ASSUMED_MEMORY = 8 * 2**30  # where the system doesn't say


@dataclass(frozen=True)
class Resolution:
    bits: Ints  # 2^bits cells along each state
    inputs: Floats  # codes, a row each

    @property
    def depth(self) -> int:
        return int(self.bits.sum())

    @property
    def block_bits(self) -> Ints:
        """As even as the grid allows: the plant's curvature, not its speed, decides the size of a block."""
        return np.bincount(self.axes[: BLOCK_BITS.get(len(self.bits), 15)], minlength=len(self.bits))

    @property
    def axes(self) -> Ints:
        """The state that each depth of the tree splits: each in turn, for as long as it has bits."""
        return np.nonzero(np.arange(KEY_BITS)[:, None] < self.bits)[1]

    def coarser(self, by: int) -> "Resolution":
        bits = self.bits.copy()
        for axis in np.resize(np.argsort(-bits, kind="stable"), by):
            bits[axis if bits[axis] > 1 else bits.argmax()] -= 1
        return replace(self, bits=np.maximum(bits, 1))


def choose_resolution(start: Start, depth: int | None = None) -> Resolution:
    """Each state gets cells in proportion to how far it moves in a sample, so a slow one gets more."""
    problem, n = start.problem, len(start.problem.states)
    inputs = _input_levels(start)
    depth = depth or min(CELL_BITS.get(n, 20), (MOST_MOVES // len(inputs)).bit_length() - 1)
    moves = _typical_moves(start)
    bits = np.full(n, max(1, depth // n - (2 if n == 2 else 1)))
    while bits.sum() < depth:
        bits[np.argmin(moves * 2.0**bits)] += 1
    asked = asked_bits(problem)
    resolution = Resolution(np.where(asked > 0, asked, bits), inputs)
    check_memory(problem, resolution.depth, len(inputs))
    return resolution


def asked_bits(problem: Problem) -> Ints:
    """What `epsilon` asks of each state, or 0. A key has only so many bits."""
    epsilon = problem.synthesis.epsilon
    given = [epsilon.get(state.name) if isinstance(epsilon, Mapping) else epsilon for state in problem.states]
    needed = [
        0 if width is None else max(1, int(np.ceil(np.log2(span) - np.log2(width))))
        for span, width in zip(widths(problem.states), given, strict=True)
    ]
    return np.minimum(needed, KEY_BITS)


def check_asked_memory(problem: Problem) -> None:
    """Before any work is done."""
    check_memory(problem, int(asked_bits(problem).sum()), _level_count(problem) ** len(problem.inputs))


def _level_count(problem: Problem) -> int:
    return (LEVELS_FOR_ONE_STATE if len(problem.states) == 1 else LEVELS).get(len(problem.inputs), 3)


def check_memory(problem: Problem, depth: int, inputs: int) -> None:
    needed, available = 2.0**depth * (4 * inputs + 60 * (len(problem.states) + 1)), _physical_memory()
    if needed > 0.7 * available or depth > MOST_CELL_BITS or 2**depth * inputs >= 2**31:
        raise BadInput(
            f"{problem.origin}: this epsilon makes a grid of {2.0**depth:.2g} cells, which is too large: it needs "
            f"about {needed / 2**30:.3g} GB, and this machine has {available / 2**30:.0f} GB. "
            "Raise epsilon (--epsilon, or [synthesis] epsilon), or leave it out to have it chosen."
        )


def _physical_memory() -> int:
    if not hasattr(os, "sysconf"):
        return ASSUMED_MEMORY
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _typical_moves(start: Start) -> Floats:
    probe, n = start.probe, len(start.state)
    shares = spread_points(1024, n + len(start.input))
    offsets = probe.low + (probe.high - probe.low) * shares[:, :n]
    step = probe.enclose(offsets, probe.input_low + (probe.input_high - probe.input_low) * shares[:, n:])
    moves = np.abs(step.centre - start.state - offsets)[step.sound] / (probe.high - probe.low)
    return np.clip(np.median(moves, axis=0), 1e-9, 0.25) if len(moves) else np.ones(n)


def _input_levels(start: Start) -> Floats:
    """From each limit to the setpoint's input, and closer together near it if one step could miss the core."""
    controller, count = start.controller, _level_count(start.problem)
    effect = np.linalg.norm(start.linear.to_z.mid @ start.probe.setpoint.by_input, axis=0)
    finest = 0.5 / np.maximum(effect * controller.encoding.input_scale, 1e-300)
    levels = []
    for j, trim in enumerate(controller.core.trim):
        sides = np.array([controller.input_low[j], controller.input_high[j]]) - trim
        below = int(np.clip(np.rint((count - 1) * -sides[0] / (sides[1] - sides[0])), 1, count - 2))
        values = [trim]
        for side, steps in zip(sides, (below, count - 1 - below), strict=True):
            power = np.log(max(abs(side) / finest[j], 1)) / np.log(max(steps, 2))
            values += list(trim + side * (np.arange(1, steps + 1) / steps) ** np.clip(power, 1, 4))
        levels.append(values)
    return np.unique(input_codes(controller, np.array(list(product(*levels)))), axis=0)
