"""Split text into rows of cells, finding the separator."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from chainscale.errors import InputError
from chainscale.simulate.traces.ruled import WIDE_GAP, is_ruled, ruled_rows
from chainscale.simulate.traces.spelling import is_number, is_time, is_written_time
from chainscale.simulate.traces.text import text_lines

Row = tuple[int, list[str]]  # the line number, and the cells

_ALIGNED, _SPACE = "  ", " "
_SEPARATORS = ("\t", ";", "|", ",", _ALIGNED, _SPACE)  # on a tie, the one least likely to stand inside a cell
_GAPS = {
    _ALIGNED: WIDE_GAP,
    # Any space but those within a time: after its date, and before its AM, PM or zone.
    _SPACE: re.compile(
        r"(?!(?<=:\d\d) (?:[AP]M|UTC|GMT|[-+]\d\d:?\d\d)\b)(?:(?<!\d[-/.]\d\d)(?<![/.]\d{4})\s+|\s+(?!\d\d?:\d\d))"
    ),
}
_QUOTED_LINE = re.compile(r'"(?:[^"]|"")+"\s*')
_BOX_SIDES = ("│", "┃")
_BOX_AS_ASCII = str.maketrans(dict.fromkeys("│┃┌┬┐├┼┤└┴┘┏┳┓┡╇┩", "|") | dict.fromkeys("─━", " "))
_RRDTOOL_FETCH = re.compile(r"[ \w-]+\r?\n\r?\n ?\d{9,10}: ")  # the names, an empty line, and `time: values`
_SAR = re.compile(r"Linux .*\(\d+ CPU\)\s*\n")
_DECLARED = re.compile(r'\s*"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)


def split_rows(text: str) -> tuple[str, Iterator[Row]]:
    """The separator and the rows. The right separator is the one that leaves times and numbers in cells."""
    if declared := _DECLARED.match(text):
        separator = declared[1]
        if separator in _SEPARATORS:
            return separator, _split(text_lines(text), separator)
    sample = list(islice(text_lines(text[:2_000_000]), 200))
    if sum(line.startswith(_BOX_SIDES) for line in sample) > len(sample) / 2:  # as ClickHouse and DuckDB print tables
        return split_rows(text.translate(_BOX_AS_ASCII))
    if _RRDTOOL_FETCH.match(text):
        return _SPACE, _split(text_lines(f"time {text.lstrip().replace(':', '')}"), _SPACE)
    if _SAR.match(text):
        raise InputError("it is sar's report, whose rows have no dates. Save that of `sadf -d -- -n DEV` instead.")
    if is_ruled(sample):
        return _ALIGNED, ruled_rows(text_lines(text))
    quoted_lines = sum(bool(_QUOTED_LINE.fullmatch(line)) for line in sample)
    if quoted_lines > 0.6 * len(sample):  # a CSV saved from a single column
        return split_rows("".join(re.sub(r'"(")?', r"\1", line) for line in text_lines(text)))
    separator = max(_SEPARATORS, key=lambda candidate: _score(sample, candidate))
    return separator, _split(text_lines(text), separator)


def _score(sample: list[str], separator: str) -> tuple[int, int]:
    """How many rows hold a time and a number; failing that, how many split at all."""
    try:
        rows = [cells[:50] for _, cells in _split(sample, separator) if len(cells) > 1]
    except InputError:
        rows = [cells[:50] for line in sample if len(cells := line.split(separator)) > 1]
    timed = sum(any(map(is_time, cells)) and any(map(is_number, cells)) for cells in rows)
    timed += sum(any(map(is_written_time, cells)) for cells in rows)
    if separator in _GAPS:  # spaces split titles and times too, so they must win clearly
        return timed * 2 // 3, 0
    return timed, 0 if timed else len(rows)


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator in _GAPS:
        for number, line in enumerate(lines, 1):
            yield number, [cell.strip('"') for cell in _GAPS[separator].split(line.strip())]
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start:
                cells = _unwrapped(cells, separator, start)
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: a cell is too long. Look for a quote that is never closed.") from error


def _unwrapped(cells: list[str], separator: str, line: int) -> list[str]:
    """A cell may run over lines, but a stray quote must not swallow rows of data."""
    for cell in cells:
        for inner in cell.split("\n")[1:]:
            if separator in inner and any(is_time(part.strip('"')) for part in inner.split(separator)):
                raise InputError(f"line {line}: a quote is never closed. Close it or remove it.")
    return [cell.replace("\n", " ") for cell in cells]
