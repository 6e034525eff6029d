"""A policy's number format, limits and inputs."""

from itertools import product

import numpy as np

from synth.arrays import Floats, spread_points
from synth.certificate.controller import INT16_MAX, Encoding, Table
from synth.certificate.loop import reading_error
from synth.certificate.policy.record import Policy
from synth.certificate.policy.wellformed import levels_of
from synth.errors import BadInput, NotCertified
from synth.problem.equilibrium import equilibrium
from synth.problem.interlocks import keeps_interlocks
from synth.problem.model import Problem, highs, lows, widths
from synth.search.coding import check_resolvable, float32_at_most, input_coding, key_density, nearest_float32
from synth.search.counts import counted_encoding, off_the_rails

LEVELS = {1: 9, 2: 5}  # of each input with a range, by their number; 3 beyond
MOST_COMBINATIONS = 4096  # of the inputs' values and levels
MOST_INPUTS = 256  # of those that are tried


def blank_policy(problem: Problem) -> Policy:
    """Its table accepts nothing, but has every input that is worth trying."""
    check_resolvable(problem)
    aim = np.clip(0, lows(problem.inputs), highs(problem.inputs)) if problem.goal else equilibrium(problem).input
    input_scale, input_offset, choices = _input_choices(problem, aim)
    low, high, sensor = lows(problem.states), highs(problem.states), np.array(problem.sensor)
    n, size = len(low), np.maximum(np.abs(low), np.abs(high)) + 2 * sensor
    encoding = Encoding("float32", np.ones(n), np.zeros(n), input_scale, input_offset)
    if problem.counts:
        encoding = counted_encoding(problem)
    elif problem.synthesis.number == "int16":
        reach = (high - low) / 2 + sensor + 2.0**-20 * size
        scale, offset = -float32_at_most(-reach / (INT16_MAX - 4)), nearest_float32((low + high) / 2)
        encoding = Encoding("int16", scale, offset, input_scale, input_offset)
    error = reading_error(encoding, sensor, size + encoding.fixed * 4 * encoding.state_scale) + 1e-9 * (high - low)
    at_most = np.floor if encoding.fixed else float32_at_most
    reals = np.array([low - error, high + error, low + error, high - error])
    codes = (reals - encoding.state_offset) / encoding.state_scale
    limits = at_most(codes[0]), -at_most(-codes[1]), -at_most(-codes[2]), at_most(codes[3])
    if problem.counts:
        for i in np.flatnonzero((np.array(off_the_rails(problem, *limits[:2])) != limits[:2]).any(axis=0)):
            raise BadInput(
                f"{problem.origin}: counts.{problem.states[i].name}: this controller must read all of the state's "
                f"limits, which come to the counts from {limits[0][i]:.0f} to {limits[1][i]:.0f}. Narrow them to what "
                "the converter reads."
            )
    for state, fits in zip(problem.states, limits[2] < limits[3], strict=True):
        if not fits:
            raise NotCertified(
                f"The sensor's error in {state.name} is too large: no reading shows that it is within its limits."
            )
    inputs = _combinations(problem, encoding, choices)
    calm = np.clip(0, lows(problem.inputs), highs(problem.inputs))
    rest = inputs[(np.abs(encoding.real_inputs(inputs) - calm) / widths(problem.inputs)).sum(axis=1).argmin()]
    table = Table(key_density(encoding, limits[1] - limits[0]), np.empty(0, int), np.empty((0, 2), int), 0, inputs)
    return Policy(encoding, *limits, table, np.zeros(len(inputs), int), rest, 1)


def _input_choices(problem: Problem, aim: Floats) -> tuple[Floats, Floats, list[Floats]]:
    """The scales and offsets, and the codes to try of each input."""
    scale, offset, low, high, trim = input_coding(problem, aim)
    fixed, choices = problem.synthesis.number == "int16", []
    count = LEVELS.get(len(problem.inputs) - len(problem.values), 3)
    for j, item in enumerate(problem.inputs):
        if item.name in problem.values and problem.counts:
            codes = (np.array([level.single for level in problem.values[item.name]]) - offset[j]) / scale[j]
        elif item.name in problem.values:
            values = np.array([level.single for level in problem.values[item.name]])
            scale[j], offset[j] = _exact_scale(problem, item.name, values) if fixed else 1, 0
            codes = values / scale[j]
        else:
            codes = np.linspace(low[j], high[j], count)
            codes[1 + np.abs(codes[1:-1] - trim[j]).argmin()] = trim[j] if low[j] < trim[j] < high[j] else codes[1]
        choices.append(np.unique(np.rint(codes) if fixed else nearest_float32(codes)))
    return scale, offset, choices


def _exact_scale(problem: Problem, name: str, values: Floats) -> float:
    """One under which each value is exactly what some code decodes to. Whole numbers are their own codes."""
    top = np.abs(values).max()
    scales = nearest_float32(np.append(1, top / np.arange(1.0, INT16_MAX + 1)))
    for value in values:
        codes = np.rint(value / scales)
        scales = scales[(np.abs(codes) <= INT16_MAX) & (nearest_float32(codes * scales) == value)]
    if not len(scales):
        raise BadInput(
            f"{problem.origin}: no int16 codes stand for exactly the values of {name}, which are not multiples of "
            "one step. Use --number float32, or give it whole numbers and turn them into the values in [define]."
        )
    return float(scales[0])


def _combinations(problem: Problem, encoding: Encoding, choices: list[Floats]) -> Floats:
    """Those that keep the constraints on the values; an even spread of them, if there are very many."""
    counts = list(map(len, choices))
    if np.prod(counts, dtype=float) <= MOST_COMBINATIONS:
        rows = np.array(list(product(*choices)))
    else:
        picks = (spread_points(MOST_COMBINATIONS, len(counts)) * counts).astype(int)
        rows = np.unique(np.column_stack([codes[pick] for codes, pick in zip(choices, picks.T, strict=True)]), axis=0)
    chosen = ({name: level for name, level in levels_of(problem, encoding, row).items() if level} for row in rows)
    rows = rows[[keeps_interlocks(problem, levels) for levels in chosen]]
    if not len(rows):
        raise NotCertified("No combination of the inputs' values keeps the constraints.")
    if len(rows) > MOST_INPUTS:
        rows = rows[np.unique((spread_points(MOST_INPUTS, 1)[:, 0] * len(rows)).astype(int))]
    return rows
