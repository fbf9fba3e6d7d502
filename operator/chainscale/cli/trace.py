"""chainscale trace"""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from chainscale.cli import reading


def trace(
    file: Annotated[Path, typer.Argument(help="CSV, JSON or a workbook; - is standard input.", readable=False)],
    timezone: reading.Timezone = None,
    date_order: reading.DateOrder = None,
    decimal: reading.Decimal = None,
    time_unit: reading.TimeUnit = None,
    encoding: reading.Encoding = None,
    sheet: reading.Sheet = None,
) -> None:
    """Print a trace or price file as it was understood: CSV, with times in UTC and values in base units."""
    from chainscale.simulate.traces import read_trace, write_csv

    understood = read_trace(file, reading.read_options(timezone, date_order, decimal, time_unit, encoding, sheet))
    reading.print_notes(understood.notes)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # whatever the locale, so that the output reads back
    write_csv(understood, sys.stdout)
