"""What Basin made from a controller and left beside it: copies of its C, libraries, firmware and test results.

A file is stale if its content shows that it was made from another controller than the certificate's. It may be
replaced or removed only if its content also shows that nobody has edited it.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from elftools.common.exceptions import ELFError

from hil.stamp import read_stamp
from hil.target import sketch as test_sketch
from hil.target.build import FIRMWARE_FILES, FIRMWARE_SYMBOL, Payload, firmware_files
from hil.target.image import flash_image, hex_data, uf2_data, uf2_family
from synth import emit
from synth.api.folder import BANNER
from synth.certificate.bundle import Bundle
from synth.emit import arduino
from synth.errors import BadInput, CheckFailed


@dataclass(frozen=True)
class Renewal:
    """By path within the output folder."""

    files: Mapping[str, str]  # to write
    removed: list[str]
    left: list[str]  # stale, but perhaps edited


def check_current(folder: Path, bundle: Bundle) -> None:
    if stale := list(_stale(folder, bundle, None)):
        raise CheckFailed(describe_stale(folder, stale))


def describe_stale(folder: Path, names: list[str]) -> str:
    return (
        f"Not made from this controller: {', '.join(str(folder / name) for name in names)}. Move or delete each, "
        "or make it again with `synth emit --arduino`, `synth build` or `synth hil`. In a sketch, correct the period."
    )


def renewal(folder: Path, bundle: Bundle, earlier: Bundle | None, *, library: bool = False) -> Renewal:
    """How to bring the folder up to date. A library is renewed if there is one; `library` asks for one in any case."""
    untouched = _untouched(folder, earlier) | _untouched(folder, bundle)
    files = emit.sources(bundle)
    if library or any(name.startswith("arduino/") for name in untouched):
        for name, text in arduino.library_files(bundle).items():
            asked_for = library and Path(name).parent.name == "src"  # as `emit` restores the C beside it
            if asked_for or name in untouched or not (folder / name).exists():
                files[name] = text
    stale = _stale(folder, bundle, earlier)
    removed = (untouched | {name for name, unedited in stale.items() if unedited}) - set(files)
    return Renewal(files, sorted(removed), sorted(set(stale) - removed - set(files)))


def _untouched(folder: Path, bundle: Bundle | None) -> set[str]:
    """Its C and its library, wherever they are as they were written."""
    if bundle is None:
        return set()
    written = [*emit.sources(bundle).items(), *arduino.library_files(bundle).items()]
    if bundle.format_version == 1:
        sketch = f"{arduino.library_folder(bundle)}/{arduino.SKETCH}"
        written.append((sketch, arduino.first_release_sketch(bundle)))
    return {name for name, text in written if _holds(folder / name, text)}


def _stale(folder: Path, bundle: Bundle, earlier: Bundle | None) -> dict[str, bool]:
    """Each stale file, and whether it shows by itself that it is unedited."""
    found = [
        *((path, False) for path in _stale_code(folder, bundle)),
        *(item for board in folder.glob("firmware/*/") for item in _stale_firmware(board, bundle, earlier)),
        *_stale_sketch(folder / "firmware" / test_sketch.ARDUINO, bundle, earlier),
        *(item for board in folder.glob("hil/*/") for item in _stale_results(board, bundle)),
    ]
    return {path.relative_to(folder).as_posix(): unedited for path, unedited in sorted(found)}


def _stale_code(folder: Path, bundle: Bundle) -> Iterator[Path]:
    current = emit.sources(bundle).values()
    for path in (*folder.glob("*.[ch]"), *folder.glob("arduino/**/*.[ch]")):
        if BANNER in _read(path).lower() and not any(_holds(path, text) for text in current):
            yield path
    sketch = folder / arduino.library_folder(bundle) / arduino.SKETCH
    if arduino.has_another_period(_read(sketch).decode(errors="replace"), bundle):
        yield sketch


def _stale_firmware(board: Path, bundle: Bundle, earlier: Bundle | None) -> Iterator[tuple[Path, bool]]:
    """An image of ours holds its controller's digest, and then its board's name."""
    elf, name, built = _read(board / "firmware.elf"), board.name.encode(), {}
    if FIRMWARE_SYMBOL in elf or (earlier and bytes.fromhex(emit.digest(earlier)) in elf):
        with suppress(ELFError, BadInput):
            built = firmware_files(elf, flash_image(elf), uf2_family(_read(board / "firmware.uf2")))
    digest = bytes.fromhex(emit.digest(bundle))
    for path in (board / file for file in FIRMWARE_FILES):
        content = _read(path)
        image = {".hex": hex_data, ".uf2": uf2_data}.get(path.suffix, bytes)(content)
        unedited = content == built.get(path.name)
        if digest not in image and (unedited or name in image):
            yield path, unedited


def _stale_sketch(home: Path, bundle: Bundle, earlier: Bundle | None) -> Iterator[tuple[Path, bool]]:
    """A test sketch of another controller is stale as a whole, but for a main file that was edited."""
    identity = home / test_sketch.IDENTITY_FILE
    if not identity.is_file() or _holds(
        identity, test_sketch.sketch_files(Payload.of(bundle))[test_sketch.IDENTITY_FILE]
    ):
        return
    written = test_sketch.sketch_files(Payload.of(earlier)) if earlier else {}
    unedited = [home / name for name, text in written.items() if _holds(home / name, text)]
    yield from ((path, True) for path in unedited)
    if identity not in unedited:
        yield identity, False


def _stale_results(board: Path, bundle: Bundle) -> Iterator[tuple[Path, bool]]:
    stamp = read_stamp(board)
    if stamp is None or stamp.controller == emit.digest(bundle):
        return
    # Results that name no controller are the first release's, and so of a certificate of its format.
    if not stamp.controller and bundle.format_version == 1 and stamp.name in ("", bundle.problem.name):
        return
    yield from ((board / name, unedited) for name, unedited in stamp.unedited.items())


def _holds(path: Path, text: str) -> bool:
    return _read(path).splitlines() == text.encode().splitlines()


def _read(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""
