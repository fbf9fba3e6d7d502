"""From wall-clock times to UTC, across clock changes."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from chainscale.errors import InputError
from chainscale.simulate.traces.options import quoted
from chainscale.simulate.traces.trace import Floats, iso_times

# CST, IST and the like are left out: each means several zones.
_HOURS_BY_ABBREVIATION = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2},
    **{"EET": 2, "EEST": 3, "MSK": 3, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12},
    **{"NZDT": 13, "BRT": -3, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])(\d\d?)(?::?(00|30|45))?")
_IN_TITLE = re.compile(r"(?:UTC|GMT) ?[-+][\d:]+|[-+]\d\d:\d\d|[A-Z][a-z]+/[A-Za-z_/-]+|\b[A-Z]{3,4}\b|(?i:\butc\b)")
_PERFMON_BIAS = re.compile(r"PDH-[CT]SV.*?\)[ (]+(-?\d{1,3})\b")  # minutes behind UTC
_QUARTER = 900  # clocks change on a quarter of an hour


@lru_cache(maxsize=256)
def find_zone(name: str, *, written: bool = False) -> tzinfo | None:
    """A zone by name or offset. `written` beside a time, CET is winter time; as a flag it is the zone all year."""
    if offset := _OFFSET.fullmatch(name.upper()):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size) if size <= timedelta(hours=14) else None
    if "/" in name or not written:
        try:
            return ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            pass
    hours = _HOURS_BY_ABBREVIATION.get(name.upper())
    return None if hours is None else timezone(timedelta(hours=hours))


def chosen_zone(name: str) -> tzinfo:
    zone = find_zone(name)
    if zone is None:
        raise InputError(f"--timezone {quoted(name)} is unknown. Use a name like Europe/Berlin, or an offset: +01:00.")
    return zone


def zone_named_in(title: str) -> str | None:
    """The zone in a heading such as `Time (Europe/Berlin)`."""
    if bias := _PERFMON_BIAS.search(title):
        hours, minutes = divmod(abs(int(bias[1])), 60)
        title = f"{'-' if int(bias[1]) > 0 else '+'}{hours:02}:{minutes:02}"
    return next((name for name in _IN_TITLE.findall(title) if find_zone(name)), None)


def to_utc(wall: Floats, zone: tzinfo, lines: NDArray[np.int64]) -> Floats:
    """Convert one series' times, in the file's order, which tells the two passes of a repeated hour apart."""
    if isinstance(zone, timezone):
        return wall - zone.utcoffset(None).total_seconds()
    quarters, index = np.unique(wall // _QUARTER, return_inverse=True)
    moments = [datetime.fromtimestamp(quarter * _QUARTER, UTC).replace(tzinfo=zone) for quarter in quarters.tolist()]
    before, after = (
        np.array([(moment.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for moment in moments])[index]
        for fold in (0, 1)
    )
    if len(skipped := np.flatnonzero(after > before)):
        time = iso_times(wall[skipped[:1]])[0].removesuffix("Z")
        raise InputError(f"line {lines[skipped[0]]}: clocks in {zone} skipped {time}. Is --timezone right?")
    utc: Floats = wall - before
    repeated = np.flatnonzero(after < before)
    if len(wall) and wall[0] > wall[-1]:
        repeated = repeated[::-1]
    for day in np.unique(wall[repeated] // 86400):
        rows = repeated[wall[repeated] // 86400 == day]
        late = rows[_second_pass(wall[rows])]
        utc[late] = wall[late] - after[late]
    return utc


def _second_pass(wall: Floats) -> NDArray[np.bool_]:
    steps_back = np.flatnonzero(np.diff(wall) <= 0)
    if len(steps_back) == 1:
        return np.arange(len(wall)) > int(steps_back[0])
    late = np.ones(len(wall), bool)  # sorted by wall time, or shuffled: the first of two equal times came first
    late[np.unique(wall, return_index=True)[1]] = False
    return late
