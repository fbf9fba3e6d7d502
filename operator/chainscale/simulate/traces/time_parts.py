"""Join a time whose date, time of day and zone stand in columns of their own."""

import re
from dataclasses import replace

import numpy as np

from chainscale.simulate.traces import spelling
from chainscale.simulate.traces.options import Reading
from chainscale.simulate.traces.table import Column, Table
from chainscale.simulate.traces.times import SERIAL_1970

_ZONE = re.compile(r"(?i)time[ _]?zone|tz|utc[ _]?offset")
_HOUR = re.compile(r"(?:hour|hr)(?:[ _]?(?:end|ending|beginning))?|he|stunde|heure|hora", re.IGNORECASE)
_PART = re.compile(f"year|month|day|minute|second|{_HOUR.pattern}", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00(?:\.0+)?)?$", re.MULTILINE)
_SERIAL = re.compile(r"[3-7]\d{4}")  # a spreadsheet's count of days


def joined_time(table: Table, reading: Reading) -> tuple[Column, list[Column]]:
    """The time, and the columns that are no part of it."""
    columns = [_whole(column) if _PART.fullmatch(column.heading) else column for column in table.columns]
    time = columns[table.time_column]
    date, used = _date(time, columns)
    parts = []
    if date and (clock := _clock([column for column in columns if column not in used], reading)):
        time, parts, used = date, [clock[0]], [*used, *clock[1]]
    elif date and len(used) > 1:
        time = date
    if parts or ":" in time.text[:100]:
        zone = [column for column in columns if column not in used and _ZONE.fullmatch(column.heading)][:1]
        parts, used = parts + zone, used + zone
    rest = [column for column in columns if column not in used]
    if not parts:
        return time, rest
    text, last = [], ""
    for day, *pieces in zip(time.cells(), *(column.cells() for column in parts), strict=True):
        last = day.strip() or last  # a merged cell holds its date only once
        text.append(" ".join([last, *(piece.strip() for piece in pieces)]))
    return Column(f"{time.heading} {parts[0].heading}", time.unit, "\n".join(text)), rest


def _whole(column: Column) -> Column:
    """Without the `.0` that pandas gives whole numbers."""
    return replace(column, text=re.sub(r"(?m)^(\d{1,4})[.,]00?$", r"\1", column.text))


def _date(time: Column, columns: list[Column]) -> tuple[Column | None, list[Column]]:
    """The dates, unless they come with times of day; and the columns that they take up."""
    parts = [column for name in ("year", "month", "day") if (column := _counting(columns, name))]
    if len(parts) == 3 and (time in parts or _HOUR.fullmatch(time.heading)):
        cells = zip(*(column.cells() for column in parts), strict=True)
        return Column("date", "", "\n".join("-".join(map(str.strip, date)) for date in cells)), parts
    if all(map(_MIDNIGHT.search, time.sample())) and len(set(time.cells())) < len(time.cells()):
        days = _MIDNIGHT.sub("", time.text)
        return (None if ":" in days else replace(time, text=days)), [time]
    if _SERIAL.fullmatch(time.text[:6].strip()) and len(serials := set(time.cells())) < len(time.cells()):
        dates = {cell: str(np.datetime64(int(cell) - SERIAL_1970, "D")) for cell in serials if _SERIAL.fullmatch(cell)}
        return replace(time, text="\n".join(dates.get(cell, cell) for cell in time.cells())), [time]
    is_date = all(spelling.is_written_time(cell) and ":" not in cell for cell in time.sample())
    return (time if is_date else None), [time]


def _clock(columns: list[Column], reading: Reading) -> tuple[Column, list[Column]] | None:
    """The times of day, and the columns that they take up."""
    for column in sorted(columns, key=lambda column: spelling.names_end(column.heading)):
        if not (sample := column.sample()):
            continue
        counts_hours = _HOUR.fullmatch(column.heading) and all(re.fullmatch(r"\d\d?(?::00)?", c) for c in sample)
        if counts_hours and column.text.count(":") == column.text.count(":00"):
            return _from_hours(column, columns, reading)
        if all(map(spelling.is_clock, sample)):
            return column, [column]
    return None


def _from_hours(column: Column, columns: list[Column], reading: Reading) -> tuple[Column, list[Column]]:
    hours = [cell.strip().removesuffix(":00") for cell in column.cells()]
    minute, second = _counting(columns, "minute"), _counting(columns, "second")
    finer = [part for part in (minute, second) if minute and part]
    seen = {hour: int(hour) for hour in set(hours) if hour.isdecimal() and len(hour) < 3}
    if not finer and 0 not in seen.values() and ("24" in seen or spelling.names_end(column.heading)):
        reading.note("Hours are counted by their ends, so hour 1 was read as the one from 00:00.")
        hours = [str(seen[hour] - 1) if hour in seen else hour for hour in hours]
    cells = zip(hours, *([part.cells() for part in finer] or [["00"] * len(hours)]), strict=True)
    text = "\n".join(":".join([hour, *(part.strip().zfill(2) for part in rest)]) for hour, *rest in cells)
    return replace(column, text=text), [column, *finer]


def _counting(columns: list[Column], name: str) -> Column | None:
    named = (column for column in columns if column.heading.lower() == name)
    return next((column for column in named if all(map(str.isdecimal, column.sample() or [""]))), None)
