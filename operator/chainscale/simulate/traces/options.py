"""What the user can say about a file that cannot be told from the file itself."""

from dataclasses import dataclass, field
from enum import StrEnum


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class TimeUnit(StrEnum):
    NANOSECONDS = "ns"
    MICROSECONDS = "us"
    MILLISECONDS = "ms"
    SECONDS = "s"
    MINUTES = "m"
    HOURS = "h"
    SERIAL = "serial"


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line flag of the same name. None means: find out, or ask."""

    timezone: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    time_unit: TimeUnit | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass
class Reading:
    """One read in progress: its options, and what the user should hear about how the file was understood."""

    options: ReadOptions
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def quoted(text: str) -> str:
    """A piece of the user's file, short and safe enough to put in a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
