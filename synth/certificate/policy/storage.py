"""A policy's certificate as plain arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

from synth.certificate.controller import Encoding, Table
from synth.certificate.layout import Arrays, packed, unpacked
from synth.certificate.policy.record import Policy, PolicyCertificate, PolicyClaims, PolicyEvidence
from synth.problem.model import Problem

PREFIX = "policy."
MOST_SUBSTEPS = 2**16
# As `layout.py` describes them.
ARRAYS = {
    "number": ("U", ""),
    "state_scale": ("f", "n"), "state_offset": ("f", "n"), "input_scale": ("f", "m"), "input_offset": ("f", "m"),
    "reading_low": ("f", "n"), "reading_high": ("f", "n"), "start_low": ("f", "n"), "start_high": ("f", "n"),
    "density": ("f", "n"), "axes": ("i", "d"), "nodes": ("i", "t2"), "root": ("i", ""), "inputs": ("f", "pm"),
    "kinds": ("i", "p"), "rest": ("f", "m"), "hold": ("i", ""),
    "ranks": ("i", "c"), "by_state": ("i", "n"), "substeps": ("i", ""),
    "steps": ("i", ""), "residual_box": ("f", "n2"),
}  # fmt: skip


def policy_arrays(certificate: PolicyCertificate) -> Arrays:
    policy, evidence = certificate.policy, certificate.evidence
    parts = (policy.encoding, policy, policy.table, evidence, certificate.claims)
    values = {field.name: getattr(part, field.name) for part in parts for field in fields(part)}
    return {PREFIX + name: array for name, array in packed(values | {"ranks": evidence.ranks.ravel()}, ARRAYS).items()}


def assemble_policy(arrays: Arrays, problem: Problem) -> PolicyCertificate:
    """Raises ValueError if the arrays don't fit each other or the problem."""
    found, sizes = unpacked(arrays, {PREFIX + name: form for name, form in ARRAYS.items()})
    values = {name.removeprefix(PREFIX): value for name, value in found.items()}
    fits = (sizes["n"], sizes["m"]) == (len(problem.states), len(problem.inputs))
    if not fits or values["number"] not in ("float32", "int16"):
        raise ValueError("is damaged: its controller doesn't fit its problem.")
    if not np.isin(values["axes"], range(sizes["n"])).all() or sizes["c"] != 2 ** sizes["d"]:
        raise ValueError("is damaged: its ranks don't fit its grid.")
    if not 0 < values["substeps"] <= MOST_SUBSTEPS:
        raise ValueError("is damaged: its substeps are out of range.")

    def build(kind: Any, **given: object) -> Any:
        return kind(**{field.name: (values | given)[field.name] for field in fields(kind)})

    table: Table = build(Table)
    evidence = build(PolicyEvidence, ranks=values["ranks"].reshape(1 << table.bits), by_state=values["by_state"] != 0)
    return PolicyCertificate(
        problem, build(Policy, encoding=build(Encoding), table=table), evidence, build(PolicyClaims)
    )
