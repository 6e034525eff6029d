"""Names and numbers as C. Every format prints these bytes, so a change here needs a copy for the earlier ones."""

import textwrap
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from synth.arrays import Floats, Ints
from synth.certificate.controller import Controller

LINE_WIDTH = 100


@dataclass(frozen=True)
class Array:
    name: str
    type: str
    dimensions: str
    values: str
    comment: str


def comment_text(name: str) -> str:
    """ASCII, so that every compiler reads it alike, and with nothing that could end a comment."""
    return "".join(
        char if char.isascii() and (char.isalnum() or char == "_") else f"<{_spelled(char)}>" for char in name
    )


def _spelled(char: str) -> str:
    words = unicodedata.name(char, "")
    return words.split()[-1].lower() if words.startswith("GREEK SMALL LETTER") else f"U+{ord(char):04X}"


def float_literal(value: float) -> str:
    """Nine digits pin a float32 down, well clear of the next one."""
    digits = f"{value + 0.0:.9g}"
    return f"{digits}f" if "." in digits or "e" in digits else f"{digits}.0f"


def constant_arrays(controller: Controller) -> Iterator[Array]:
    core, table, fixed = controller.core, controller.table, controller.encoding.fixed
    number = "int16_t" if fixed else "float"
    yield array("reading_low", number, controller.reading_low, "A reading outside these is never accepted.")
    yield array("reading_high", number, controller.reading_high)
    yield array("input_low", number, controller.input_low, "The linear law is clamped to these.")
    yield array("input_high", number, controller.input_high)
    if fixed:
        yield array("gain", number, core.gain, "The linear law: u = gain x / 2^shift.")
        yield array("shift", "uint8_t", core.shift)
        if core.trim.any():  # never in format 1
            yield array("trim", number, core.trim, "It is added to that, and x is counted from the setpoint.")
    else:
        yield array("gain", number, core.gain, "The linear law: u = trim + gain d, where d = x - centre.")
        yield array("trim", number, core.trim)
        yield array("centre", number, core.centre)
    yield array("shape", number, core.shape, "The core's ellipsoid bounds the length of shape d.")
    if len(core.faces):
        yield array("faces", number, core.faces, "The core's polytope bounds each entry of faces d.")
        if fixed:
            yield array("bounds", "int32_t", core.bounds)
    if len(table.inputs):
        yield array("inputs", number, table.inputs, "The inputs that the table chooses from.")
    if len(table.nodes):
        yield array("density", "uint32_t" if fixed else number, table.density, "Scales each reading to a 16-bit key.")
        yield array("tree", f"uint{8 * table.entry_bytes}_t", table.nodes, "Guard and table in one tree.")


def array(name: str, kind: str, values: Floats | Ints, comment: str = "") -> Array:
    literal: Callable[[float], str] = float_literal if kind == "float" else lambda value: str(int(value))
    items = ["{" + ",\0".join(map(literal, row)) + "}" if values.ndim == 2 else literal(row) for row in values.tolist()]
    body = ", ".join(items)
    if len(body) > LINE_WIDTH / 2:
        lines = textwrap.wrap(body, LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
        body = "".join(f"\n    {line}" for line in lines) + "\n"
    dimensions = "".join(f"[{size}]" for size in values.shape)
    return Array(name, kind, dimensions, "{" + body.replace("\0", " ") + "}", comment)
