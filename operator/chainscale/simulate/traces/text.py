"""From a path to bytes, within the size limit, and from bytes to text."""

import codecs
import io
import re
import sys
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from chainscale.errors import InputError
from chainscale.simulate.traces.archives import Stream, unpacked
from chainscale.simulate.traces.options import Reading, quoted

MAX_BYTES = 1 << 30

_BYTE_ORDER_MARKS = (  # UTF-32 first: its little-endian mark begins like UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\x1a]")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError("it is larger than the limit of 1 GiB. Export a shorter period, or at a coarser step.")


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is compressed or an archive. The path `-` is standard input."""
    try:
        if str(path) == "-":
            data = _read_limited(sys.stdin.buffer)
        else:
            check_size(path.stat().st_size)
            with path.open("rb") as file:
                data = _read_limited(file)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}. Check the path.") from error
    return unpacked(data, _read_limited)


def _read_limited(file: Stream) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        content.write(block)
        check_size(content.tell())
    return content.getvalue()


def decode(data: bytes, reading: Reading) -> str:
    """Text with Unix line ends, and without the invisible marks that copying and pasting leaves."""
    encoding = reading.options.encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"--encoding {quoted(str(encoding))} is unknown. Try utf-8, cp1252 or shift_jis.") from error
    except UnicodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} text. Name its encoding with --encoding.") from error
        # Digits are the same in every code page, so a wrong guess can only garble a name.
        text = data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS_1252)
        reading.note("It is not UTF-8, so it was read as Windows-1252. If names look wrong, pass --encoding.")
    if _CONTROL.search(text, 0, 4096):
        raise InputError("it is not a text file or a spreadsheet. Export the data as CSV or JSON.")
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = _COLOUR.sub("", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2048]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def text_lines(text: str) -> Iterator[str]:
    """With their ends, and one at a time, since a list of them would double a large file's memory."""
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
