"""The frame of a plot: scales, ticks and grid lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from chainscale.model import Floats
from chainscale.simulate.report.markup import Markup, tag

Ticks = list[tuple[float, str]]

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 22, 12, 28
_TIME_STEPS = (60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, *(86400 * n for n in (1, 2, 7, 14, 28, 91, 364)))


@dataclass(frozen=True)
class Frame:
    width: int
    height: int
    x_range: tuple[float, float]
    y_range: tuple[float, float]

    def x(self, value: float) -> float:
        return float(np.interp(value, self.x_range, (_LEFT, self.width - _RIGHT)))

    def y(self, value: float) -> float:
        return float(np.interp(value, self.y_range, (self.height - _BOTTOM, _TOP)))

    def points(self, xs: Floats | Sequence[float], ys: Floats | Sequence[float]) -> str:
        return " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in zip(xs, ys, strict=True))

    def draw(self, label: str, x_ticks: Ticks, y_ticks: Ticks, *marks: Markup) -> Markup:
        parts, left, right, floor = [], _LEFT, self.width - _RIGHT, self.height - _BOTTOM
        for value, text in y_ticks:
            parts.append(tag("line", x1=left, x2=right, y1=self.y(value), y2=self.y(value), class_="grid"))
            parts.append(tag("text", text, x=left - 8, y=self.y(value) + 4, text_anchor="end"))
        for value, text in x_ticks:
            parts.append(tag("line", x1=self.x(value), x2=self.x(value), y1=floor, y2=floor + 5, class_="tick"))
            parts.append(tag("text", text, x=self.x(value), y=floor + 19, text_anchor="middle"))
        return picture(label, self.width, self.height, *parts, *marks)


def picture(label: str, width: int, height: int, *marks: Markup) -> Markup:
    drawing = tag("svg", *marks, viewBox=f"0 0 {width} {height}", role="img", aria_label=label)
    return tag("div", drawing, class_="plot wide" if width > 600 else "plot")


def round_ticks(low: float, high: float) -> Ticks:
    """About five round values that reach from `low` or below to `high` or above."""
    high = high if high > low else low + 1
    rough = (high - low) / 5
    step = next(size for size in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10]) if size >= rough * 0.9)
    return [(float(n * step), short(n * step)) for n in range(int(low // step), int(np.ceil(high / step)) + 1)]


def short(value: float) -> str:
    size, prefix = next((p for p in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")) if value >= p[0]), (1, ""))
    return f"{value / size:.4g}{prefix}"


def time_ticks(start: float, duration: float) -> Ticks:
    """Seconds from the start, labelled in UTC."""
    step = next((step for step in _TIME_STEPS if duration / step <= 9), _TIME_STEPS[-1])
    ticks = []
    for epoch in np.arange(np.ceil(start / step) * step, start + duration + 1e-3, step).tolist():
        moment = datetime.fromtimestamp(epoch, UTC)
        day = f"{moment.day} {moment:%b %Y}" if step > 28 * 86400 else f"{moment.day} {moment:%b}"
        ticks.append((epoch - start, f"{moment:%H:%M}" if epoch % 86400 else day))
    return ticks


def legend(*entries: tuple[str, str]) -> Markup:
    """From pairs of a swatch's classes and its label."""
    items = (tag("li", tag("i", class_=style), tag("bdi", label)) for style, label in entries)
    return tag("ul", *items, class_="legend")
