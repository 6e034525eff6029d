"""A law's certificate as plain arrays. Each is named for its record and its field."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from synth.certificate.controller import Encoding
from synth.certificate.law import Guard, Law, Node, Program, Watch
from synth.certificate.layout import Arrays, Layout, packed, unpacked
from synth.certificate.tubes.record import Cover, Effort, LawCertificate, Net, TubeClaims, TubeEvidence
from synth.problem.model import Problem


def _program_layout(nodes: str, signals: str, weights: str, outputs: str) -> dict[str, tuple[str, str]]:
    """The nodes' signals and weights are laid end to end. `counts` has how many of each belong to a node."""
    return {
        "counts": ("i", f"{nodes}2"), "signals": ("i", signals), "weights": ("f", weights), "bias": ("f", nodes),
        "shift": ("i", nodes), "low": ("e", nodes), "high": ("e", nodes), "outputs": ("i", outputs),
    }  # fmt: skip


# The sizes: n states, m inputs, y readings, r references, v values in memory, s rows of the loop, and w with constants.
RECORDS = {
    "solved": {"setpoint": ("f", "n")},
    "encoding": {
        "number": ("U", ""), "state_scale": ("f", "y"), "state_offset": ("f", "y"),
        "input_scale": ("f", "m"), "input_offset": ("f", "m"),
    },
    "law": {
        "reference_scale": ("f", "r"), "reference_offset": ("f", "r"),
        "reading_low": ("f", "y"), "reading_high": ("f", "y"),
        "reference_low": ("f", "r"), "reference_high": ("f", "r"),
        "memory_low": ("f", "v"), "memory_high": ("f", "v"), "rest": ("f", "m"),
    },
    "guard": {
        "low": ("f", "y"), "high": ("f", "y"), "centre": ("f", "y"), "density": ("f", "y"),
        "faces": ("f", "ky"), "bounds": ("f", "k"),
    },
    "first": _program_layout(*"ABCv"),
    "each": _program_layout(*"DEFG"),
    "watches": {"signal": ("i", "H"), "low": ("f", "H"), "high": ("f", "H")},
    "effort": {
        "substeps": ("i", ""), "halvings": ("i", ""), "speed": ("f", ""), "scales": ("i", "n"),
        "axes": ("f", "ss"), "whiten": ("f", "ss"), "pool": ("i", ""), "stride": ("i", ""), "leg": ("i", ""),
    },
    "evidence": {
        "start_low": ("f", "n"), "start_high": ("f", "n"), "start_frame": ("f", "nn"),
        "core_centre": ("f", "s"), "core_axes": ("f", "sw"), "core_inverse": ("f", "sw"),
        "horizon": ("i", ""), "wait": ("i", ""),
    },
    "start_cover": {"cuts": ("i", "I")},
    "core_cover": {"cuts": ("i", "J")},
    "resting_cover": {"cuts": ("i", "K")},
    "claims": {
        "residual_box": ("f", "n2"), "tracking": ("f", "r2"),
        "settling_box": ("f", "n2"), "settling_tracking": ("f", "r2"), "settling_steps": ("i", ""),
    },
    "net": {
        "centre": ("f", "s"), "axes": ("f", "sw"), "inverse": ("f", "sw"), "cells": ("i", "w"), "times": ("i", "L"),
    },
}  # fmt: skip
OPTIONAL = {"net"}
EVIDENCE_PARTS = {"effort": Effort, "start_cover": Cover, "core_cover": Cover, "resting_cover": Cover, "net": Net}


def law_arrays(certificate: LawCertificate) -> Arrays:
    problem, law, evidence = certificate.problem, certificate.law, certificate.evidence
    plain = {"encoding": law.encoding, "law": law, "guard": law.guard, "claims": certificate.claims}
    plain |= {"evidence": evidence, **{name: getattr(evidence, name) for name in EVIDENCE_PARTS}}
    records = {name: vars(record) for name, record in plain.items() if record is not None} | {
        "solved": {"setpoint": [problem.setpoint[state.name] for state in problem.states]},
        "first": _program_columns(law.first),
        "each": _program_columns(law.each),
        "watches": {name: [getattr(watch, name) for watch in law.watches] for name in RECORDS["watches"]},
    }
    if evidence.start_frame is None:
        records["evidence"] = records["evidence"] | {"start_frame": np.eye(len(problem.states))}
    values = {f"{record}.{name}": records[record][name] for record in records for name in RECORDS[record]}
    return packed(values, _layout(records))


def assemble_law(arrays: Arrays, problem: Problem) -> LawCertificate:
    """Raises ValueError if the arrays are no law of this problem."""
    absent = OPTIONAL - {name.partition(".")[0] for name in arrays}
    present = [record for record in RECORDS if record not in absent]
    values, sizes = unpacked(arrays, _layout(present))
    records = {record: {name: values[f"{record}.{name}"] for name in RECORDS[record]} for record in present}
    signals = (problem.states, problem.inputs, problem.readings, problem.references)
    fits = [sizes[letter] for letter in "nmyr"] == list(map(len, signals))
    if not fits or records["encoding"]["number"] not in ("float32", "int16"):
        raise ValueError("is damaged: its law doesn't fit its problem.")
    watches = zip(*(records["watches"][field.name].tolist() for field in fields(Watch)), strict=True)
    law = Law(
        **records["law"],
        encoding=Encoding(**records["encoding"]),
        guard=Guard(**records["guard"]),
        first=_program(records["first"]),
        each=_program(records["each"]),
        watches=tuple(Watch(*watch) for watch in watches),
    )
    parts = {name: kind(**records[name]) for name, kind in EVIDENCE_PARTS.items() if name in records}
    evidence = TubeEvidence(**records["evidence"], **parts)
    solved = with_solved_states(problem, records["solved"]["setpoint"].tolist())
    return LawCertificate(solved, law, evidence, TubeClaims(**records["claims"]))


def with_solved_states(problem: Problem, states: list[float]) -> Problem:
    """A problem's text doesn't hold the states of its setpoint that were solved for."""
    pairs = zip(problem.states, states, strict=True)
    solved = {state.name: value for state, value in pairs if state.name in problem.open_states}
    return replace(problem, setpoint={**problem.setpoint, **solved})


def _layout(records: Iterable[str]) -> Layout:
    return {f"{record}.{name}": form for record in records for name, form in RECORDS[record].items()}


def _program_columns(program: Program) -> dict[str, Any]:
    nodes = program.nodes
    return {
        "counts": np.reshape([(len(node.signals), len(node.weights)) for node in nodes], (-1, 2)),
        "signals": [signal for node in nodes for signal in node.signals],
        "weights": [weight for node in nodes for weight in node.weights],
        **{name: [getattr(node, name) for node in nodes] for name in ("bias", "shift", "low", "high")},
        "outputs": program.outputs,
    }


def _program(columns: Mapping[str, Any]) -> Program:
    counts, lists = columns["counts"], (columns["signals"], columns["weights"])
    if (counts < 0).any() or counts.sum(axis=0).tolist() != list(map(len, lists)):
        raise ValueError("is damaged: the terms of its law don't fit its nodes.")
    terms = (
        [tuple(part.tolist()) for part in np.split(items, ends)[:-1]]
        for items, ends in zip(lists, counts.cumsum(axis=0).T, strict=True)
    )
    nodes = map(Node, *terms, *(columns[name].tolist() for name in ("bias", "shift", "low", "high")))
    return Program(tuple(nodes), tuple(columns["outputs"].tolist()))
