"""A kernel's template, compiled for the widest vectors of whichever machine calls it."""

import os
import sys
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from synth.arrays import Floats
from synth.errors import CheckFailed, MissingTool
from synth.runtime.compiler import ffi, load_library, pointer
from synth.runtime.rendering import render

KERNEL_FLAGS = (
    # GCC 12 can rewrite a loop's addresses with a base of null, and then drops the stores that such a loop reads.
    "-fno-delete-null-pointer-checks",
    "-fno-inline-functions-called-once",  # GCC then takes a quarter less time, and the kernel runs as fast
    "-Wno-ignored-optimization-argument",  # Clang has no such flag
    "-Wno-psabi",
)
PORTABLE_LANES = 2
VECTOR_FLAGS = {8: ("-mavx512f", "-mavx512dq"), 4: ("-mavx2",), PORTABLE_LANES: ()}
KNOWN_ANSWERS = "const char *wrong_answer(void);"
CHANGED_ARITHMETIC = (
    "Another library has changed how this process rounds (importing Codac does, and so does "
    "code built with -ffast-math), so nothing can be proved in it. Run Basin in a fresh process."
)


@cache
def _widest_lanes() -> int:
    if os.name == "nt":  # GCC there may not align the stack for wider vectors
        return PORTABLE_LANES
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {})
    present = {*extensions.get("baseline", ()), *extensions.get("found", ())}
    if present & {"X86_V4", "AVX512_SKX"}:
        return 8
    return 4 if present & {"X86_V3", "AVX2"} else PORTABLE_LANES


def lanes() -> int:
    """$BASIN_LANES can narrow the vectors. Results are the same, bit for bit."""
    wanted = os.environ.get("BASIN_LANES", "")
    return min(_widest_lanes(), int(wanted)) if wanted in ("2", "4") else _widest_lanes()


class Kernel:
    """Holds source only, so it pickles, and a cluster's worker compiles it for itself.

    The template opens with the `arithmetic` macro, whose known answers are checked whenever it is loaded.
    """

    def __init__(self, template: str, declarations: str, /, **context: object) -> None:
        self._source = render(template, **context)
        self._declarations = declarations

    @property
    def library(self) -> Any:
        return _library(self._source, self._declarations, lanes())

    def call(self, function: str, *arguments: object) -> None:
        """Runs a function that returns `arithmetic_is_standard()`. Arrays must be C-contiguous."""
        values = [pointer(value) if isinstance(value, np.ndarray) else value for value in arguments]
        if not getattr(self.library, function)(*values):
            raise CheckFailed(CHANGED_ARITHMETIC)


@lru_cache(maxsize=256)
def _library(source: str, declarations: str, width: int) -> Any:
    if not _arithmetic_is_standard():
        raise CheckFailed(CHANGED_ARITHMETIC)
    flags = (f"-DLANES={width}", *KERNEL_FLAGS, *VECTOR_FLAGS[width])
    library = load_library(source, declarations + KNOWN_ANSWERS, flags)
    if fault := library.wrong_answer():
        raise MissingTool(
            f"The C compiler's arithmetic is not IEEE 754's: {ffi.string(fault).decode()}. Nothing can be proved with "
            "it. Remove the flag that does this from BASIN_CC, or name another compiler there."
        )
    return library


def _arithmetic_is_standard() -> bool:
    """Asked before a kernel is loaded, so that the compiler isn't blamed for the state of the process."""
    little, least = sys.float_info.epsilon / 256, sys.float_info.min
    return 1 + little == 1 - little and least / 4 * 4 == least


def constant_table(bounds: Sequence[tuple[float, float]]) -> Floats:
    return np.array([*bounds, (0.0, 0.0)], dtype=np.float64)  # never empty, so it has an address


def contiguous(array: Floats) -> Floats:
    return np.ascontiguousarray(array, dtype=np.float64)
