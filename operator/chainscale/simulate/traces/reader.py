"""Read any trace or price file."""

from pathlib import Path

from chainscale.errors import InputError
from chainscale.simulate.traces.documents import document_series, is_document
from chainscale.simulate.traces.layout import table_series
from chainscale.simulate.traces.options import Reading, ReadOptions
from chainscale.simulate.traces.rows import split_rows
from chainscale.simulate.traces.table import find_table
from chainscale.simulate.traces.text import decode, read_bytes
from chainscale.simulate.traces.trace import Series, Trace, join_series
from chainscale.simulate.traces.workbook import is_workbook, workbook_rows
from chainscale.simulate.traces.zones import chosen_zone


def read_trace(path: Path | str, options: ReadOptions | None = None) -> Trace:
    """Read a file by its content, whatever its name. Raises InputError if it is unreadable or ambiguous."""
    reading = Reading(options or ReadOptions())
    if reading.options.timezone:
        chosen_zone(reading.options.timezone)
    try:
        return join_series(_series(Path(path), reading), reading.notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _series(path: Path, reading: Reading) -> list[Series]:
    data = read_bytes(path)
    if is_workbook(data):
        cells = ((line, [cell.replace("\n", " ") for cell in row]) for line, row in workbook_rows(data, reading))
        return table_series(find_table(cells, reading), ",", reading)
    text = decode(data, reading)
    del data
    if is_document(text):
        return document_series(text, reading)
    if text[:200].lstrip().lower().startswith(("<!doctype", "<html", "<?xml")):
        raise InputError("it is a web page or XML, perhaps a login page saved by mistake. Export CSV or JSON.")
    separator, rows = split_rows(text)
    return table_series(find_table(rows, reading), separator, reading)
