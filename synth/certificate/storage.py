"""`certificate.npz`: plain arrays and text under a format version, with no pickle."""

import io
import zipfile
import zlib
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from synth.certificate.bundle import Bundle
from synth.certificate.controller import Controller, Core, Encoding, Table
from synth.certificate.law_storage import assemble_law, law_arrays, with_solved_states
from synth.certificate.layout import Arrays, packed, unpacked
from synth.certificate.policy import wellformed as policy_conditions
from synth.certificate.policy.storage import assemble_policy, policy_arrays
from synth.certificate.record import FORMAT_VERSION, Certificate, Claims, Descent, Evidence
from synth.certificate.tubes.wellformed import check_wellformed
from synth.errors import BadInput
from synth.problem import Problem, parse_expression, parse_problem
from synth.problem.equilibrium import with_solved_setpoint

FILE_NAME = "certificate.npz"
KIND = "basin certificate"
MOST_BYTES = 2**31  # once unpacked
MOST_SUBSTEPS = 2**16

# The arrays of a step, as `layout.py` describes them. Format 1 is released, and so frozen.
FORMAT_1 = {
    "problem": ("U", ""), "number": ("U", ""), "lyapunov_text": ("U", ""),
    "state_scale": ("f", "n"), "state_offset": ("f", "n"), "input_scale": ("f", "m"), "input_offset": ("f", "m"),
    "reading_low": ("f", "n"), "reading_high": ("f", "n"), "input_low": ("f", "m"), "input_high": ("f", "m"),
    "centre": ("f", "n"), "trim": ("f", "m"), "gain": ("f", "mn"), "shift": ("i", "m"),
    "shape": ("f", "nn"), "radius": ("f", ""), "faces": ("f", "kn"), "bounds": ("f", "k"),
    "density": ("f", "n"), "axes": ("i", "d"), "nodes": ("i", "t2"), "root": ("i", ""), "inputs": ("f", "pm"),
    "ranks": ("i", "c"), "block_bits": ("i", "n"), "substeps": ("i", ""),
    "residual_level": ("f", ""), "residual_box": ("f", "n2"), "steps_to_core": ("f", ""),
}  # fmt: skip
DESCENT = {
    "descent_polytope_steps": ("i", ""), "descent_levels": ("f", "l"), "descent_steps": ("i", "l"),
    "descent_box": ("f", "n2"),
}  # fmt: skip
# Format 2 has the problem, then those arrays if there is a step, which may have a descent,
# then those of `law_storage.py` if there is a law. With neither, it has those of `policy/storage.py`.
CONTENTS = {"problem": ("U", ""), "has_step": ("i", ""), "has_law": ("i", "")}


def to_bytes(bundle: Bundle) -> bytes:
    """The same bundle always gives the same bytes."""
    contents = {"problem": bundle.problem.text, "has_step": bool(bundle.step), "has_law": bool(bundle.law)}
    arrays = {
        "kind": np.array(KIND),
        "format_version": np.array(bundle.format_version),
        **(packed(contents, CONTENTS) if bundle.format_version > 1 else {}),
        **(_step_arrays(bundle.step) if bundle.step else {}),
        **(law_arrays(bundle.law) if bundle.law else {}),
        **(policy_arrays(bundle.policy) if bundle.policy else {}),
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED, 4)
    return buffer.getvalue()


def _step_arrays(certificate: Certificate) -> Arrays:
    controller, evidence = certificate.controller, certificate.evidence
    parts = (controller.encoding, controller, controller.core, controller.table, evidence, certificate.claims)
    values = {field.name: getattr(part, field.name) for part in parts for field in fields(part)}
    values |= {"problem": certificate.problem.text, "ranks": evidence.ranks.ravel()}
    if certificate.descent is None:
        return packed(values, FORMAT_1)
    return packed(
        values | {f"descent_{key}": value for key, value in vars(certificate.descent).items()}, FORMAT_1 | DESCENT
    )


def load(folder: Path) -> Bundle:
    """Reads a certificate without proving it. A law or policy that couldn't be printed as C raises CheckFailed."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise BadInput(f"{folder} holds no {FILE_NAME}. Give an output folder of `synth run`.")
    try:
        bundle = _assemble(_read(path), str(path))
    except ValueError as error:
        raise BadInput(f"{path} {error}") from None
    if bundle.law:
        with np.errstate(all="ignore"):
            check_wellformed(bundle.problem, bundle.law.law)
    if bundle.policy:
        with np.errstate(all="ignore"):
            policy_conditions.check_wellformed(bundle.problem, bundle.policy.policy)
    return bundle


def _read(path: Path) -> Arrays:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise ValueError
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
            }
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, OSError, RuntimeError, MemoryError):
        raise ValueError("is truncated, damaged or not a Basin certificate. Make it again with `synth run`.") from None


def _assemble(arrays: Arrays, origin: str) -> Bundle:
    version = arrays.get("format_version", np.array(""))
    if str(arrays.get("kind")) != KIND or version.shape or version.dtype.kind not in "iu" or version < 1:
        raise ValueError("is not a Basin certificate.")
    if version > FORMAT_VERSION:
        raise ValueError(f"has format {version}, newer than this Basin's {FORMAT_VERSION}. Upgrade Basin to open it.")
    step_only = {"has_step": np.array(1), "has_law": np.array(0)} if version == 1 else {}
    contents, _ = unpacked({**arrays, **step_only}, CONTENTS)
    try:
        problem = parse_problem(contents["problem"], origin)
    except BadInput as error:
        raise BadInput(f"{error} This is in the stored problem: correct its file, and `synth run` it again.") from None
    if version == 1 and problem.counts:
        raise ValueError("is damaged: the C of format 1 takes no counts.")
    if bool(problem.needs_policy) == bool(contents["has_step"] or contents["has_law"]):
        raise ValueError("is damaged: it holds no controller for its problem.")
    if problem.needs_policy:
        return Bundle(None, None, assemble_policy(arrays, with_solved_setpoint(problem)))
    step = _assemble_step(arrays, problem, int(version)) if contents["has_step"] else None
    law = assemble_law(arrays, problem) if contents["has_law"] else None
    if law is None and (step is None or problem.needs_memory):
        raise ValueError("is damaged: it holds no controller for its problem.")
    if step and law:
        if not all(map(np.array_equal, astuple(step.controller.encoding), astuple(law.law.encoding))):
            raise ValueError("is damaged: its two controllers have different number formats.")
        step = replace(step, problem=law.problem)
    return Bundle(step, law)


def _assemble_step(arrays: Arrays, problem: Problem, version: int) -> Certificate:
    descends = version > 1 and not DESCENT.keys().isdisjoint(arrays)
    values, sizes = unpacked(arrays, FORMAT_1 | DESCENT if descends else FORMAT_1)
    if (sizes["n"], sizes["m"]) != (len(problem.states), len(problem.inputs)) or values["number"] not in (
        "float32",
        "int16",
    ):
        raise ValueError("is damaged: its controller doesn't fit its problem.")

    def build(kind: Any, **given: object) -> Any:
        return kind(**{field.name: (values | given)[field.name] for field in fields(kind)})

    table: Table = build(Table)
    if ((table.axes < 0) | (table.axes >= sizes["n"])).any() or sizes["c"] != 2 ** sizes["d"]:
        raise ValueError("is damaged: its ranks don't fit its grid.")
    if ((values["block_bits"] < 0) | (values["block_bits"] > table.bits)).any() or not 0 < values[
        "substeps"
    ] <= MOST_SUBSTEPS:
        raise ValueError("is damaged: its blocks or substeps are out of range.")
    lyapunov = parse_expression(problem, values["lyapunov_text"], "lyapunov")
    controller: Controller = build(Controller, encoding=build(Encoding), core=build(Core), table=table)
    return Certificate(
        with_solved_states(problem, controller.encoding.real_states(controller.core.centre).tolist()),
        controller,
        build(Evidence, ranks=values["ranks"].reshape(1 << table.bits), lyapunov=lyapunov),
        build(Claims, steps_to_core=int(values["steps_to_core"])),
        version,
        Descent(*(values[name] for name in DESCENT)) if descends else None,
    )
