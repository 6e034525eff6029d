"""The one record that the C templates print."""

import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from synth.arrays import Floats, Ints
from synth.certificate.controller import KEY_BITS, Controller
from synth.certificate.record import Certificate
from synth.problem.model import Variable

LINE_WIDTH = 100


@dataclass(frozen=True)
class Array:
    name: str
    type: str
    dimensions: str
    values: str
    comment: str


@dataclass(frozen=True)
class Signal:
    name: str
    limits: str
    scale: str
    offset: str
    sensor: str = ""
    residual: str = ""


@dataclass(frozen=True)
class Listing:
    name: str
    macro: str
    fixed: bool
    number: str
    period: str
    steps: int
    table_bytes: int
    states: list[Signal]
    inputs: list[Signal]
    arrays: list[Array]
    radius: int
    faces: int
    root: int
    leaves: int
    walk: list[tuple[int, int]]  # at each depth of the tree, the state and the bit of its key
    entry_type: str
    entry_size: str


def listing(certificate: Certificate) -> Listing:
    problem, controller, claims = certificate.problem, certificate.controller, certificate.claims
    encoding, table = controller.encoding, controller.table
    states = [
        _signal(
            state,
            encoding.state_scale[i],
            encoding.state_offset[i],
            f"{problem.sensor[i]:.6g}",
            claims.residual_box[i],
        )
        for i, state in enumerate(problem.states)
    ]
    inputs = [_signal(item, encoding.input_scale[j], encoding.input_offset[j]) for j, item in enumerate(problem.inputs)]
    axes = table.axes.tolist() if len(table.nodes) else []
    return Listing(
        name=problem.name,
        macro=problem.name.upper(),
        fixed=encoding.fixed,
        number="int16_t" if encoding.fixed else "float",
        period=f" of {float(problem.sample_time):.9g} s" if problem.sample_time else "",
        steps=claims.steps_to_core,
        table_bytes=controller.table_bytes,
        states=states,
        inputs=inputs,
        arrays=list(_arrays(controller)),
        radius=int(controller.core.radius),
        faces=len(controller.core.faces),
        root=table.root,
        leaves=len(table.inputs) + 1,
        walk=[(axis, KEY_BITS - 1 - axes[:depth].count(axis)) for depth, axis in enumerate(axes)],
        entry_type=f"uint{8 * table.entry_bytes}_t",
        entry_size="byte" if table.entry_bytes == 1 else "word",
    )


def _signal(
    variable: Variable, scale: float, offset: float, sensor: str = "", residual: Floats | None = None
) -> Signal:
    return Signal(
        name=_comment_text(variable.name),
        limits=f"[{variable.low:.9g}, {variable.high:.9g}]",
        scale=_float(scale),
        offset=_float(offset),
        sensor=sensor,
        residual="" if residual is None else str(residual.tolist()),
    )


def _comment_text(name: str) -> str:
    """ASCII, so that every compiler reads it alike, and with nothing that could end a comment."""
    return "".join(
        char if char.isascii() and (char.isalnum() or char == "_") else f"<{_spelled(char)}>" for char in name
    )


def _spelled(char: str) -> str:
    words = unicodedata.name(char, "")
    return words.split()[-1].lower() if words.startswith("GREEK SMALL LETTER") else f"U+{ord(char):04X}"


def _float(value: float) -> str:
    """Nine digits pin a float32 down, well clear of the next one."""
    digits = f"{value + 0.0:.9g}"
    return f"{digits}f" if "." in digits or "e" in digits else f"{digits}.0f"


def _arrays(controller: Controller) -> Iterator[Array]:
    core, table, fixed = controller.core, controller.table, controller.encoding.fixed
    number = "int16_t" if fixed else "float"
    yield _array("reading_low", number, controller.reading_low, "A reading outside these is never accepted.")
    yield _array("reading_high", number, controller.reading_high)
    yield _array("input_low", number, controller.input_low, "The linear law is clamped to these.")
    yield _array("input_high", number, controller.input_high)
    if fixed:
        yield _array("gain", number, core.gain, "The linear law: u = gain x / 2^shift.")
        yield _array("shift", "uint8_t", core.shift)
    else:
        yield _array("gain", number, core.gain, "The linear law: u = trim + gain d, where d = x - centre.")
        yield _array("trim", number, core.trim)
        yield _array("centre", number, core.centre)
    yield _array("shape", number, core.shape, "The core's ellipsoid bounds the length of shape d.")
    if len(core.faces):
        yield _array("faces", number, core.faces, "The core's polytope bounds each entry of faces d.")
        if fixed:
            yield _array("bounds", "int32_t", core.bounds)
    if len(table.inputs):
        yield _array("inputs", number, table.inputs, "The inputs that the table chooses from.")
    if len(table.nodes):
        yield _array("density", "uint32_t" if fixed else number, table.density, "Scales each reading to a 16-bit key.")
        yield _array("tree", f"uint{8 * table.entry_bytes}_t", table.nodes, "Guard and table in one tree.")


def _array(name: str, kind: str, values: Floats | Ints, comment: str = "") -> Array:
    literal: Callable[[float], str] = _float if kind == "float" else lambda value: str(int(value))
    items = ["{" + ",\0".join(map(literal, row)) + "}" if values.ndim == 2 else literal(row) for row in values.tolist()]
    body = ", ".join(items)
    if len(body) > LINE_WIDTH / 2:
        lines = textwrap.wrap(body, LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
        body = "".join(f"\n    {line}" for line in lines) + "\n"
    dimensions = "".join(f"[{size}]" for size in values.shape)
    return Array(name, kind, dimensions, "{" + body.replace("\0", " ") + "}", comment)
