"""The parts that messages about a problem file have in common."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from synth.errors import BadInput

DECIMAL_COMMA = "If a comma is meant as a decimal mark, write a point: 0.5, not 0,5."
_LONGEST_QUOTE = 60
_LONGEST_LIST = 16


class Mistake(Exception):
    """A cause that does not know its file and key yet. `located` adds them."""


def bad_input(origin: str, key: str, cause: str) -> BadInput:
    return BadInput(": ".join(part for part in (origin, key, cause) if part))


@contextmanager
def located(origin: str, key: str = "") -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise bad_input(origin, key, str(mistake)) from None


def quoted(text: str) -> str:
    """The user's text, short and free of control characters."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, or else lists them."""
    choices = list(known)
    by_look = {_look(choice): choice for choice in reversed(choices)}
    if nearest := get_close_matches(_look(word), by_look, n=1):
        return f"Did you mean {quoted(by_look[nearest[0]])}?"
    more = ", ..." if len(choices) > _LONGEST_LIST else "."
    return "Choose from " + ", ".join(map(quoted, choices[:_LONGEST_LIST])) + more


def _look(word: str) -> str:
    return unicodedata.normalize("NFKC", word[:_LONGEST_QUOTE]).casefold()
