"""Puts real limits, gains and sets into the target's number format. The proof judges the rounded result."""

from dataclasses import replace

import numpy as np

from synth.arrays import Floats
from synth.certificate.controller import INT16_MAX, KEY_BITS, Controller, Core, Encoding, Table
from synth.certificate.loop import FLOAT32_ROUNDING, reading_error
from synth.certificate.wellformed import LARGEST_SHIFT
from synth.errors import BadInput, NotCertified
from synth.problem.model import Problem, highs, lows, widths
from synth.search.counts import counted_encoding, counted_inputs, off_the_rails, setpoint_counts
from synth.search.setpoint import Setpoint

FLOAT32_LEAST = float(np.finfo(np.float32).tiny)


def nearest_float32(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.where(np.abs(values) < FLOAT32_LEAST, 0.0, values.astype(np.float32).astype(np.float64))


def float32_at_most(values: Floats) -> Floats:
    nearest = nearest_float32(values)
    below = np.minimum(np.nextafter(nearest.astype(np.float32), np.float32(-np.inf)), nearest - FLOAT32_LEAST)
    return np.where(nearest > values, nearest_float32(below), nearest)


def input_coding(problem: Problem, at_setpoint: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """The inputs' scale and offset, and the codes of their low and high limits and of their values at the setpoint."""
    if problem.counts:
        return counted_inputs(problem, at_setpoint)
    least, most, trim = lows(problem.inputs), highs(problem.inputs), nearest_float32(at_setpoint)
    if problem.synthesis.number != "int16":
        low, high = -float32_at_most(-least), float32_at_most(most)
        return np.ones_like(trim), np.zeros_like(trim), low, high, np.clip(trim, low, high)
    pad = 16 * FLOAT32_ROUNDING * (np.abs(least) + np.abs(most))  # the rounding of the header's helper
    trim = nearest_float32(np.clip(trim, least + 2 * pad, most - 2 * pad))
    scale = -float32_at_most(-np.maximum(most - trim, trim - least) / INT16_MAX)
    return scale, trim, np.ceil((least + pad - trim) / scale), np.floor((most - pad - trim) / scale), 0 * trim + 0.0


def check_resolvable(problem: Problem) -> None:
    for variable in problem.states + problem.inputs:
        if max(abs(variable.low), abs(variable.high)) > 2**16 * (variable.high - variable.low):
            raise BadInput(
                f"{problem.origin}: the range of {variable.name} is too narrow beside its size for a 32-bit "
                "float to resolve. Measure it from its setpoint instead."
            )


def blank_controller(problem: Problem, setpoint: Setpoint) -> Controller:
    """The encoding and limits, with a placeholder core and no table."""
    n, m = len(problem.states), len(problem.inputs)
    low, high = lows(problem.states), highs(problem.states)
    check_resolvable(problem)
    input_scale, input_offset, input_low, input_high, trim = input_coding(problem, setpoint.input)
    centre = nearest_float32(setpoint.state)
    if problem.counts:
        encoding, centre = counted_encoding(problem), setpoint_counts(problem, setpoint.state)
    elif problem.synthesis.number == "int16":
        state_scale = -float32_at_most(-np.maximum(high - centre, centre - low) / (INT16_MAX - 1))
        encoding, centre = Encoding("int16", state_scale, centre, input_scale, input_offset), np.zeros(n)
    else:
        encoding = Encoding("float32", np.ones(n), np.zeros(n), input_scale, input_offset)

    size = np.maximum(np.abs(low), np.abs(high))
    inset = reading_error(encoding, np.array(problem.sensor), size) + 1e-9 * widths(problem.states)
    codes = [(limit - encoding.state_offset) / encoding.state_scale for limit in (low + inset, high - inset)]
    at_most = np.floor if encoding.fixed else float32_at_most
    reading_low, reading_high = -at_most(-codes[0]), at_most(codes[1])
    if problem.counts:
        reading_low, reading_high = off_the_rails(problem, reading_low, reading_high)
    for state, fits in zip(problem.states, (reading_low < centre) & (centre < reading_high), strict=True):
        if not fits:
            raise NotCertified(
                f"The sensor's error in {state.name} is too large: it reaches from the setpoint to a limit. "
                "Lower [sensor], or widen the state's limits."
            )
    core = Core(centre, trim, np.zeros((m, n)), np.zeros(m, int), np.eye(n), 1.0, np.empty((0, n)), np.empty(0))
    table = Table(
        key_density(encoding, reading_high - reading_low),
        np.empty(0, int),
        np.empty((0, 2), int),
        0,
        np.empty((0, m)),
    )
    return Controller(encoding, reading_low, reading_high, input_low, input_high, core, table)


def with_window(controller: Controller, low: Floats, high: Floats) -> Controller:
    """Accepts no reading beyond this box, in real units, so that the grid need cover no more."""
    encoding = controller.encoding
    rounded = np.rint if encoding.fixed else nearest_float32
    low, high = (rounded((side - encoding.state_offset) / encoding.state_scale) for side in (low, high))
    low, high = np.maximum(low, controller.reading_low), np.minimum(high, controller.reading_high)
    table = replace(controller.table, density=key_density(encoding, high - low))
    return replace(controller, reading_low=low, reading_high=high, table=table)


def key_density(encoding: Encoding, span: Floats) -> Floats:
    """The largest that keeps the key of the highest reading within 16 bits."""
    if encoding.fixed:
        return np.floor((2.0 ** (2 * KEY_BITS) - 1) / (span + 1))
    return float32_at_most(2**KEY_BITS / span * (1 - 4 * FLOAT32_ROUNDING))


def with_core(controller: Controller, gain: Floats, shape: Floats) -> Controller:
    """From real units, where the ellipsoid is |shape·d| ≤ 1."""
    encoding = controller.encoding
    gain, shape = gain * encoding.state_scale / encoding.input_scale[:, None], shape * encoding.state_scale
    if not encoding.fixed:
        core = replace(controller.core, gain=nearest_float32(gain), shape=nearest_float32(shape))
        return replace(controller, core=core)
    shift = np.clip(np.floor(np.log2(_headroom(gain))), 0, LARGEST_SHIFT).astype(int)
    radius = float(np.floor(_headroom(shape).min()))
    gain, shape = np.rint(gain * 2.0 ** shift[:, None]), np.rint(shape * radius)
    return replace(controller, core=replace(controller.core, gain=gain, shift=shift, shape=shape, radius=radius))


def with_faces(controller: Controller, faces: Floats) -> Controller:
    """From real units, where the polytope is faces·d ≤ 1."""
    faces = faces * controller.encoding.state_scale
    if controller.encoding.fixed:
        bounds = np.floor(_headroom(faces))
        faces = np.rint(faces * bounds[:, None])
    else:
        faces, bounds = nearest_float32(faces), np.ones(len(faces))
    return replace(controller, core=replace(controller.core, faces=faces, bounds=bounds))


def _headroom(rows: Floats) -> Floats:
    """The largest factor that keeps each row's rounded magnitudes within 16 bits in sum."""
    return np.asarray((INT16_MAX - rows.shape[1]) / np.maximum(np.abs(rows).sum(axis=1), 2.0**-15))


def input_codes(controller: Controller, wanted: Floats) -> Floats:
    """The storable codes nearest to fractional ones."""
    rounded = np.rint(wanted) if controller.encoding.fixed else nearest_float32(wanted)
    return np.asarray(np.clip(rounded, controller.input_low, controller.input_high))
