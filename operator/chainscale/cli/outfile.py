"""Output files that replace the old one only when they are complete."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from chainscale.errors import InputError


def check_distinct(outputs: dict[str, Path | None], inputs: list[Path | None]) -> None:
    """Refuse to write over an input, or to write two outputs to one file."""
    taken = {path.resolve() for path in inputs if path}
    for flag, path in outputs.items():
        if path and path.resolve() in taken and not _is_stream(path):
            raise InputError(f"{flag} {path} would overwrite another file of this command. Choose another name.")
        taken |= {path.resolve()} if path else set()


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo() or path.parts[:2] == ("/", "dev")


@contextmanager
def output_file(flag: str, path: Path | None) -> Iterator[TextIO | None]:
    """Opens at once, so that a wrong path is found before the work is done."""
    if path is None:
        yield None
        return
    if path.is_dir():
        raise InputError(f"{flag} {path} is a folder. Name a file.")
    final = path.resolve()
    draft = None if _is_stream(path) else final.with_name(f".{final.name}.{os.getpid()}.part")
    try:
        with (draft or path).open("w", encoding="utf-8") as file:
            yield file
        if draft:
            draft.replace(final)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{flag}: cannot write {path}: {error.strerror}. Choose another place.") from error
    finally:
        if draft and draft.exists():
            draft.unlink()
