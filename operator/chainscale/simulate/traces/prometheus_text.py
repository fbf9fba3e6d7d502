"""Series in the text that Prometheus shows and promtool prints."""

import re
from collections.abc import Iterable, Iterator

from chainscale.errors import InputError
from chainscale.simulate.traces.options import Reading
from chainscale.simulate.traces.samples import Samples
from chainscale.simulate.traces.text import text_lines

Line = tuple[int, str]  # its number, and its text
Sample = tuple[str, str, str]  # the series, the time and the value

_NAME = r"[a-zA-Z_:][\w:]*"
_SERIES = rf"(?:{_NAME})?\{{.*?\}}|{_NAME}"
_VALUE, _TIME = r"[-+]?(?:[\d.]+(?:[eE][-+]?\d+)?|Inf|NaN)", r"\d[\d.]*(?:e\+?\d+)?"

# `promtool query range`, and a range that was copied from the web page's table: a series, then its samples below.
_TITLE = re.compile(rf"(.*) =>|({_SERIES})")
_LISTED = re.compile(rf"(?:({_SERIES})\s+)?(\S+) @ ?\[?({_TIME})\]?")
_LISTING = re.compile(rf"\s*[^\n]* =>\n\S+ @\[|\s*(?:(?:{_SERIES})\s+)?{_VALUE} @ ?\d{{9}}")
# `promtool tsdb dump`, and OpenMetrics: every line names its series, and may end in an exemplar.
_DUMPED = re.compile(rf"({_SERIES}) (\S+) ({_TIME})(?: # \{{.*)?")
_DUMP = re.compile(rf"\s*(?:# (?:HELP|TYPE) {_NAME} |(?:{_NAME})?\{{.*\}} {_VALUE} {_TIME}\s)")


def is_prometheus_text(text: str) -> bool:
    return bool(_LISTING.match(text[:10_000]) or _DUMP.match(text[:10_000]))


def prometheus_samples(text: str, reading: Reading) -> list[Samples]:
    is_listing = _LISTING.match(text[:10_000])
    found: dict[str, tuple[list[str], list[str]]] = {}
    skipped: list[int] = []
    for series, time, value in (_listed if is_listing else _dumped)(_filled_lines(text), skipped):
        times, values = found.setdefault(series, ([], []))
        times.append(time)
        values.append(value)
    _mention(skipped, reading)
    if not found:
        raise InputError("its samples have no times, as in one scrape. Save the answer of /api/v1/query_range instead.")
    return [Samples(_labels(series) if is_listing else {"series": series}, *cells) for series, cells in found.items()]


def _listed(lines: Iterable[Line], skipped: list[int]) -> Iterator[Sample]:
    title = ""
    for number, line in lines:
        if sample := _LISTED.fullmatch(line):
            title = sample[1] or title
            yield title, sample[3], sample[2]
        elif series := _TITLE.fullmatch(line):
            title = series[1] or series[2] or ""
        else:
            skipped.append(number)


def _dumped(lines: Iterable[Line], skipped: list[int]) -> Iterator[Sample]:
    for number, line in lines:
        if sample := _DUMPED.fullmatch(line):
            yield sample[1], sample[3], sample[2]
        else:
            skipped.append(number)


def _filled_lines(text: str) -> Iterator[Line]:
    numbered = enumerate(map(str.strip, text_lines(text)), 1)
    return ((number, line) for number, line in numbered if line and not line.startswith("#"))


def _labels(title: str) -> dict[str, str]:
    return {"__name__": title.partition("{")[0], **dict(re.findall(r'(\w+)="([^"]*)"', title))}


def _mention(skipped: list[int], reading: Reading) -> None:
    if skipped:
        more = f", and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
        reading.note(f"Skipped line {skipped[0]}, which is no sample with a time{more}.")
