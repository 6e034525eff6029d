"""The one record that the C templates of the newest format print. No bound in it is rounded to its unsafe side."""

from dataclasses import dataclass

import numpy as np

from synth.certificate.controller import KEY_BITS, Controller
from synth.certificate.record import Certificate
from synth.emit.decimals import exactly, not_above, outward
from synth.emit.literals import Array, comment_text, constant_arrays, float_literal
from synth.problem.model import Variable


@dataclass(frozen=True)
class Signal:
    name: str
    limits: str
    scale: str
    reciprocal: str  # of the scale: the nearest float32
    offset: str


@dataclass(frozen=True)
class Contract:
    """What the header assumes and promises. `synth/api/shipped.py` holds another model to each of these."""

    period: str  # seconds; empty if the problem states none
    between_samples: bool
    sensors: list[str]
    steps: int
    residuals: list[str]


@dataclass(frozen=True)
class Step:
    """The code of `NAME_step`."""

    arrays: list[Array]
    radius: int
    faces: int
    root: int
    leaves: int
    walk: list[tuple[int, int]]  # at each depth of the tree, the state and the bit of its key
    entry_type: str
    entry_size: str


@dataclass(frozen=True)
class Listing:
    name: str
    macro: str
    fixed: bool
    number: str
    table_bytes: int
    states: list[Signal]
    inputs: list[Signal]
    contract: Contract
    step: Step


def listing(certificate: Certificate) -> Listing:
    problem, controller = certificate.problem, certificate.controller
    encoding = controller.encoding
    return Listing(
        name=problem.name,
        macro=problem.name.upper(),
        fixed=encoding.fixed,
        number="int16_t" if encoding.fixed else "float",
        table_bytes=controller.table_bytes,
        states=list(map(_signal, problem.states, encoding.state_scale, encoding.state_offset)),
        inputs=list(map(_signal, problem.inputs, encoding.input_scale, encoding.input_offset)),
        contract=_contract(certificate),
        step=_step(controller),
    )


def _signal(variable: Variable, scale: float, offset: float) -> Signal:
    return Signal(
        name=comment_text(variable.name),
        limits=outward(variable.low, variable.high),
        scale=float_literal(scale),
        reciprocal=float_literal(float(np.float32(1) / np.float32(scale))),
        offset=float_literal(offset),
    )


def _contract(certificate: Certificate) -> Contract:
    problem, claims = certificate.problem, certificate.claims
    return Contract(
        period=exactly(problem.sample_time) if problem.sample_time else "",
        between_samples=problem.continuous,
        sensors=list(map(not_above, problem.sensor)),
        steps=claims.steps_to_core,
        residuals=list(map(str, claims.residual_box.tolist())),  # each reads back as the very number that is checked
    )


def _step(controller: Controller) -> Step:
    table = controller.table
    axes = table.axes.tolist() if len(table.nodes) else []
    return Step(
        arrays=list(constant_arrays(controller)),
        radius=int(controller.core.radius),
        faces=len(controller.core.faces),
        root=table.root,
        leaves=len(table.inputs) + 1,
        walk=[(axis, KEY_BITS - 1 - axes[:depth].count(axis)) for depth, axis in enumerate(axes)],
        entry_type=f"uint{8 * table.entry_bytes}_t",
        entry_size="byte" if table.entry_bytes == 1 else "word",
    )
