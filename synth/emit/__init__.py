"""The certificate's controller as C."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from synth.certificate.bundle import Bundle
from synth.emit import format1, listing
from synth.errors import CheckFailed
from synth.runtime.rendering import render

__all__ = ["check_sources", "digest", "sources"]

# Per format, the folder of its templates and the record that they print.
_FORMATS: dict[int, tuple[str, Callable[[Bundle], object]]] = {
    1: ("controller/format1", format1.listing),
    2: ("controller", listing.listing),
}


def sources(bundle: Bundle) -> dict[str, str]:
    """By file name. These bytes are part of the certificate's format: changing them needs a new version."""
    templates, describe = _FORMATS[bundle.format_version]
    name, record = bundle.problem.name, describe(bundle)
    return {
        f"{name}.h": render(f"{templates}/header.h.j2", c=record),
        f"{name}.c": render(f"{templates}/source.c.j2", c=record),
    }


def digest(bundle: Bundle) -> str:
    return hashlib.sha256("".join(sources(bundle).values()).encode()).hexdigest()


def check_sources(folder: Path, bundle: Bundle) -> None:
    """The C in the folder is the certificate's own, but for its line endings."""
    cure = f"`synth emit {folder}` writes it again."
    for name, text in sources(bundle).items():
        path = folder / name
        if not path.is_file():
            raise CheckFailed(f"{path} is missing. {cure}")
        found, wanted = path.read_bytes().splitlines(), text.encode().splitlines()
        if found != wanted:
            same = next((i for i, pair in enumerate(zip(found, wanted, strict=False)) if pair[0] != pair[1]), None)
            line = 1 + (min(len(found), len(wanted)) if same is None else same)
            raise CheckFailed(f"{path} is not the certified C: line {line} differs. {cure}")
