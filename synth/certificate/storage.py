"""`certificate.npz`: plain arrays and text under a format version, with no pickle."""

import io
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synth.certificate.controller import Controller, Core, Encoding, Table
from synth.certificate.record import FORMAT_VERSION, Certificate, Claims, Evidence
from synth.errors import BadInput
from synth.problem import parse_expression, parse_problem

FILE_NAME = "certificate.npz"
KIND = "basin certificate"
MOST_BYTES = 2**31  # once unpacked
MOST_SUBSTEPS = 2**16

# Each array's kind (text, integer or float) and shape. A letter stands for one size throughout.
# Format 1 is released, and so frozen.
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
LAYOUTS = {1: FORMAT_1, 2: FORMAT_1}  # format 2 differs in its C


def to_bytes(certificate: Certificate) -> bytes:
    """The same certificate always gives the same bytes."""
    controller = certificate.controller
    parts = (
        controller.encoding,
        controller,
        controller.core,
        controller.table,
        certificate.evidence,
        certificate.claims,
    )
    values = {field.name: getattr(part, field.name) for part in parts for field in fields(part)}
    values |= {"problem": certificate.problem.text, "ranks": certificate.evidence.ranks.ravel()}
    types = {"U": np.str_, "i": np.int32, "f": np.float64}
    arrays: dict[str, NDArray[Any]] = {
        name: np.asarray(values[name], dtype=types[kind])
        for name, (kind, _) in LAYOUTS[certificate.format_version].items()
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in {
            "kind": np.array(KIND),
            "format_version": np.array(certificate.format_version),
            **arrays,
        }.items():
            member = io.BytesIO()
            np.save(member, array, allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED, 4)
    return buffer.getvalue()


def load(folder: Path) -> Certificate:
    """Reads a certificate without proving it."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise BadInput(f"{folder} holds no {FILE_NAME}. Give an output folder of `synth run`.")
    try:
        return _assemble(_read(path), str(path))
    except ValueError as error:
        raise BadInput(f"{path} {error}") from None


def _read(path: Path) -> dict[str, NDArray[Any]]:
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


def _assemble(arrays: Mapping[str, NDArray[Any]], origin: str) -> Certificate:
    version = arrays.get("format_version", np.array(""))
    if str(arrays.get("kind")) != KIND or version.shape or version.dtype.kind not in "iu" or version < 1:
        raise ValueError("is not a Basin certificate.")
    if version > FORMAT_VERSION:
        raise ValueError(f"has format {version}, newer than this Basin's {FORMAT_VERSION}. Upgrade Basin to open it.")
    values, sizes = _checked(arrays, LAYOUTS[int(version)])
    try:
        problem = parse_problem(values["problem"], origin)
    except BadInput as error:
        raise BadInput(f"{error} This is in the stored problem: correct its file, and `synth run` it again.") from None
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
    # The text doesn't hold the states that were solved for.
    centre = zip(problem.states, controller.encoding.real_states(controller.core.centre).tolist(), strict=True)
    solved = {state.name: value for state, value in centre if state.name in problem.open_states}
    return Certificate(
        replace(problem, setpoint={**problem.setpoint, **solved}),
        controller,
        build(Evidence, ranks=values["ranks"].reshape(1 << table.bits), lyapunov=lyapunov),
        build(Claims, steps_to_core=int(values["steps_to_core"])),
        int(version),
    )


def _checked(
    arrays: Mapping[str, NDArray[Any]], layout: Mapping[str, tuple[str, str]]
) -> tuple[dict[str, Any], dict[str, int]]:
    values: dict[str, Any] = {}
    sizes = {"2": 2}
    for name, (kind, letters) in layout.items():
        array = arrays.get(name)
        if array is None or array.dtype.kind != kind or array.ndim != len(letters):
            raise ValueError(f"is damaged: `{name}` is missing or of the wrong kind.")
        if any(sizes.setdefault(letter, size) != size for letter, size in zip(letters, array.shape, strict=True)):
            raise ValueError(f"is damaged: `{name}` has the wrong shape.")
        if kind != "U":
            if not (np.abs(array, dtype=np.float64) < (np.inf if kind == "f" else 2**31 - 1)).all():
                raise ValueError(f"is damaged: `{name}` holds a number out of range.")
            array = array.astype(np.float64 if kind == "f" else np.int64)
        values[name] = array if letters else array.item()
    return values, sizes
