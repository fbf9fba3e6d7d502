"""Rows of text from an Excel or LibreOffice workbook."""

import io
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, timedelta

from python_calamine import CalamineError, CalamineWorkbook

from chainscale.errors import InputError
from chainscale.simulate.traces.options import Reading, quoted
from chainscale.simulate.traces.rows import Row
from chainscale.simulate.traces.spelling import is_written_time
from chainscale.simulate.traces.text import check_size

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def workbook_rows(data: bytes, reading: Reading) -> Iterator[Row]:
    """The rows of the sheet that --sheet names, or else of the only sheet with a series of times in it."""
    try:
        if data.startswith(_ZIP):
            check_size(sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = reading.options.sheet
        names = [name for name in book.sheet_names if wanted in (None, name)]
        loaded = {name: book.get_sheet_by_name(name, load_merged_cells=False) for name in names}
        sheets = {name: sheet.to_python(skip_empty_area=False) for name, sheet in loaded.items()}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError("it is not a readable workbook or zip archive. Copy it again, or save it as CSV.") from error
    filled = [name for name, rows in sheets.items() if rows]
    dated = [name for name in filled if sum(is_written_time(_text(c)) for r in sheets[name][:200] for c in r) > 1]
    choices = dated or filled
    if len(choices) != 1:
        listed = ", ".join(map(quoted, book.sheet_names))
        raise InputError(f"choose a sheet that holds the trace with --sheet. Its sheets are {listed}.")
    if len(book.sheet_names) > 1:
        reading.note(f"Read the sheet {quoted(choices[0])}.")
    return ((line, [_text(cell) for cell in row]) for line, row in enumerate(sheets[choices[0]], 1))


def _text(cell: object) -> str:
    if isinstance(cell, datetime):  # stored as a fraction of a day, so 00:05 may come back as 00:04:59.999
        return (cell + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    if isinstance(cell, date):
        return cell.isoformat()
    if isinstance(cell, float):  # the extra zero keeps 1.234 from looking like a thousands mark
        text = repr(cell).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    return str(cell)
