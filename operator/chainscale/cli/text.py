"""Plain text for terminals. Names and messages come from users, so nothing in them may act as a control code."""

import sys
from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def warn(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Columns as kubectl prints them: never wrapped or cut, so that they can be piped."""
    cells = [[printable(str(cell)).replace("\n", " ") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("   ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def hourly_costs(running: float, network: float, delay: float) -> str:
    parts = f"running {number(running)}, network {number(network)}, delay {number(delay)}"
    return f"Cost per hour: {number(running + network + delay)} ({parts})"
