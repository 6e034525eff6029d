"""The last line of `junit.xml`: which controller the results are of, and a digest of each file as it was written."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

JUNIT, TRACE, TRAJECTORIES, COST = "junit.xml", "trace.csv", "trajectories.svg", "cost.svg"
_LINE = re.compile(rb"<!-- basin controller=(\w+)((?: [\w.]+=\w+)*) -->\r?\n")
_TRACE_START = b"run,scenario,step,state."


@dataclass(frozen=True)
class Stamp:
    name: str  # of the problem; empty if unknown
    controller: str  # its digest; empty if unknown
    unedited: Mapping[str, bool]  # for each file of the results that is there


def stamped(files: Mapping[str, str], controller: str) -> dict[str, str]:
    digests = " ".join(f"{name}={_digest(text.encode())}" for name, text in files.items())
    return {**files, JUNIT: f"{files[JUNIT]}<!-- basin controller={controller} {digests} -->\n"}


def read_stamp(folder: Path) -> Stamp | None:
    """Of the results in a board's folder. None if they aren't Basin's."""
    paths = [folder / name for name in (JUNIT, TRACE, TRAJECTORIES, COST)]
    files = {path.name: path.read_bytes() for path in paths if path.is_file()}
    junit = files.get(JUNIT, b"")
    suite = re.search(rf'<testsuite name="(\w+)\.{re.escape(folder.name)}" tests='.encode(), junit)
    name = suite[1].decode() if suite else ""
    if line := _LINE.search(junit):
        digests = dict(pair.split("=") for pair in line[2].decode().split())
        files[JUNIT] = junit.replace(line[0], b"")
        unedited = {file: digests[file] == _digest(content) for file, content in files.items() if file in digests}
        return Stamp(name, line[1].decode(), unedited)
    if suite:  # the first release left no stamp, and no way to tell an edit
        return Stamp(name, "", dict.fromkeys(files, True))
    ours = [file for file, content in files.items() if content.startswith(_TRACE_START)]
    return Stamp("", "", dict.fromkeys(ours, False)) if ours else None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
