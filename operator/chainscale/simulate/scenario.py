"""A chain with the traffic and prices that it is to be tested on."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self

import numpy as np

from chainscale.model import Floats, Ints, Problem

TICK = 15  # seconds: the grid of live timing, and the HPA's sync period


class Timing(StrEnum):
    LIVE = "live"
    IDEAL = "ideal"


@dataclass(frozen=True, eq=False)
class Timeline:
    """The run cut into segments, within each of which traffic and prices stand still."""

    edges: Floats  # [S + 1] seconds from the start
    rate_row: Ints  # [S]
    price_row: Ints  # [S]

    def segment_at(self, times: Floats | Ints) -> Ints:
        return np.searchsorted(self.edges, times, side="right") - 1


@dataclass(frozen=True, eq=False)
class Scenario:
    """Each row holds until the next. Times are seconds from `start`, and the first is 0."""

    problem: Problem
    start: float  # seconds since the epoch
    duration: float
    times: Floats  # [T]
    rates: Floats  # [T, K] with no gaps
    price_times: Floats  # [P]
    prices: Floats  # [P, I] factors, none negative
    notes: tuple[str, ...] = ()

    @classmethod
    def regular(
        cls, problem: Problem, rates: Floats, step: float, prices: Floats | None = None, start: float = 0.0
    ) -> Self:
        """From a row of rates [T, K], and perhaps of prices [T, I], every `step` seconds."""
        times = np.arange(len(rates), dtype=np.float64) * step
        factors = problem.price_factor[None] if prices is None else np.maximum(prices, 0.0)
        table = np.asarray(rates, float).reshape(len(times), len(problem.flows))
        return cls(problem, start, len(times) * float(step), times, table, times[: len(factors)], factors)

    def with_note(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def timeline(self, timing: Timing) -> Timeline:
        edges = np.concatenate([self.times, self.price_times, [self.duration]])
        edges = np.unique(np.ceil(edges / TICK) * TICK if timing is Timing.LIVE else edges)
        rate_row, price_row = (np.searchsorted(t, edges[:-1], side="right") - 1 for t in (self.times, self.price_times))
        return Timeline(edges, rate_row, price_row)


def startup_ticks(problem: Problem) -> Ints:
    """[M] How many ticks a new replica waits before it serves."""
    return np.ceil(problem.startup_time / TICK).astype(np.int64)
