"""Tables and plots, in one style for every benchmark."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from PIL import Image

IMAGES = Path(__file__).parent.parent / "docs" / "images"

STYLE = {
    # Okabe and Ito's palette, which colour-blind readers can tell apart.
    "axes.prop_cycle": mpl.cycler(color=["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"]),
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.color": "#e5e5e5",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
}


@contextmanager
def figure(name: str, columns: int = 1, rows: int = 1) -> Iterator[list[Any]]:
    """Yields a flat list of axes, then saves them as a small docs/images/NAME.png."""
    drawn = BytesIO()
    with mpl.rc_context(STYLE):
        canvas = Figure(figsize=(max(3.5 * columns, 5), 2.8 * rows), layout="constrained")
        yield list(canvas.subplots(rows, columns, squeeze=False).flat)
        canvas.savefig(drawn, format="png", dpi=100)
    IMAGES.mkdir(parents=True, exist_ok=True)
    palette = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    palette.save(IMAGES / f"{name}.png", optimize=True)
    print(f"Saved docs/images/{name}.png\n")


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Prints Markdown. Floats get four significant digits; pass a string for any other form."""
    if title:
        print(f"### {title}\n")
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(_cell, row)) + " |", flush=True)
    print()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
