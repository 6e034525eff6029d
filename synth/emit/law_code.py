"""The code of a `NAME_update` that runs a law, as `templates/controller/law.c.j2` prints it."""

from dataclasses import dataclass

import numpy as np

from synth.certificate.controller import INT16_MAX
from synth.certificate.law import Law
from synth.emit.literals import Array, array
from synth.emit.statements import FLOAT, SHORT, WORD, Printer, Statement, Value, needed_signals


@dataclass(frozen=True)
class LawCode:
    helpers: list[tuple[str, str]]  # the name and type of each that is called
    arrays: list[Array]
    faces: int
    guard: list[str]  # the tests of a first call's readings,
    limits: list[str]  # and of a later call's
    keys: list[str]
    unused: list[str]  # the parameters that the programs don't touch
    arguments: list[Statement]  # the readings and references
    memory: list[Statement]
    first: list[Statement]
    first_memory: list[tuple[str, str]]  # each variable, and what a first call sets it to
    each: list[Statement]
    watches: list[str]
    inputs: list[str]
    next_memory: list[str]
    rest: list[str]


def law_code(law: Law, prefix: str) -> LawCode:
    printer, guard = Printer(law, prefix), law.guard
    code, stored = (SHORT, WORD) if law.encoding.fixed else (FLOAT, FLOAT)
    first, each = printer.signals(law.first, "f"), printer.signals(law.each, "s")
    first_slot = len(law.reading_low) + len(law.reference_low)
    in_each = needed_signals(law.each, len(each), [*law.each.outputs, *(watch.signal for watch in law.watches)])
    set_by = {slot: signal for slot, signal in enumerate(law.first.outputs, first_slot) if slot in in_each}
    in_first = needed_signals(law.first, len(first), set_by.values())
    readings = [Value(code, f"y[{i}]") for i in range(len(law.reading_low))]
    outputs = [each[signal] for signal in law.each.outputs]
    faces = [
        array("guard_faces", SHORT, guard.faces, "A first call is accepted only if faces key <= bounds."),
        array("guard_bounds", WORD, guard.bounds + (guard.faces @ guard.centre if law.encoding.fixed else 0)),
    ]
    read = (in_each | in_first) & set(range(first_slot))
    parameters = {"memory", "y", "r"} if len(law.reference_low) else {"memory", "y"}
    used = {each[k].text[0] for k in read} | ({"memory"} if len(law.memory_low) else set())
    return LawCode(
        arrays=faces if len(guard.faces) else [],
        faces=len(guard.faces),
        guard=list(map(printer.within, readings, guard.low, guard.high)),
        limits=list(map(printer.within, readings, law.reading_low, law.reading_high)),
        keys=[
            y.text if law.encoding.fixed else f"{prefix}_guard_key({y.text}, {', '.join(map(printer.literal, ends))})"
            for y, *ends in zip(readings, guard.centre, guard.density, strict=True)
        ],
        unused=sorted(parameters - used),
        arguments=[Statement(code, each[k].text, _argument(printer, k, code).to(code)) for k in sorted(read)],
        memory=[
            Statement(each[k].type, each[k].text, Value(stored, f"memory->values[{k - first_slot}]").to(each[k].type))
            for k in set_by
        ],
        first=printer.nodes(law.first, first, in_first),
        first_memory=[(each[slot].text, first[signal].to(each[slot].type)) for slot, signal in set_by.items()],
        each=printer.nodes(law.each, each, in_each),
        watches=[printer.within(each[watch.signal], watch.low, watch.high) for watch in law.watches],
        inputs=[value.to(code) for value in outputs[: len(law.rest)]],
        next_memory=[value.to(stored) for value in outputs[len(law.rest) :]],
        rest=list(map(printer.literal, law.rest)),
        helpers=sorted(printer.helpers),
    )


def _argument(printer: Printer, signal: int, code: str) -> Value:
    """A reading, or a clamped reference."""
    law, k = printer.law, signal - len(printer.law.reading_low)
    if k < 0:
        return Value(code, f"y[{signal}]")
    reach = (-INT16_MAX, INT16_MAX) if printer.fixed else (-np.inf, np.inf)
    return printer.clamped(Value(code, f"r[{k}]"), reach, law.reference_low[k], law.reference_high[k])
