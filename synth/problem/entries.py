"""A value of the file that knows its key, so that each complaint about it can say where it is."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from synth.errors import BadInput
from synth.problem import hints
from synth.problem.messages import bad_input, quoted
from synth.problem.source import BareFloat
from synth.problem.spelling import suggestion

TOP_LEVEL_VALUES = ("name", "sample_time", "delay")
_KINDS = {bool: "true or false", int: "a number", BareFloat: "a number", list: "a list", dict: "a table"}


@dataclass(frozen=True)
class Entry:
    origin: str
    key: str
    value: object
    in_list: bool = False

    def mistake(self, cause: str) -> BadInput:
        return bad_input(self.origin, self.key, cause)

    def expected(self, wanted: str) -> BadInput:
        found = quoted(self.value) if isinstance(self.value, str) else _KINDS.get(type(self.value), "a date")
        return self.mistake(f"expected {wanted}, not {found}.")

    def child(self, name: str, value: object) -> Entry:
        shown = name if name.replace("-", "_").isidentifier() and len(name) < 60 else quoted(name)
        return Entry(self.origin, f"{self.key}.{shown}" if self.key else shown, value)

    def table(self, known: Collection[str] | None = None, kind: str = "key") -> dict[str, Entry]:
        """The entries in the file's order. Their names must be among the `known`, if those are given."""
        if not isinstance(self.value, dict):
            raise self.expected(f"a section [{self.key}] of `name = value` lines")
        entries = {name: self.child(name, value) for name, value in self.value.items()}
        for name, entry in entries.items():
            if known is not None and name not in known:
                advice = hints.for_key(name, self.key, known, kind)
                if name in TOP_LEVEL_VALUES:
                    advice = "Move this line above the first [section]."
                raise entry.mistake(f"unknown {kind} {quoted(name)}. {advice}")
        return entries

    def line_for_each(self, names: Collection[str], kind: str) -> dict[str, Entry]:
        """The entries in the order of the `names`, none of which may be missing."""
        entries = self.table(names, kind)
        for name in names:
            if name not in entries:
                raise self.child(name, None).mistake(f"missing. Every {kind} needs a line in [{self.key}].")
        return {name: entries[name] for name in names}

    def elements(self, wanted: str) -> list[Entry]:
        if not isinstance(self.value, list):
            raise self.expected(wanted)
        return [Entry(self.origin, self.key, element, in_list=True) for element in self.value]

    def text(self, wanted: str = "text in quotes") -> str:
        if not isinstance(self.value, str):
            raise self.expected(wanted)
        return self.value

    def choice(self, *options: str) -> str:
        text = self.text(" or ".join(map(quoted, options)))
        if text not in options:
            raise self.mistake(f"unknown choice {quoted(text)}. {suggestion(text, options)}")
        return text

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self.expected("true or false, without quotes")
        return self.value


Entries = Mapping[str, Entry]
