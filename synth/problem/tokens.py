"""Splits an expression into numbers, names and signs, in ASCII or as pasted from a paper."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

from synth.problem.messages import Mistake, quoted

MINUS_SIGNS = "−–—‐‑‒－"
INVISIBLE = "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad"

_PASTED_SIGNS = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys(INVISIBLE, "")
    | {"≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">="}
)
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(SUPERSCRIPTS + "⁻⁺", "0123456789-+")
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_TOKEN = re.compile(
    r"(?P<space>\s+)"
    r"|(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<sign>\*\*|[<>=!]=|=[<>]|[-+*/^(),<>=])"
)


class Token(NamedTuple):
    kind: Literal["number", "name", "sign", "end"]
    text: str
    start: int


def in_plain_signs(text: str) -> str:
    """`a·x² − 1` as `a*x^2 - 1`."""
    text = unicodedata.normalize("NFC", text).translate(_PASTED_SIGNS)
    return re.sub(f"[⁻⁺]?[{SUPERSCRIPTS}]+", lambda power: f"^{power[0].translate(_LOWERED)} ", text)


def is_name(text: str) -> bool:
    return text[:1].isidentifier() and all(map(_continues_name, text)) and in_plain_signs(text) == text


def tokenize(text: str) -> Iterator[Token]:
    start = 0
    while start < len(text):
        if match := _TOKEN.match(text, start):
            end = match.end()
            if match["number"]:
                yield Token("number", match[0], start)
            elif match["sign"]:
                yield Token("sign", "^" if match[0] == "**" else match[0], start)
        elif text[start].isidentifier():
            end = next((i for i in range(start, len(text)) if not _continues_name(text[i])), len(text))
            yield Token("name", text[start:end], start)
        else:
            raise Mistake(f"{quoted(text[start])} has no meaning in an expression, {near(text, start)}.")
        start = end
    yield Token("end", "", start)


def near(text: str, position: int) -> str:
    return f"near {quoted(text[max(0, position - 20) : position + 20].strip())}"


def _continues_name(character: str) -> bool:
    return ("_" + character).isidentifier() or character in _SUBSCRIPTS
