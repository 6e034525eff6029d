"""Turns a column's text into numbers, as spreadsheets and loggers of any country print them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np

from synth.arrays import Floats, Ints
from synth.problem.messages import Mistake, quoted
from synth.problem.tokens import INVISIBLE, MINUS_SIGNS

EMPTY = {"", "-", "--", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
SWITCHES = {"true": 1.0, "false": 0.0, "on": 1.0, "off": 0.0}
DAY = 86400.0
_PLAIN = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys(INVISIBLE, ""))
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,' ’\xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 may be about one, or about a thousand
_CLOCK = re.compile(r"(?:(.*?)[ T,]+)??(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([AaPp][Mm])?")
_DATES = (  # those that can be read in one way only, those with the day first, and those with the month first
    ("%Y/%m/%d", "%Y-%m-%d", "%d.%m.%Y", "%d.%m.%y", "%d-%b-%Y", "%d %b %Y"),
    ("%d/%m/%Y", "%d/%m/%y", "%d-%m-%Y"),
    ("%m/%d/%Y", "%m/%d/%y", "%m-%d-%Y"),
)


def decimal_mark(columns: Iterable[Sequence[str]], separator: str) -> str:
    """The first number that can be read in only one way decides."""
    doubtful = ""
    for cell in (cell.strip().translate(_PLAIN) for column in columns for cell in column):
        if _EITHER.fullmatch(cell):
            doubtful = doubtful if "," in doubtful else cell
        elif (found := re.fullmatch(r"[-+]?[0-9.,' ]*([.,])[0-9]*(?:[eE][-+]?[0-9]+)?", cell)) and cell.count(
            found[1]
        ) == 1:
            return found[1]
    if "," in doubtful and separator != ";":
        raise Mistake(
            f"{quoted(doubtful)} may have a decimal comma, or mark thousands. Give --decimal , or --decimal ."
        )
    return "," if "," in doubtful else "."


def numbers(cells: Sequence[str], lines: Ints, heading: str, mark: str) -> Floats:
    """NaN for an empty cell."""
    try:
        plain = cells if mark == "." else [cell.replace(".", "?").replace(",", ".") for cell in cells]
        values = np.array(plain, dtype=np.float64)
    except ValueError:
        known = {cell: _number(cell, mark) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells])
    if (bad := np.flatnonzero(np.abs(values) > 1e30)).size:
        raise Mistake(
            f"line {lines[bad[0]]}, column {quoted(heading)}: {quoted(cells[bad[0]])} is not a number of a size up to "
            f"1e30, with {quoted(mark)} as its decimal mark. Mend it, or leave the cell empty."
        )
    return values


def clock_seconds(cells: Sequence[str], lines: Ints) -> Floats:
    """Since the first cell, for dates with times, or times of day."""
    try:
        moments = [datetime.fromisoformat(cell.strip()) for cell in cells]
        return np.array([(moment - moments[0]).total_seconds() for moment in moments])
    except (ValueError, TypeError):
        pass
    dates, seconds = [], np.empty(len(cells))
    for row, cell in enumerate(cells):
        if not (found := _CLOCK.fullmatch(" ".join(cell.split()))):
            raise Mistake(f"line {lines[row]}: {quoted(cell)} is not a time. Write seconds, or 2024-01-31 14:05:00.5.")
        date, first, second, third, part, half = found.groups()
        hours, minutes, whole = (0, first, second) if part and not third else (first, second, third or 0)
        hours = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
        seconds[row] = 3600 * hours + 60 * int(minutes) + int(whole) + float((part or "0").replace(",", "."))
        dates.append(date or "")
    if not any(dates):  # it may pass midnight
        seconds[1:] += DAY * np.cumsum(np.diff(seconds) < -DAY / 2)
    elif len(set(dates)) > 1:
        seconds += DAY * _days(dates)
    return np.asarray(np.round(seconds - seconds[0], 9))


def _days(dates: Sequence[str]) -> Floats:
    """01/02 may be in January or February. A log goes on from one day to the next, which tells them apart."""
    for formats in _DATES:
        known = {date: _day(date, formats) for date in set(dates)}
        days = np.array([known[date] for date in dates])
        if (np.abs(np.diff(days)) <= 1).all():
            return np.asarray(days - days[0])
    raise Mistake(f"its dates, from {quoted(dates[0])} on, don't follow day by day. Write them as 2024-01-31.")


def _day(date: str, formats: Sequence[str]) -> float:
    for form in formats:
        try:
            return datetime.strptime(date, form).replace(tzinfo=UTC).toordinal()
        except ValueError:
            continue
    return np.nan


def _number(cell: str, mark: str) -> float:
    """Infinite where the text is no number."""
    text = unicodedata.normalize("NFKC", cell).translate(_PLAIN).strip().removeprefix("'").casefold()
    if text in EMPTY or text in SWITCHES:
        return SWITCHES.get(text, np.nan)
    if (grouped := _GROUPED.fullmatch(text)) and grouped[1] != mark:
        text = text.replace(grouped[1], "")
    try:
        return float(text if mark == "." else text.replace(".", "?").replace(",", "."))
    except ValueError:
        return np.inf
