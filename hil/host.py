"""The generated C, compiled for this machine and called through cffi."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from synth import emit
from synth.certificate.bundle import Bundle
from synth.certificate.record import Certificate
from synth.runtime.compiler import load_library, pointer
from synth.runtime.rendering import render

Codes = NDArray[Any]  # in the controller's number format


class HostController:
    def __init__(self, certificate: Certificate, sources: Mapping[str, str] | None = None) -> None:
        """`sources` are the files to run, if not the certificate's own."""
        name, controller = certificate.problem.name, certificate.controller
        files = sources or emit.sources(Bundle(certificate, None))
        unit = files[f"{name}.c"].replace(f'#include "{name}.h"', files[f"{name}.h"])
        source = render("controller/batch.c.j2", unit=unit, name=name, fixed=controller.encoding.fixed)
        self._library = load_library(source, "void BasinBatch(long long, void *, void *, void *);")
        self._dtype = controller.encoding.dtype
        self._inputs, self._states = controller.core.gain.shape

    def __call__(self, readings: Codes) -> tuple[Codes, Codes]:
        """The status and the inputs for each row of readings."""
        readings = np.ascontiguousarray(readings, dtype=self._dtype)
        if readings.ndim != 2 or readings.shape[1] != self._states:
            raise ValueError(f"Readings need {self._states} columns, but have the shape {readings.shape}.")
        status = np.empty(len(readings), dtype=np.int8)
        inputs = np.empty((len(readings), self._inputs), dtype=self._dtype)
        self._library.BasinBatch(len(readings), pointer(readings), pointer(status), pointer(inputs))
        return status, inputs
