"""From a path to its content, unpacked and within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO

from chainscale.errors import InputError
from chainscale.simulate.traces.options import quoted
from chainscale.simulate.traces.text import check_size

Stream = IO[bytes] | io.BufferedIOBase

_COMPRESSIONS: tuple[tuple[str, bytes, Callable[[io.BytesIO], Stream]], ...] = (
    ("gzip", rb"\x1f\x8b", gzip.open),
    ("bzip2", rb"BZh\d1AY&SY", bz2.open),
    ("xz", rb"\xfd7zXZ\x00", lzma.open),
)
_WORKBOOK_PARTS = frozenset(("xl", "[content_types].xml", "mimetype", "content.xml"))
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


def read_bytes(path: Path) -> bytes:
    """The path `-` is standard input. Nothing is unpacked to disk."""
    try:
        if str(path) == "-":
            data = _read_limited(sys.stdin.buffer)
        else:
            check_size(path.stat().st_size)
            with path.open("rb") as file:
                data = _read_limited(file)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}. Check the path.") from error
    for kind, mark, opened in _COMPRESSIONS:
        if re.match(mark, data):
            data = _unpacked(kind, opened, data)
            break
    if data[257:263] in (b"ustar\x00", b"ustar "):
        return _unpacked("tar", _tar_member, data)
    return _unpacked("zip", _zip_member, data) if _is_zip_archive(data) else data


def _unpacked(kind: str, opened: Callable[[io.BytesIO], Stream], data: bytes) -> bytes:
    try:
        return _read_limited(opened(io.BytesIO(data)))
    except _DAMAGE as error:
        raise InputError(f"its {kind} data is damaged or cut short. Copy or export it again.") from error


def _read_limited(file: Stream) -> bytes:
    content = io.BytesIO()
    while block := file.read(1 << 22):
        content.write(block)
        check_size(content.tell())
    return content.getvalue()


def _is_zip_archive(data: bytes) -> bool:
    """Workbooks are zip files too, and their reader reports one that is damaged."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist() if data.startswith(b"PK") else []
    except (*_DAMAGE, NotImplementedError):
        return False
    return bool(names) and not any(re.split(r"[/\\]", name.lower())[0] in _WORKBOOK_PARTS for name in names)


def _zip_member(packed: io.BytesIO) -> Stream:
    archive = zipfile.ZipFile(packed)
    member = archive.getinfo(_only_file([name for name in archive.namelist() if not name.endswith("/")]))
    check_size(member.file_size)
    try:
        return archive.open(member)
    except RuntimeError as error:
        raise InputError("it is a zip archive with a password, or of a rare kind. Unpack it first.") from error


def _tar_member(packed: io.BytesIO) -> Stream:
    archive = tarfile.TarFile(fileobj=packed)
    member = archive.extractfile(_only_file([member.name for member in archive if member.isfile()]))
    return member or io.BytesIO()


def _only_file(names: list[str]) -> str:
    """Hidden files, such as those that macOS packs beside each one, do not count."""
    shown = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if len(shown) != 1:
        listed = f", such as {' and '.join(map(quoted, shown[:2]))}" if shown else ""
        raise InputError(f"it is an archive of {len(shown)} files{listed}. Unpack it, and pass the trace.")
    return shown[0]
