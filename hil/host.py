"""The generated C, compiled for this machine and called through cffi."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from synth import emit
from synth.certificate.bundle import Bundle
from synth.certificate.record import Certificate
from synth.runtime.compiler import load_library, pointer
from synth.runtime.rendering import render

Codes = NDArray[Any]  # in the controller's number format
Step = Callable[[Codes], tuple[Codes, Codes]]  # readings → status and inputs

_FUNCTIONS = """
void BasinBatch(long long, void *, void *, void *);
long long BasinMemoryBytes(void);
void BasinResets(long long, void *);
void BasinUpdates(long long, void *, void *, void *, void *, void *);
"""
_UNSET = 0xA5  # what a reset has to overwrite


class Update(Protocol):
    """`NAME_reset` and `NAME_update` for many runs, wherever they are computed."""

    memory: NDArray[np.uint8]  # a row of bytes per run: its `NAME_memory`

    @property
    def step(self) -> Step | None:
        """`NAME_step` of the same C, if it has one."""

    def reset(self, runs: int) -> None: ...

    def __call__(self, readings: Codes, references: Codes | None = None) -> tuple[Codes, Codes]:
        """The status and the inputs for each row. With fewer rows than runs, the last runs are left as they are."""


class HostController:
    def __init__(self, certificate: Certificate, sources: Mapping[str, str] | None = None) -> None:
        """`sources` are the files to run, if not the certificate's own."""
        self._library = _compiled(Bundle(certificate, None), sources)
        self._dtype = certificate.controller.encoding.dtype
        self._inputs, self._states = certificate.controller.core.gain.shape

    def __call__(self, readings: Codes) -> tuple[Codes, Codes]:
        """The status and the inputs for each row of readings."""
        readings = _table("Readings", readings, self._dtype, self._states)
        status = np.empty(len(readings), dtype=np.int8)
        inputs = np.empty((len(readings), self._inputs), dtype=self._dtype)
        self._library.BasinBatch(len(readings), pointer(readings), pointer(status), pointer(inputs))
        return status, inputs


class HostUpdate:
    """An `Update` on this machine. For format 1 it calls the step, and a memory has no bytes."""

    def __init__(self, bundle: Bundle, sources: Mapping[str, str] | None = None) -> None:
        """`sources` are the files to run, if not the bundle's own."""
        problem, sources = bundle.problem, sources or emit.sources(bundle)
        self.step = HostController(bundle.step, sources) if bundle.step else None
        self._library, self._dtype = _compiled(bundle, sources), bundle.encoding.dtype
        self._readings, self._references, self._inputs = map(
            len, (problem.readings, problem.references, problem.inputs)
        )
        self.memory_bytes = int(self._library.BasinMemoryBytes()) if "update" in bundle.functions else 0
        self.reset(1)

    def reset(self, runs: int) -> None:
        self.memory = np.full((runs, self.memory_bytes), _UNSET, dtype=np.uint8)
        if self.memory_bytes:
            self._library.BasinResets(runs, pointer(self.memory))

    def __call__(self, readings: Codes, references: Codes | None = None) -> tuple[Codes, Codes]:
        if self.step and not self.memory_bytes:
            return self.step(readings)
        readings = _table("Readings", readings, self._dtype, self._readings)
        count = len(readings)
        references = np.empty((count, 0)) if references is None else references
        references = _table("References", references, self._dtype, self._references)
        self.memory = _table("Memories", self.memory, np.uint8, self.memory_bytes)
        if len(references) != count or len(self.memory) < count:
            raise ValueError(
                f"There are {count} rows of readings, but {len(references)} of references and {len(self.memory)} runs."
            )
        status, inputs = np.empty(count, dtype=np.int8), np.empty((count, self._inputs), dtype=self._dtype)
        self._library.BasinUpdates(count, *map(pointer, (self.memory, readings, references, status, inputs)))
        return status, inputs


def _compiled(bundle: Bundle, sources: Mapping[str, str] | None) -> Any:
    name, files = bundle.problem.name, sources or emit.sources(bundle)
    unit = files[f"{name}.c"].replace(f'#include "{name}.h"', files[f"{name}.h"])
    source = render(
        "controller/batch.c.j2", unit=unit, name=name, fixed=bundle.encoding.fixed, functions=bundle.functions
    )
    return load_library(source, _FUNCTIONS)


def _table(what: str, rows: Codes, dtype: type[np.generic], columns: int) -> Codes:
    rows = np.ascontiguousarray(rows, dtype=dtype)
    if rows.ndim != 2 or rows.shape[1] != columns:
        raise ValueError(f"{what} need {columns} columns, but have the shape {rows.shape}.")
    return rows
