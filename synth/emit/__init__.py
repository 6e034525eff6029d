"""The certificate's controller as C."""

import hashlib
from pathlib import Path

from synth.certificate.record import Certificate
from synth.emit.listing import listing
from synth.errors import CheckFailed
from synth.runtime.rendering import render

__all__ = ["check_sources", "digest", "sources"]


def sources(certificate: Certificate) -> dict[str, str]:
    """By file name. These bytes are part of the certificate's format: changing them needs a new version."""
    record = listing(certificate)
    return {
        f"{record.name}.h": render("controller/header.h.j2", c=record),
        f"{record.name}.c": render("controller/source.c.j2", c=record),
    }


def digest(certificate: Certificate) -> str:
    return hashlib.sha256("".join(sources(certificate).values()).encode()).hexdigest()


def check_sources(folder: Path, certificate: Certificate) -> None:
    """The C in the folder is the certificate's own, but for its line endings."""
    cure = f"`synth emit {folder}` writes it again."
    for name, text in sources(certificate).items():
        path = folder / name
        if not path.is_file():
            raise CheckFailed(f"{path} is missing. {cure}")
        found, wanted = path.read_bytes().splitlines(), text.encode().splitlines()
        if found != wanted:
            same = next((i for i, pair in enumerate(zip(found, wanted, strict=False)) if pair[0] != pair[1]), None)
            line = 1 + (min(len(found), len(wanted)) if same is None else same)
            raise CheckFailed(f"{path} is not the certified C: line {line} differs. {cure}")
