"""Tables with a ruler of dashes under their headings, as database shells print them.

One space may part two cells or stand inside one, so only the ruler tells where a column begins.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from chainscale.simulate.traces.spelling import is_time

WIDE_GAP = re.compile(r"\s{2,}")
_RULER = re.compile(r" *-+(?: +-+)+\s*")
_ABOUT_SERIES = re.compile(r"(name|tags): (.*)")  # InfluxDB prints a table for each series, under these lines


def is_ruled(sample: list[str]) -> bool:
    """Whether there is a ruler, and no row of data crosses it."""
    starts: list[int] = []
    for line in sample:
        if _RULER.fullmatch(line):
            starts = _starts(line)
        elif starts and not _fits(line, starts) and any(map(is_time, line.split())):
            return False
    return bool(starts)


def ruled_rows(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    starts: list[int] = []
    about: dict[str, str] = {}
    for number, (line, below) in enumerate(pairwise(chain(lines, [""])), 1):
        if said := _ABOUT_SERIES.fullmatch(line.rstrip()):
            about[said[1]] = said[2]
        elif _RULER.fullmatch(below):
            starts = _starts(below)
            yield number, [*about, *_cells(line, starts)]
        elif line.strip() and not _RULER.fullmatch(line):
            yield number, [*about.values(), *_cells(line, starts)]


def _starts(ruler: str) -> list[int]:
    """Where each column but the first begins."""
    return [dashes.start() for dashes in re.finditer("-+", ruler)][1:]


def _fits(line: str, starts: list[int]) -> bool:
    return not any(line[start - 1 : start].strip() for start in starts)


def _cells(line: str, starts: list[int]) -> list[str]:
    if not starts or not _fits(line, starts):  # a cut there could halve a number
        return WIDE_GAP.split(line.strip())
    return [line[begin:end].strip() for begin, end in pairwise([0, *starts, len(line)])]
