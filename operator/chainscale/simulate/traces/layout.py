"""Turn a table into series, whether it has a column for each or a column that names them."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from chainscale.errors import InputError
from chainscale.simulate.traces import spelling
from chainscale.simulate.traces.numbers import Habits, decimal_mark, proven_marks, read_numbers
from chainscale.simulate.traces.options import Reading
from chainscale.simulate.traces.table import SAMPLE_CELLS, Column, Table
from chainscale.simulate.traces.time_columns import full_times, holds_times, repeats_times, side_by_side, unfold_days
from chainscale.simulate.traces.times import read_times
from chainscale.simulate.traces.trace import Floats, Series, names_from_labels
from chainscale.simulate.traces.units import split_heading

Rows = NDArray[np.intp]

_LABEL = re.compile(
    r"(?i)_*(?:series|serie|metric|name|flow|site|label|field|host|instance|service|zone)(?:[ _]?name)?_*"
)
_REMARK = re.compile(
    r"(?i)(?:notes?|comments?|remarks?|annotations?|description|status|weekday|day|kommentar|bemerkung)"
)
_VALUE = re.compile(r"(?i)_?(?:value|wert|valeur|valor)")
_WHOLE = re.compile(r"\d+(?:\.0)?")
_STEP = re.compile(r"(?i)_span(?:days)?|interval")
_ID = re.compile(r"(?i:(?:.*[ _.])?id)|.*[a-z]I[dD]")
_UNIT = re.compile(r"(?i)(?:units?|einheit)")


def table_series(table: Table, separator: str, reading: Reading) -> list[Series]:
    table = unfold_days(_without_side_notes(table, reading))
    series = [one for part in side_by_side(table) for one in _series(part, separator, reading)]
    if not series:
        raise InputError("found times, but no column of numbers. A trace needs one for each series.")
    return series


def _without_side_notes(table: Table, reading: Reading) -> Table:
    """A spreadsheet often has a few labelled figures beside its table, beyond an empty column."""
    columns, gutter = table.columns, None
    for index in reversed(range(table.time_column + 2, len(columns))):
        column = columns[index]
        if len(column.sample()) >= min(len(table.lines) / 2, SAMPLE_CELLS):
            break
        if not column.heading and not column.text.strip():
            gutter = index
    beside = columns[gutter:] if gutter else []
    if all(map(_holds_numbers, beside)) or any(holds_times(c) and spelling.names_time(c.heading) for c in beside):
        return table
    reading.note(f"Left out the cells beside the table, to the right of column {len(columns) - len(beside)}.")
    return replace(table, columns=columns[:gutter])


def _series(table: Table, separator: str, reading: Reading) -> list[Series]:
    time, others = full_times(table, reading)
    times = read_times(time.cells(), table.lines, f"{time.heading} {time.unit}", reading)
    spare_times = [column for column in others if holds_times(column) or repeats_times(column, times.wall)]
    for column in spare_times:
        reading.note(f"Took the times from {time.called()}, and left out {column.called()}.")
    others = [column for column in others if column not in spare_times and not _is_filler(column, len(table.lines))]
    unit_column = next((column for column in others if _UNIT.fullmatch(column.heading)), None)
    others = [column for column in others if column is not unit_column]
    numeric = [column for column in others if _holds_numbers(column)]
    labels = _labels(others, numeric, times.wall)
    numeric = [column for column in numeric if column not in labels]
    if labels and any(_VALUE.fullmatch(column.heading) for column in numeric):  # an empty label is no series
        others = [column for column in others if column.text.strip()]
        numeric = [column for column in numeric if column in others]
    used = {*numeric, *labels}
    numeric = _without_bookkeeping(numeric, reading)
    for column in others:
        if column not in used:
            reading.note(f"Left out the column {column.called()}, which holds text.")

    groups = _groups(labels, len(table.lines), reading)
    group_names = names_from_labels([{c.heading: v for c, v in zip(labels, key, strict=True)} for key in groups])
    group_times = [times.utc(rows) for rows in groups.values()]
    habits = Habits(proven_marks(column.text for column in numeric), separator, time.sample()[0].strip())
    found: list[list[Series]] = [[] for _ in groups]
    for position, column in enumerate(numeric, 1):
        heading, unit = split_heading(column.heading)
        heading = heading or ("value" if len(numeric) == 1 else f"value {position}")
        mark, cells = decimal_mark(column.text, table.lines, habits, reading), column.cells()
        if unit_column:
            cells = [_with_unit(*pair) for pair in zip(cells, unit_column.cells(), strict=True)]
        for group, rows, utc, out in zip(group_names, groups.values(), group_times, found, strict=True):
            name = (group or heading) if len(numeric) == 1 else f"{group} {heading}" if len(groups) > 1 else heading
            own, lines = [cells[row] for row in rows.tolist()] if labels else cells, table.lines[rows]
            out.append(Series(name, utc, read_numbers(name, own, lines, mark, unit or column.unit, reading), lines))
    return [one for out in found for one in out]


def _with_unit(cell: str, unit: str) -> str:
    return f"{cell.strip()} {unit.strip()}" if spelling.is_number(cell) and not spelling.is_missing(unit) else cell


def _is_filler(column: Column, rows: int) -> bool:
    """The empty column that a trailing separator makes, or the row numbers that pandas and R write."""
    if column.heading.lower() not in ("", "#", "index", "row", "id", "no", "no.", "nr", "unnamed: 0"):
        return False
    cells = column.cells()
    first = cells[0].strip()
    if first in ("0", "1") and rows > 1:
        return all(cell.strip() == str(number) for number, cell in enumerate(cells, int(first)))
    return not column.text.strip()


def _without_bookkeeping(numeric: list[Column], reading: Reading) -> list[Column]:
    """Less the columns of keys and of the step's length, unless there are no others."""
    measured = [column for column in numeric if not _is_bookkeeping(column)] or numeric
    for column in numeric:
        if column not in measured:
            reading.note(f"Left out the column {column.called()}, which is no measurement.")
    return measured


def _is_bookkeeping(column: Column) -> bool:
    """A flow or a site may be called `id` too, so the cells must look the part."""
    is_step = _STEP.fullmatch(column.heading)
    cells = column.text.split() if is_step or _ID.fullmatch(column.heading) else []
    if len(cells) < 2 or not all(map(_WHOLE.fullmatch, cells)):
        return False
    numbers = np.array(cells, float)
    if is_step:
        return bool(np.mean(np.abs(numbers - np.median(numbers)) <= 1) > 0.9)
    ways = set(np.sign(np.diff(numbers)).tolist())
    return ways in ({1}, {-1}) or (ways == {0} and len(column.heading) > len("id"))


def _holds_numbers(column: Column) -> bool:
    sample = column.sample()
    if _REMARK.fullmatch(column.heading) and not all(re.fullmatch(r"[\d.,]+", cell) for cell in sample or [""]):
        return False
    numbers = sum(spelling.is_number(cell.strip("() ")) for cell in sample)
    spoiled = sum(bool(re.match(r"[<>~≈]\W*\d", cell.strip())) for cell in sample)  # these get an error of their own
    return 2 * (numbers + spoiled) >= len(sample)


def _labels(columns: list[Column], numeric: list[Column], wall: Floats) -> list[Column]:
    """The columns that say which series a row belongs to."""
    of_numbers = set(numeric)
    text = [c for c in columns if c not in of_numbers and not _REMARK.fullmatch(c.heading)]
    if len(np.unique(wall)) <= 0.9 * len(wall):
        values = [column for column in numeric if _VALUE.fullmatch(column.heading)]
        named = [column for column in numeric if _LABEL.fullmatch(column.heading)]
        if values:  # a status code or a port is a label, though it is a number
            named = [c for c in numeric if c is not values[0] and 2 * len(set(c.cells())) <= len(wall) and c.sample()]
        labels = [c for c in text if _LABEL.fullmatch(c.heading) or len(set(c.cells())) < len(wall)] + named
        return labels + _codes([column for column in numeric if column not in named], labels, wall)
    # Each series has times of its own, or there is just one: the headings have to tell.
    long_form = len(numeric) == 1 and _VALUE.fullmatch(numeric[0].heading)
    named = [column for column in text if _LABEL.fullmatch(column.heading)]
    if len(numeric) == 1 and not long_form:  # one name for all rows says less than the column's own heading
        named = [column for column in named if len(set(column.cells())) > 1 or column.heading.lower() == "flow"]
    return named or [c for c in text if long_form and 2 * len(set(c.cells())) <= len(wall) and "" not in c.cells()]


def _codes(numeric: list[Column], labels: list[Column], wall: Floats) -> list[Column]:
    """A column of whole numbers, such as status codes, if only that tells the rows of one time apart."""

    def rows_told_apart(columns: list[Column]) -> int:
        return len(set(zip(wall.tolist(), *(column.cells() for column in columns), strict=True)))

    codes = [c for c in numeric if all(map(_WHOLE.fullmatch, c.sample())) and 2 * len(set(c.cells())) <= len(wall)]
    if len(numeric) < 2 or not codes or rows_told_apart(labels) > 0.9 * len(wall):
        return []
    return [column for column in codes if rows_told_apart([*labels, column]) == len(wall)][:1]


def _groups(labels: list[Column], rows: int, reading: Reading) -> dict[tuple[str, ...], Rows]:
    if not labels:
        return {(): np.arange(rows)}
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    last: tuple[str, ...] = ()
    for row, key in enumerate(zip(*(map(str.strip, column.cells()) for column in labels), strict=True)):
        if last and not any(key):
            reading.note("Rows without a series name were read as part of the series above them.")
        else:
            last = key
        groups[last].append(row)
    return {key: np.array(members) for key, members in groups.items()}
