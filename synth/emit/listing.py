"""The one record that the C templates of the newest format print."""

from dataclasses import dataclass

import numpy as np

from synth.certificate.bundle import Bundle
from synth.certificate.controller import Controller
from synth.emit.contract import Contract, contract
from synth.emit.decimals import inward, outward
from synth.emit.law_code import LawCode, law_code
from synth.emit.literals import Array, comment_text, constant_arrays, float_literal
from synth.emit.policy_code import PolicyCode, policy_code
from synth.emit.size import constant_bytes
from synth.emit.tree_code import Tree, tree_code


@dataclass(frozen=True)
class Signal:
    name: str
    limits: str  # of a state or an input, or the range of a reference


@dataclass(frozen=True)
class Coding:
    """real = offset + scale × code."""

    scale: str
    reciprocal: str  # of the scale: the nearest float32
    offset: str


@dataclass(frozen=True)
class Step:
    """The code of `NAME_step`."""

    arrays: list[Array]
    radius: int
    faces: int
    centre: list[int]  # with int16; 0 unless the codes are counts
    trimmed: bool
    tree: Tree


@dataclass(frozen=True)
class Listing:
    name: str
    macro: str
    fixed: bool
    number: str
    table_bytes: int
    states: list[Signal]
    inputs: list[Signal]
    references: list[Signal]
    readings: list[str]
    reading_codings: list[Coding]
    input_codings: list[Coding]
    reference_codings: list[Coding]
    contract: Contract
    step: Step | None
    law: LawCode | None
    policy: PolicyCode | None


def listing(bundle: Bundle) -> Listing:
    problem, encoding, law = bundle.problem, bundle.encoding, bundle.law.law if bundle.law else None
    return Listing(
        name=problem.name,
        macro=problem.name.upper(),
        fixed=encoding.fixed,
        number="int16_t" if encoding.fixed else "float",
        table_bytes=constant_bytes(bundle),
        states=[Signal(comment_text(item.name), outward(item.low, item.high)) for item in problem.states],
        inputs=[Signal(comment_text(item.name), outward(item.low, item.high)) for item in problem.inputs],
        references=[Signal(comment_text(item.name), inward(item.low, item.high)) for item in problem.references],
        readings=list(map(comment_text, problem.readings)),
        reading_codings=list(map(_coding, encoding.state_scale, encoding.state_offset)),
        input_codings=list(map(_coding, encoding.input_scale, encoding.input_offset)),
        reference_codings=list(map(_coding, law.reference_scale, law.reference_offset)) if law else [],
        contract=contract(bundle),
        step=_step(bundle.step.controller) if bundle.step else None,
        law=law_code(law, problem.name) if law else None,
        policy=policy_code(bundle.policy.policy) if bundle.policy else None,
    )


def _coding(scale: float, offset: float) -> Coding:
    return Coding(*map(float_literal, (scale, float(np.float32(1) / np.float32(scale)), offset)))


def _step(controller: Controller) -> Step:
    core = controller.core
    arrays, centre, tree = list(constant_arrays(controller)), list(map(int, core.centre)), tree_code(controller.table)
    return Step(arrays, int(core.radius), len(core.faces), centre, bool(core.trim.any()), tree)
