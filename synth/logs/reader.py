"""Reads a problem's inputs and readings from a CSV file, or from columns in memory."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from synth.arrays import Floats, Ints
from synth.logs import cells, headings
from synth.logs.headings import SECONDS, TIME
from synth.logs.log import Log
from synth.logs.table import Table, read_table
from synth.problem.messages import Mistake, located, quoted
from synth.problem.model import Problem
from synth.problem.spelling import listed, suggestion

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]  # or anything else with `keys`, such as a DataFrame
SUSPECT_STEP = 200  # samples between rows, from which the times are more likely to be in another unit


@dataclass(frozen=True)
class Layout:
    """What the user says of the logs. All of it is optional."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)  # a heading, a number from 1, or none
    time_unit: str | None = None
    decimal: str | None = None

    def check(self, problem: Problem) -> None:
        with located("--column"):
            for key in self.columns:
                if key not in (known := [*_names(problem), TIME]):
                    raise Mistake(f"{quoted(key)} is no input or reading of the problem. {suggestion(key, known)}")
        with located("--time-unit"):
            headings.checked_unit(self.time_unit or "s")
        with located("--decimal"):
            if self.decimal not in (None, ".", ","):
                raise Mistake("the decimal mark is '.' or ','.")


def read_log(problem: Problem, source: Source, layout: Layout, name: str) -> Log:
    with located(name):
        if isinstance(source, str | os.PathLike):
            wanted = _wanted(problem, layout)
            table = read_table(Path(source), lambda row: sum(map(bool, headings.match(row, wanted).values())))
            return _from_table(problem, table, layout, name)
        titles, columns = [str(key) for key in source], [np.asarray(source[key]) for key in source]
        if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
            raise Mistake("its columns must be lists of numbers, all of one length.")
        places = _places(problem, titles, layout, [list(map(str, column[:100])) for column in columns])
        lines = np.arange(1, len(columns[0]) + 1)
        chosen = {key: (titles[k], columns[k].astype(str).tolist()) for key, k in places.items()}
        return _assembled(problem, layout, name, lines, chosen, ".", [])


def _names(problem: Problem) -> list[str]:
    return [*(item.name for item in problem.inputs), *problem.readings]


def _wanted(problem: Problem, layout: Layout) -> dict[str, str]:
    given = {**{name: name for name in _names(problem)}, **layout.columns}
    return {key: str(heading) for key, heading in given.items() if heading and not str(heading).isdecimal()}


def _from_table(problem: Problem, table: Table, layout: Layout, name: str) -> Log:
    opening = [row for _, row in islice(table.rows(), 1, 100) if len(row) >= len(table.headings)]
    places = _places(problem, table.headings, layout, list(zip(*opening, strict=False)))
    lines, columns, cut = table.columns(list(places.values()))
    titles = [table.headings[k].strip() or str(k + 1) for k in places.values()]
    if len(lines) and not any(re.match(r"\W*\d", column[0]) for column in columns):  # a row of units
        titles = [f"{title} {column.pop(0)}".strip() for title, column in zip(titles, columns, strict=True)]
        lines = lines[1:]
    has_commas = any("," in "".join(column) for column in columns)
    mark = layout.decimal or (cells.decimal_mark(columns, table.separator) if has_commas else ".")
    notes = [f"Line {cut} is cut short, and was left out."] if cut else []
    return _assembled(
        problem, layout, name, lines, dict(zip(places, zip(titles, columns, strict=True), strict=True)), mark, notes
    )


def _places(
    problem: Problem, titles: Sequence[str], layout: Layout, opening: Sequence[Sequence[str]]
) -> dict[str, int]:
    """The column of each input and reading that the log has, and of its time."""
    wanted = _wanted(problem, layout)
    found = headings.match(titles, wanted)
    for key, heading in layout.columns.items():
        if str(heading).isdecimal():
            if not 1 <= int(str(heading)) <= len(titles):
                raise Mistake(f"there is no column {heading} for {quoted(key)}: they count from 1 to {len(titles)}.")
            found[key] = [int(str(heading)) - 1]
    taken = [k for columns in found.values() for k in columns]
    if TIME not in found and TIME not in layout.columns:
        if times := headings.time_columns(titles, taken):
            found[TIME] = times[:1]
        elif rising := [
            k for k, column in enumerate(opening[: len(titles)]) if k not in taken and _may_be_time(column)
        ]:
            raise Mistake(
                f"no column is called 'time', but {quoted(titles[rising[0]] or str(rising[0] + 1))} rises like one. "
                f"Give --column time={rising[0] + 1} if it is, or --column time= if the rows are one sample apart."
            )
    for key, columns in found.items():
        if len(columns) > 1:
            numbers = " and ".join(str(k + 1) for k in columns)
            raise Mistake(f"columns {numbers} are each called {quoted(wanted[key])}. Choose: --column {key}=NUMBER.")
        if not columns:
            has = f"It has {listed(filter(None, titles))}" if any(titles) else "It has no headings"
            raise Mistake(
                f"no column is called {quoted(wanted[key])}. {has}. Give --column {key}=HEADING, with a heading or "
                f"a column's number, or --column {key}= if it wasn't logged."
            )
    if not found.keys() & problem.readings.keys():
        raise Mistake("at least one reading needs a column.")
    return {key: columns[0] for key, columns in found.items()}


def _may_be_time(column: Sequence[str]) -> bool:
    """It rises, and not as a row's number does."""
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in column])
    except ValueError:
        return bool(column) and all(re.search(r"\d:\d\d", cell) for cell in column)
    return bool(len(steps) > 2 and (steps >= 0).all() and (steps > 0).mean() > 0.8 and (steps != 1).any())


def _assembled(
    problem: Problem,
    layout: Layout,
    name: str,
    lines: Ints,
    columns: Mapping[str, tuple[str, list[str]]],
    mark: str,
    notes: list[str],
) -> Log:
    names, m = _names(problem), len(problem.inputs)
    values = np.full((len(lines), len(names)), np.nan)
    for k, key in enumerate(names):
        if key in columns:
            values[:, k] = cells.numbers(columns[key][1], lines, columns[key][0], mark)
    read = ~np.isnan(values[:, m:]).all(axis=1)
    if read.sum() < 2:
        raise Mistake(f"it needs at least two rows with a reading, and has {read.sum()}.")
    stamps, unit, order = None, 1.0, np.arange(len(lines))
    if TIME in columns and TIME not in names:
        order = np.flatnonzero(~np.isnan(values).all(axis=1))
        title, texts = columns[TIME]
        stamps, unit = _stamps(problem, layout, title, [texts[k] for k in order.tolist()], lines[order], mark)
        if stamps[-1] < stamps[0] and (np.diff(stamps) <= 0).all():  # the newest row first
            stamps, order = stamps[::-1], order[::-1]
        if (back := np.flatnonzero(np.diff(stamps) < 0)).size:
            raise Mistake(f"line {lines[order[back[0] + 1]]}: the time goes back. Give each run a file of its own.")
        if not problem.sample_time and np.ptp(np.diff(stamps)) < 1e-6 * (stamps[1] - stamps[0]):
            stamps = None
    else:
        notes.append("It has no times, so its rows were taken to be one sample apart.")
    for key, count in zip(names[:m], np.isnan(values[order, :m]).sum(axis=0).tolist(), strict=True):
        if count:
            notes.append(f"{key} is missing in {count:,} of its rows, where it may have been anything in its limits.")
    return Log(name, lines[order], stamps, unit, values[order, :m], values[order, m:], tuple(notes))


def _stamps(
    problem: Problem, layout: Layout, title: str, texts: list[str], lines: Ints, mark: str
) -> tuple[Floats, float]:
    """And the seconds in their unit."""
    if ":" in texts[0]:
        return cells.clock_seconds(texts, lines), 1.0
    stamps = cells.numbers(texts, lines, title, mark)
    if np.isnan(stamps).any():
        raise Mistake(f"line {lines[np.isnan(stamps).argmax()]} has no time. Mend it, or remove it.")
    unit = headings.checked_unit(layout.time_unit) if layout.time_unit else headings.unit_in(title)
    step = float(np.median(np.abs(np.diff(stamps))))
    if not unit and problem.sample_time and step >= SUSPECT_STEP * problem.sample_time:
        raise Mistake(
            f"its rows are about {step:g} apart in {quoted(title)}, and sample_time is "
            f"{float(problem.sample_time):g} s. Say which unit that is, with --time-unit {'|'.join(SECONDS)}."
        )
    return stamps, SECONDS[unit or "s"]
