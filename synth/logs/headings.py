"""Finds the column that a name stands for, among headings such as `T1`, `Speed (rad/s)` and `time_ms`."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

from synth.problem.messages import Mistake, quoted

TIME = "time"
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_TIME_NAMES = ("time", "t", "elapsed", "elapsed time", "timestamp", "time stamp", "datetime", "date time", "")
_UNIT_IN_NAME = re.compile(r"\s*(\(.*\)|\[.*\]|\s/\s.*|\sin\s.*)$")


def match(headings: Sequence[str], wanted: Mapping[str, str]) -> dict[str, list[int]]:
    """Per key of `wanted`, the columns that fit its heading best: as written, or but for a unit, case or spaces."""
    found = {key: list[int]() for key in wanted}
    for form in (_clean, lambda text: _UNIT_IN_NAME.sub("", _clean(text)), _folded, _bare):
        taken, forms = {k for columns in found.values() for k in columns}, list(map(form, headings))
        for key, heading in wanted.items():
            if not found[key] and form(heading):
                found[key] = [k for k, text in enumerate(forms) if text == form(heading) and k not in taken]
    return found


def time_columns(headings: Sequence[str], taken: Sequence[int]) -> list[int]:
    """Those that bear the plainest name for a time."""
    names = {k: _time_name(heading) for k, heading in enumerate(headings) if k not in taken}
    return next((found for name in _TIME_NAMES if (found := [k for k in names if names[k] == name])), [])


def unit_in(heading: str) -> str | None:
    """The unit of time that a heading ends in."""
    words = _words(heading)
    return _UNITS.get(words[-1]) if words else None


def checked_unit(unit: str) -> str:
    if _folded(unit) not in _UNITS:
        raise Mistake(f"{quoted(unit)} is no unit of time. Choose from {', '.join(SECONDS)}.")
    return _UNITS[_folded(unit)]


def _time_name(heading: str) -> str | None:
    words = _words(heading)
    if words and words[-1] in _UNITS and (len(words) > 1 or len(words[0]) > 3):
        return " ".join(word for word in words[:-1] if word != "in")
    return " ".join(_words(_UNIT_IN_NAME.sub("", heading))) or None


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", _clean(heading)).casefold())


def _clean(text: str) -> str:
    visible = "".join(character for character in text if unicodedata.category(character) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).split()).lstrip("#% ").strip("\"'")


def _folded(text: str) -> str:
    return _clean(text).casefold()


def _bare(text: str) -> str:
    return re.sub("[-_ ]", "", _UNIT_IN_NAME.sub("", _clean(text)).casefold())
