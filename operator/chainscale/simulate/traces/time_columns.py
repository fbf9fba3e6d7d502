"""Tables whose times are not in just one column."""

import re
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from chainscale.simulate.traces import spelling
from chainscale.simulate.traces.dates import split_time
from chainscale.simulate.traces.options import Reading, ReadOptions
from chainscale.simulate.traces.table import Column, Table
from chainscale.simulate.traces.text import text_lines
from chainscale.simulate.traces.time_parts import joined_time
from chainscale.simulate.traces.times import serial_seconds
from chainscale.simulate.traces.trace import Floats
from chainscale.simulate.traces.zones import zone_named_in

_COMPARED = 50  # rows


def unfold_days(table: Table) -> Table:
    """A grid with a row for each day and a column for each time of day is one series."""
    days = table.columns[table.time_column]
    hours = [column for column in table.columns if spelling.is_clock(column.heading)]
    if len(hours) < 2 or ":" in days.text:
        return table
    times = (f"{day} {hour.heading}" for day in days.cells() for hour in hours)
    values = (cell for row in zip(*(hour.cells() for hour in hours), strict=True) for cell in row)
    columns = [replace(days, text="\n".join(times)), Column("value", "", "\n".join(values))]
    return Table(columns, 0, table.lines.repeat(len(hours)))


def side_by_side(table: Table) -> list[Table]:
    """Split `time, web, time, api` into tables with one time column each."""
    starts = [
        index
        for index, column in enumerate(table.columns)
        if index == table.time_column or (spelling.names_time(column.heading) and holds_times(column))
    ]
    if not (edges := _edges([column.heading for column in table.columns], starts)):
        return [table]
    parts = []
    for start, (first, end) in zip(starts, pairwise(edges), strict=True):
        if all(map(holds_times, table.columns[start:end])) and end - start > 1:  # InfluxDB's range, after counters
            continue
        rows = [row for row, cell in enumerate(table.columns[start].cells()) if cell.strip()]
        columns = [replace(c, text="\n".join(np.array(c.cells(), object)[rows])) for c in table.columns[first:end]]
        parts.append(Table(columns, start - first, table.lines[rows]))
    return parts


def _edges(headings: list[str], times: list[int]) -> list[int] | None:
    """Where each part begins and the last ends, if every time column has columns of its own."""
    if len(times) == 1 or any(second - first < 2 for first, second in pairwise(times)):
        return None
    lead = times[0]
    if times[-1] == len(headings) - 1:  # `web, time, api, time`
        return [0, *(time + 1 for time in times)] if lead and len({headings[time] for time in times}) == 1 else None
    # Columns before the first time belong to it. If their headings come again, they lead every part.
    repeated = all(headings[time - lead : time] == headings[:lead] for time in times)
    return [0, *(time - lead * repeated for time in times[1:]), len(headings)]


def holds_times(column: Column) -> bool:
    sample = column.sample()[:5]
    is_time = spelling.is_time if spelling.names_only_time(column.heading) else spelling.is_written_time
    return bool(sample) and all(map(is_time, sample))


def full_times(table: Table, reading: Reading | None = None) -> tuple[Column, list[Column]]:
    """The time column, joined with its parts if those have columns of their own; and the rest."""
    time, rest = joined_time(table, reading or Reading(ReadOptions()))
    rivals = [column for column in rest if _may_lead(column) and holds_times(column)]
    if not rivals:
        return time, rest
    variety = {column: len(set(column.cells())) for column in (time, *rivals)}
    # A column that only names the day, or the range of the export, has far fewer times.
    fine = [column for column, count in variety.items() if count >= 0.9 * max(variety.values())]
    best = min(fine, key=lambda column: (spelling.names_end(column.heading), not _has_zone(column)))
    return best, [column for column in (time, *rest) if column is not best]


def repeats_times(column: Column, wall: Floats) -> bool:
    """Whether it counts the rows' times, or their ends, since 1970 or in a spreadsheet's days."""
    cells = [line.removesuffix("\n") for line in islice(text_lines(column.text), _COMPARED)]
    if len(set(cells)) < 2 or not all(re.fullmatch(r"(?:\d{5}|\d{9,19})(?:[.,]\d+)?", cell) for cell in cells):
        return False
    numbers = np.array([cell.replace(",", ".") for cell in cells], float)
    readings = [numbers / size for size in (1, 1e3, 1e6, 1e9)] + [serial_seconds(numbers)]
    leads = (seconds - wall[: len(cells)] for seconds in readings)
    return any(np.abs(lead).max() <= 86400 and np.ptp(lead) <= 3600 for lead in leads)


def _may_lead(column: Column) -> bool:
    named = spelling.names_only_time(column.heading) or spelling.names_start(column.heading)
    return named and all(map(str.strip, column.cells()))


def _has_zone(column: Column) -> bool:
    cell = spelling.plain("".join(column.sample()[:1]))
    is_epoch = bool(re.fullmatch(r"1\d{9}(?:\d{3}){0,3}(?:\.\d+)?", cell))
    return is_epoch or bool(split_time(cell).zone or zone_named_in(column.heading.replace("_", " ")))
