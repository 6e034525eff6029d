"""Finds the table in a text file, whatever its encoding, its separator and what stands above it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from synth.arrays import Ints
from synth.problem.messages import Mistake
from synth.problem.source import text_of

SEPARATORS = (";", "\t", ",", "|", " ")
LINES_SEARCHED = 200  # for the headings
COMMENTS = ("#", "%", "//")


@dataclass(frozen=True)
class Table:
    text: str
    separator: str
    headings: list[str]
    heading_line: int  # 0 where there are no headings

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Those below the headings that hold anything, each with its line."""
        for line, cells in _rows(self.text, self.separator):
            if line > self.heading_line and cells != self.headings and not cells[0].lstrip().startswith(COMMENTS):
                yield line, cells

    def columns(self, wanted: Sequence[int]) -> tuple[Ints, list[list[str]], int | None]:
        """The line of each row, the wanted columns, and the last line if it was cut short and so left out."""
        width, needed = len(self.headings), max(wanted) + 1
        lines, kept, short, usual = list[int](), list[str](), None, 0
        for line, cells in self.rows():
            if short:
                break
            usual = usual or min(len(cells), width)
            if len(cells) > width and "".join(cells[width:]).strip():
                advice = " A number with a decimal comma needs quotes, or semicolons between the cells."
                raise Mistake(
                    f"line {line} has {len(cells)} cells, but there are {width} columns."
                    + advice * (self.separator == ",")
                )
            if len(cells) < max(needed, usual):
                short = line, len(cells)
            else:
                lines.append(line)
                kept += [cells[k] for k in wanted]
        else:
            return np.array(lines), [kept[k :: len(wanted)] for k in range(len(wanted))], short and short[0]
        raise Mistake(f"line {short[0]} has only {short[1]} of the {width} cells. Mend it, or remove it.")


def read_table(path: Path, score: Callable[[Sequence[str]], int]) -> Table:
    """The headings are the row with the best score. Where none scores, they are the last text above the numbers."""
    text = _text(path)
    opening = text[: 1 << 20]
    tables = [
        (score(cells), len(cells) > 1, Table(text, separator, cells, line))
        for separator in SEPARATORS
        for line, cells in islice(_rows(opening, separator, lenient=True), LINES_SEARCHED)
        if not _is_numeric(cells)
    ]
    if tables and (best := max(tables, key=lambda table: table[:2]))[0]:
        return best[2]
    for separator in SEPARATORS:
        above: tuple[int, list[str]] = 0, []
        for line, cells in islice(_rows(opening, separator, lenient=True), LINES_SEARCHED):
            if len(cells) > 1 and _is_numeric(cells):
                return Table(text, separator, above[1] if len(above[1]) > 1 else [""] * len(cells), above[0])
            above = line, cells
    raise Mistake("it holds no table of numbers. A log is a CSV file with a column for each input and reading.")


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise Mistake(f"the file cannot be read: {error.strerror}.") from None
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"MATLAB")):
        raise Mistake("it is a workbook or an archive. Save the table as CSV.")
    text = text_of(data).lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise Mistake("it is not a text file. Save the table as CSV.")
    if not text.isascii() and re.search("[\udc80-\udcff]", text):
        text = data.decode("cp1252", "replace")  # a guess, which can only spoil a heading's match
    return re.sub("\r?\r\n|\r", "\n", text) if "\r" in text else text


def _rows(text: str, separator: str, *, lenient: bool = False) -> Iterator[tuple[int, list[str]]]:
    lines = (line.strip().lstrip("#% ") if lenient else line.strip() for line in io.StringIO(text))
    reader = csv.reader(lines if separator == " " else io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and (cells[-1].strip() or "".join(cells).strip()):
                yield reader.line_num, cells
    except csv.Error:
        if not lenient:
            raise Mistake(f"a quote is left open before line {reader.line_num}.") from None


def _is_numeric(cells: Sequence[str]) -> bool:
    numbers = sum(bool(re.fullmatch(r"[-+−]?[0-9.,]*[0-9][.,]?([eE][-+]?[0-9]+)?", cell.strip())) for cell in cells)
    return numbers > 0 and 2 * numbers >= sum(bool(cell.strip()) for cell in cells)
