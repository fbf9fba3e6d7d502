"""A run's course at the resolution of a plot, in memory that does not grow with its length."""

from collections.abc import Iterator

import numpy as np

from chainscale.model import Floats, Ints
from chainscale.simulate.scenario import TICK, Scenario

_MAX_BUCKETS = 480
_WIDTHS = (TICK, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


class History:
    """Means over buckets of `width` seconds."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        least = scenario.duration / _MAX_BUCKETS
        self.width = float(next((width for width in _WIDTHS if width >= least), np.ceil(least / 86400) * 86400))
        self.edges = np.append(np.arange(0, scenario.duration, self.width), scenario.duration)
        self._ends: list[float] = self.edges[1:].tolist()
        functions, sites = scenario.problem.shape
        self.replicas = np.zeros((len(self._ends), sites))
        self.capacity = np.zeros((len(self._ends), functions))  # of the ready replicas
        self.unserved = np.zeros(len(self._ends))

    def add_replicas(self, start: float, end: float, replicas: Ints, ready: Ints) -> None:
        by_site, capacity = replicas.sum(0), (ready * self._scenario.problem.capacity).sum(1)
        for bucket, share in self._overlaps(start, end):
            self.replicas[bucket] += share * by_site
            self.capacity[bucket] += share * capacity

    def add_unserved(self, start: float, end: float, rate: float) -> None:
        for bucket, share in self._overlaps(start, end):
            self.unserved[bucket] += share * rate

    def _overlaps(self, start: float, end: float) -> Iterator[tuple[int, float]]:
        for bucket in range(int(start // self.width), min(int(-(-end // self.width)), len(self._ends))):
            opens, closes = bucket * self.width, self._ends[bucket]
            yield bucket, (min(end, closes) - max(start, opens)) / (closes - opens)

    def means(self, times: Floats, values: Floats) -> Floats:
        """[buckets, N] From rows of values [T, N], each of which holds from its time until the next."""
        knots = np.append(times, max(self.edges[-1], times[-1] + 1))
        totals = np.vstack([np.zeros(values.shape[1]), np.cumsum(values * np.diff(knots)[:, None], axis=0)])
        at_edges = np.column_stack([np.interp(self.edges, knots, column) for column in totals.T])
        means: Floats = np.diff(at_edges, axis=0) / np.diff(self.edges)[:, None]
        return means

    def peaks(self, times: Floats, values: Floats) -> Floats:
        """[buckets] The highest of values [T] in each bucket."""
        peaks: Floats = values[np.searchsorted(times, self.edges[:-1], side="right") - 1]
        np.maximum.at(peaks, (times // self.width).astype(np.int64), values)
        return peaks
