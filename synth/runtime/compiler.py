"""Compiles C into shared libraries, once, in a cache that several runs can share."""

import hashlib
import os
import platform
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from _cffi_backend import FFI, __version__

from synth.errors import MissingTool
from synth.runtime.interrupts import scratch_folder
from synth.runtime.toolchain import Compiler, compilers, working_compiler

# Contraction is off so that every machine rounds alike. Never add -ffast-math.
FLAGS = ("-std=gnu99", "-O2", "-ffp-contract=off", "-fno-math-errno", "-shared", "-fPIC", "-pipe")
SUFFIX = ".dll" if os.name == "nt" else ".so"
PARSED = ".declarations"

ffi = FFI()
_loaded: dict[str, Any] = {}
_listings: dict[Path, list[str]] = {}
_locks: dict[str, threading.Lock] = {}


def host_compiler() -> list[str]:
    """The command that compiles C for this machine: $BASIN_CC, a system compiler, or the ziglang wheel."""
    return list(working_compiler().command)


def cache_folder() -> Path:
    """$BASIN_CACHE or the user's cache folder; a private temporary one where that can't be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache"
    folder = Path(os.environ.get("BASIN_CACHE") or Path(home) / "basin")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if folder.is_dir() and os.access(folder, os.W_OK):
        return folder
    os.environ["BASIN_CACHE"] = tempfile.mkdtemp(prefix="basin-")
    return Path(os.environ["BASIN_CACHE"])


def load_library(source: str, declarations: str, flags: Sequence[str] = ()) -> Any:
    """The functions of `source` that `declarations` names. Pass arrays to them with `pointer`."""
    job = _digest("\0".join([source, declarations, *flags, *FLAGS, sys.platform, platform.machine()]).encode())
    keys = {compiler: _digest(f"{job}{compiler.identity}".encode()) for compiler in compilers()}
    key = "".join(keys.values())
    with _locks.setdefault(key, threading.Lock()):
        if key not in _loaded:
            cached = next(filter(None, map(_cached, keys.values())), None)
            _loaded[key] = interface(declarations).dlopen(str(cached or _compile_with_any(keys, source, flags)))
    return _loaded[key]


@cache
def interface(declarations: str) -> Any:
    """cffi's view of these C declarations. Parsing them takes longer than most kernels run, so it is cached too."""
    key = _digest(f"{declarations}{__version__}".encode())
    if (path := _cached(key, PARSED)) is None:
        import cffi.recompiler

        parser = cffi.FFI()
        parser.cdef(declarations)
        with scratch_folder(cache_folder()) as scratch:
            cffi.recompiler.make_py_source(parser, "declarations", str(scratch / "parsed"))
            path = _store(scratch / "parsed", key, PARSED)
    names: dict[str, Any] = {}
    exec(path.read_bytes(), names)
    return names["ffi"]


def pointer(array: Any) -> Any:
    """A C-contiguous array as a `void *`."""
    return ffi.from_buffer(array)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]


def _cached(key: str, suffix: str = SUFFIX) -> Path | None:
    # The name carries the content's digest, so a damaged file is never loaded.
    folder = cache_folder()
    for is_fresh in (False, True):  # listing thousands of files is slow, so the last listing is tried first
        if is_fresh:
            _listings[folder] = os.listdir(folder)  # noqa: PTH208
        for path in (folder / name for name in _listings.get(folder, ()) if name.startswith(key)):
            with suppress(FileNotFoundError):
                if path.name == f"{key}-{_digest(path.read_bytes())}{suffix}":
                    return path
    return None


def _store(built: Path, key: str, suffix: str) -> Path:
    target = cache_folder() / f"{key}-{_digest(built.read_bytes())}{suffix}"
    with suppress(PermissionError):  # Windows, when another run has the same file loaded
        built.replace(target)
    return target


def _compile_with_any(keys: Mapping[Compiler, str], source: str, flags: Sequence[str]) -> Path:
    first = next(iter(keys))
    try:
        return _compile(first, keys[first], source, flags)
    except MissingTool:
        if (working := working_compiler()) == first:  # so no other would do better
            raise
    return _compile(working, keys[working], source, flags)


def _compile(compiler: Compiler, key: str, source: str, flags: Sequence[str]) -> Path:
    with scratch_folder(cache_folder()) as scratch:
        (scratch / "library.c").write_text(source, encoding="utf-8")
        built = scratch / f"library{SUFFIX}"
        compiler.build([*FLAGS, *flags, "library.c"], built)
        return _store(built, key, SUFFIX)
