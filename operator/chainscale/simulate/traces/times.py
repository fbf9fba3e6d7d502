"""Read a column of times, settling what one cell leaves open by looking at all of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from chainscale.errors import InputError
from chainscale.simulate.traces.dates import DateParts, day_number, split_date, split_time
from chainscale.simulate.traces.options import DateOrder, Reading, TimeUnit, quoted
from chainscale.simulate.traces.spelling import plain
from chainscale.simulate.traces.trace import Floats
from chainscale.simulate.traces.zones import chosen_zone, find_zone, to_utc, zone_named_in

Lines = NDArray[np.int64]

_DAY = 86400
SERIAL_1970 = 25569  # spreadsheets count days from the end of 1899
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0}
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)((?:[01]\d|2[0-3])(?:[0-5]\d){0,2})?")
_COUNT = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?|\d{1,3}(?:[,. ]\d{3}){3,}")
_PERIOD = re.compile(r"(?<= )(\d\d?):(\d\d)[-\u2013](\d\d?):(\d\d)$")
_ISO = re.compile(
    r"(?:19[1-9]|2[01]\d)\d-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+](?:0\d|1[0-4]):?(?:00|30|45))?"
)


@dataclass(frozen=True)
class Times:
    """Seconds since 1970 on the clock of `zones[zone_index]`. A series converts its own rows: see `to_utc`."""

    wall: Floats
    lines: Lines
    zones: Sequence[tzinfo]
    zone_index: NDArray[np.intp]

    def utc(self, rows: NDArray[np.intp]) -> Floats:
        wall, index, lines = self.wall[rows], self.zone_index[rows], self.lines[rows]
        for number in np.unique(index):
            wall[index == number] = to_utc(wall[index == number], self.zones[number], lines[index == number])
        return np.round(wall, 3)


def read_times(cells: list[str], lines: Lines, heading: str, reading: Reading) -> Times:
    zone_name = reading.options.timezone or zone_named_in(heading)
    local = chosen_zone(zone_name) if zone_name else UTC
    if zone_name and local is not UTC and not reading.options.timezone and zone_name.upper() != "UTC":
        reading.note(f"Times are in {zone_name}, as their heading says.")
    cells = _without_ends([plain(cell) for cell in cells])
    if not reading.options.time_unit and all(map(_COMPACT.fullmatch, cells)):
        cells = [f"{cell[:8]}T{cell[8:]:0<6}" for cell in cells]
    if all(map(_COUNT.fullmatch, cells)):
        wall, is_local = _counted(cells, lines, reading.options.time_unit)
        return Times(wall, lines, [local if is_local else UTC], np.zeros(len(cells), np.intp))
    return _iso(cells, lines, local) or _written(cells, lines, local, reading)


def serial_seconds(days: Floats) -> Floats:
    return (days - SERIAL_1970) * _DAY


def _without_ends(cells: list[str]) -> list[str]:
    """`09:00-10:00` could be a time and its offset. It is a period if the ends keep step with the starts."""
    if not _PERIOD.search(cells[0]) or len({cell[-5:] for cell in cells}) < 3:
        return cells
    periods = [match for cell in cells if (match := _PERIOD.search(cell))]
    minutes = {((int(one[3]) - int(one[1])) * 60 + int(one[4]) - int(one[2])) % 1440 for one in periods}
    # A period that spans a change of the clocks has another length.
    in_step = len(periods) == len(cells) and len({length % 60 for length in minutes}) == 1 and len(minutes) <= 3
    return [one.string[: one.end(2)] for one in periods] if in_step else cells


def _counted(cells: list[str], lines: Lines, unit: TimeUnit | None) -> tuple[Floats, bool]:
    """Epoch times, or a spreadsheet's days, which are on the local clock."""
    try:
        numbers = np.array(cells, float)
    except ValueError:
        grouped = re.compile(r"\d{1,3}(?:[,. ]\d{3}){3,}")
        numbers = np.array(
            [re.sub(r"\D", "", c) if grouped.fullmatch(c) else c.replace(",", ".") for c in cells], float
        )
    distinct = np.unique(numbers)
    if len(distinct) < len(cells) and all(re.fullmatch(r"\d[.,]\d{1,6}[eE].*", cell) for cell in cells):
        raise InputError(
            f"line {lines[0]}: a spreadsheet has rounded the times, as in {quoted(cells[0])}. "
            "Use the original export, or format the column as a whole number before saving."
        )
    middle = float(distinct[len(distinct) // 2])
    if unit is None and 2e4 < distinct[0] <= distinct[-1] < 8e4 and np.diff(distinct).min(initial=np.inf) <= 1:
        unit = TimeUnit.SERIAL
    if unit is TimeUnit.SERIAL:
        seconds = serial_seconds(numbers)
        # Few decimals blur the time: take whole minutes if all times are that close to one.
        blur = _DAY * 0.51 * 10.0 ** -max(len(re.split("[.,]", cell + ".")[1]) for cell in cells)
        minutes = np.round(seconds / 60) * 60
        seconds = minutes if (np.abs(seconds - minutes) <= blur).all() else np.round(seconds)
        sound = np.abs(seconds) < 7e9
    else:
        size = _SECONDS[unit] if unit else next((s for s in (1, 1e-3, 1e-6, 1e-9) if 3e8 < middle * s < 5e9), None)
        if size is None:
            raise InputError(
                f"line {lines[0]}: the time {quoted(cells[0])} is a number, but no epoch time or spreadsheet date. "
                "Say what it counts with --time-unit s, ms, m or h."
            )
        seconds = numbers * size
        sound = (seconds < 5e9) & (seconds > (-1 if unit else 3e8))
    if not sound.all():
        row = int(np.argmin(sound))
        raise InputError(f"line {lines[row]}: the time {quoted(cells[row])} is out of range. Correct or remove it.")
    return seconds, unit is TimeUnit.SERIAL


def _iso(cells: list[str], lines: Lines, local: tzinfo) -> Times | None:
    """The quick way through the commonest spelling."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    origin, seconds, is_local = datetime(1970, 1, 1), [], []
    try:
        for moment in map(datetime.fromisoformat, cells):
            is_local.append(moment.tzinfo is None)
            seconds.append(moment.timestamp() if moment.tzinfo else (moment - origin).total_seconds())
    except ValueError:
        return None
    return Times(np.array(seconds), lines, [UTC, local], np.array(is_local, np.intp))


def _written(cells: list[str], lines: Lines, local: tzinfo, reading: Reading) -> Times:
    dates: dict[DateParts, int] = {}
    zone_numbers = {"": 0}
    zones = [local]
    date_index, zone_index, clocks = np.empty(len(cells), np.intp), np.empty(len(cells), np.intp), np.empty(len(cells))
    for row, cell in enumerate(cells):
        date, clock, zone = split_time(cell)
        parts = split_date(date)
        if parts is None or clock != clock:
            raise unreadable_time(cell, int(lines[row]))
        if zone not in zone_numbers:
            found = find_zone(zone, written=True)
            if found is None and not (reading.options.timezone and zone.isalpha()):
                raise InputError(
                    f"line {lines[row]}: the time zone {quoted(zone)} is unknown or has several meanings. "
                    "Name the zone, as in --timezone America/Chicago."
                )
            zone_numbers[zone] = len(zones) if found else 0
            zones += [found] if found else []
        date_index[row] = dates.setdefault(parts, len(dates))
        zone_index[row], clocks[row] = zone_numbers[zone], clock or 0

    readings: dict[DateOrder, Floats] = {}
    first_bad = 0
    for order in [reading.options.date_order] if reading.options.date_order else DateOrder:
        wall = np.array([day_number(parts, order) for parts in dates], float)[date_index] * _DAY + clocks
        if np.isnan(wall).any():
            first_bad = max(first_bad, int(np.isnan(wall).argmax()))
        else:
            readings[order] = wall
    if not readings:
        raise InputError(
            f"line {lines[first_bad]}: {quoted(cells[first_bad])} is no date, with day and month in the order of "
            f"{'--date-order' if reading.options.date_order else 'the other rows'}. Correct it."
        )
    settled = _settle_order(readings, next(iter(dates)).mark, reading)
    if settled is None:
        raise InputError(
            f"line {lines[0]}: day and month cannot be told apart in {quoted(cells[0])}, nor in any other date. "
            f"Pass {' or '.join(f'--date-order {order}' for order in readings)}."
        )
    return Times(settled, lines, zones, zone_index)


def _settle_order(readings: dict[DateOrder, Floats], mark: str, reading: Reading) -> Floats | None:
    first = next(iter(readings.values()))
    if all(np.array_equal(wall, first) for wall in readings.values()):
        return first
    # Samples that run on through midnight in one reading jump by a month or a year in the others.
    longest_gap = {order: np.diff(np.unique(wall)).max(initial=0) for order, wall in readings.items()}
    unbroken = [order for order, gap in longest_gap.items() if gap < _DAY / 2]
    if len(unbroken) == 1:
        reading.note(f"Dates were read as --date-order {unbroken[0]}: only then do the samples run on past midnight.")
        return readings[unbroken[0]]
    if DateOrder.YMD in readings and mark != "-":
        reading.note("The last two digits of each date were read as the year. If it comes first: --date-order ymd.")
    if mark == "." and DateOrder.DMY in readings:
        return readings[DateOrder.DMY]
    usual = [wall for order, wall in readings.items() if order is not DateOrder.YMD or mark == "-"]
    return usual[0] if all(np.array_equal(wall, usual[0]) for wall in usual) else None


def unreadable_time(cell: str, line: int) -> InputError:
    date, clock, _ = split_time(plain(cell))
    what, fix = f"cannot read the time {quoted(cell)}", "remove the row"
    if not cell.strip():
        what = "the time is missing"
    elif clock is not None and not split_date(date):
        lacks_year = any(split_date(f"{date}{mark}2000") for mark in ("", " ", "/", ".", "-"))
        if lacks_year or len(date) < 3:  # a spreadsheet shows a time with milliseconds as 23:40.0
            what = f"the time {quoted(cell)} has no {'year' if lacks_year else 'date'}"
            fix = "give the column that format before you save it"
    return InputError(f"line {line}: {what}. Write it in full, like 2026-03-17 23:40:00, or {fix}.")
