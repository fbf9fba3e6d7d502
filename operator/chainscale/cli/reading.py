"""The flags that settle how a trace file is read, which every command with such a file shares."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from chainscale.cli.text import warn
from chainscale.errors import InputError

if TYPE_CHECKING:
    from chainscale.simulate.traces import ReadOptions

Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Zone of times that name none, such as Europe/Berlin. UTC otherwise."),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(help="Order of day, month and year in dates like 01/02/2026."),
]
Decimal = Annotated[
    str | None,
    typer.Option(metavar="point|comma", help="The decimal mark in numbers like 1,234."),
]
TimeUnit = Annotated[
    Literal["ns", "us", "ms", "s", "m", "h", "serial"] | None,
    typer.Option(help="What times that are plain numbers count; serial is a spreadsheet's days."),
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Text encoding, such as shift_jis.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Sheet of a workbook.")]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="FLOW=SERIES", help="The series that holds a flow. Repeatable."),
]
Scale = Annotated[float, typer.Option(help="Multiplies all traffic: 1e-6 turns b/s into Mb/s.")]


def read_options(
    timezone: str | None,
    date_order: str | None,
    decimal: str | None,
    time_unit: str | None,
    encoding: str | None,
    sheet: str | None,
) -> "ReadOptions":
    from chainscale.simulate import traces

    mark = {".": "point", ",": "comma", "dot": "point"}.get(decimal or "", decimal)
    if mark not in (None, "point", "comma"):
        raise InputError(f"--decimal is point or comma, not {decimal!r}.")
    return traces.ReadOptions(
        timezone,
        traces.DateOrder(date_order) if date_order else None,
        traces.DecimalMark(mark) if mark else None,
        traces.TimeUnit(time_unit) if time_unit else None,
        encoding,
        sheet,
    )


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    """From repeated NAME=SERIES."""
    found: dict[str, str] = {}
    for text in given or []:
        name, _, series = (part.strip() for part in text.partition("="))
        if not name or not series:
            raise InputError(f"{flag} {text!r}: write the name, an equals sign and the series, like web=requests.")
        if found.setdefault(name, series) != series:
            raise InputError(f"{flag} gives {name!r} two series. Keep one.")
    return found


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        warn("note", note)
