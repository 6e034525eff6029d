"""The record that `templates/controller/format1/` prints. Both are frozen: released folders hold their bytes."""

from dataclasses import dataclass

from synth.arrays import Floats
from synth.certificate.bundle import Bundle
from synth.certificate.controller import KEY_BITS
from synth.emit.literals import Array, comment_text, constant_arrays, float_literal
from synth.problem.model import Variable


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


def listing(bundle: Bundle) -> Listing:
    certificate = bundle.step
    assert certificate is not None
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
        arrays=list(constant_arrays(controller)),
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
        name=comment_text(variable.name),
        limits=f"[{variable.low:.9g}, {variable.high:.9g}]",
        scale=float_literal(scale),
        offset=float_literal(offset),
        sensor=sensor,
        residual="" if residual is None else str(residual.tolist()),
    )
