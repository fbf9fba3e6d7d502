"""Tables whose times are not in just one column."""

import re
from dataclasses import replace

import numpy as np

from chainscale.simulate.traces import spelling
from chainscale.simulate.traces.table import Column, Table

_ZONE = re.compile(r"(?i)(?:time[ _]?zone|tz|utc[ _]?offset)")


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
        if index == table.time_column or (holds_times(column) and spelling.names_time(column.heading))
    ]
    ends = [*starts[1:], len(table.columns)]
    if len(starts) == 1 or any(end - start < 2 for start, end in zip(starts, ends, strict=True)):
        return [table]
    parts = []
    for start, end in zip(starts, ends, strict=True):
        rows = [row for row, cell in enumerate(table.columns[start].cells()) if cell.strip()]
        columns = [replace(c, text="\n".join(np.array(c.cells(), object)[rows])) for c in table.columns[start:end]]
        parts.append(Table(columns, 0, table.lines[rows]))
    return parts


def holds_times(column: Column) -> bool:
    sample = column.sample()[:5]
    is_time = spelling.is_time if spelling.names_only_time(column.heading) else spelling.is_written_time
    return bool(sample) and all(map(is_time, sample))


def full_times(table: Table) -> tuple[Column, list[Column]]:
    """The time column, joined with the time of day and the zone if those have columns of their own; and the rest."""
    time = table.columns[table.time_column]
    rest = [column for column in table.columns if column is not time]
    parts = []
    if all(spelling.is_written_time(cell) and ":" not in cell for cell in time.sample()):
        for column in rest:
            if (sample := column.sample()) and all(map(spelling.is_clock, sample)):
                parts = [column]
                break
            if re.fullmatch(r"(?i)hour|stunde|heure|hora", column.heading) and all(map(str.isdigit, sample)):
                parts = [replace(column, text=column.text.replace("\n", ":00\n") + ":00")]
                rest = [other for other in rest if other is not column]
    if parts or ":" in time.text[:100]:
        parts += [column for column in rest if _ZONE.fullmatch(column.heading)][:1]
    if not parts:
        return time, rest
    text, date = [], ""
    for day, *pieces in zip(time.cells(), *(column.cells() for column in parts), strict=True):
        date = day.strip() or date
        text.append(" ".join([date, *(piece.strip() for piece in pieces)]))
    joined = Column(f"{time.heading} {parts[0].heading}", time.unit, "\n".join(text))
    return joined, [column for column in rest if column not in parts]
