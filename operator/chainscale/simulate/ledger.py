"""Keeps the accounts of a run, one unchanged stretch at a time."""

from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np

from chainscale.model import Floats, Ints, Routing, hourly_cost, served, switching_cost, traffic_change
from chainscale.simulate.history import History
from chainscale.simulate.scenario import TICK, Scenario, Timing, startup_ticks
from chainscale.simulate.score import COST_KINDS, Score, within_limits

_MAX_SEGMENTS = 512  # settled in one go, which bounds the memory that a long quiet stretch takes


class Ledger:
    """Opens with the first decision, whose replicas are ready at once and start for free. Times only go forward."""

    def __init__(
        self, scenario: Scenario, timing: Timing, replicas: Ints, routing: Routing, history: History | None = None
    ) -> None:
        self._scenario, self._problem, self._history = scenario, scenario.problem, history
        self._timeline = scenario.timeline(timing)
        self._edges: list[float] = self._timeline.edges.tolist()
        self._waits = startup_ticks(self._problem) * TICK * (timing is Timing.LIVE)
        self._distinct_waits: list[int] = sorted(set(self._waits.tolist()))
        self._replicas, self._ready, self._routing = replicas, replicas, routing
        self._replaced: deque[tuple[float, Ints]] = deque()  # recent counts, and when each ended
        self._ripening: list[float] = []  # when replicas that are starting will be ready
        self._settled = 0.0
        self._last_routed = routing, scenario.rates[0]
        self._costs = dict.fromkeys(COST_KINDS, 0.0)
        self._starts, self._lost = 0, 0.0
        self._within_limits = within_limits(self._problem, replicas)

    def ready_at(self, time: float) -> Ints:
        """The replicas that serve at this time, if nothing more is decided."""
        while self._ripening and self._ripening[0] <= time:
            moment = self._ripening.pop(0)
            self._set_ready(moment)
        return self._ready

    def record(self, time: float, replicas: Ints, routing: Routing) -> bool:
        """Put a decision in force. Returns whether it changed anything."""
        rescaled = replicas is not self._replicas and not np.array_equal(replicas, self._replicas)
        if not rescaled and _same_routes(routing, self._routing):
            return False
        self.ready_at(time)
        self._settle(time)
        self._routing = routing
        if rescaled:
            startup, shutdown = switching_cost(self._problem, self._replicas, replicas)
            self._costs["startup"] += startup
            self._costs["shutdown"] += shutdown
            started = int(np.maximum(replicas - self._replicas, 0).sum())
            self._starts += started
            if started:
                self._within_limits = self._within_limits and within_limits(self._problem, replicas)
                self._ripening = sorted({*self._ripening, *(time + wait for wait in self._distinct_waits if wait)})
            self._replaced.append((time, self._replicas))
            self._replicas = replicas
            self._set_ready(time)
        return True

    def close(self) -> Score:
        end = self._edges[-1]
        self.ready_at(end)
        self._settle(end)
        offered = np.diff(self._timeline.edges) @ self._scenario.rates.sum(1)[self._timeline.rate_row]
        unserved = float(self._lost / offered) if offered else 0.0
        return Score(**self._costs, starts=self._starts, unserved=unserved, within_limits=self._within_limits)

    def _set_ready(self, time: float) -> None:
        """The newest replica is removed first, so as many serve as have existed throughout the startup time."""
        while self._replaced and self._replaced[0][0] + self._distinct_waits[-1] <= time:
            self._replaced.popleft()
        ready = self._replicas
        for ended, counts in self._replaced:
            ready = np.where((ended + self._waits > time)[:, None], np.minimum(ready, counts), ready)
        self._settle(time)
        self._ready = ready

    def _settle(self, until: float) -> None:
        while self._settled < until:
            first = bisect_right(self._edges, self._settled) - 1
            stop = min(bisect_left(self._edges, until), first + _MAX_SEGMENTS)
            edges = self._timeline.edges[first : stop + 1].copy()
            edges[0], edges[-1] = self._settled, min(until, self._edges[stop])
            rates = self._scenario.rates[self._timeline.rate_row[first:stop]]
            self._charge(edges, rates, self._scenario.prices[self._timeline.price_row[first:stop]])
            self._settled = float(edges[-1])

    def _charge(self, edges: Floats, rates: Floats, prices: Floats) -> None:
        problem, routing = self._problem, self._routing
        lengths, length = edges[1:] - edges[:-1], float(edges[-1] - edges[0])
        hourly = hourly_cost(problem, self._replicas, routing, lengths @ rates / length, lengths @ prices / length)
        self._costs["running"] += hourly.running * length / 3600
        self._costs["network"] += hourly.network * length / 3600
        self._costs["delay"] += hourly.delay * length / 3600
        if problem.reroute_cost:
            moved = traffic_change(problem, *self._last_routed, routing, rates[0]).sum()
            moved += routing.traffic(problem, np.abs(np.diff(rates, axis=0)).sum(0)).sum()
            self._costs["reroute"] += problem.reroute_cost * float(moved)
            self._last_routed = routing, rates[-1]
        peak = rates.max(0)
        lost_at_peak = float((peak - served(problem, self._ready, routing, peak)).sum())
        if lost_at_peak > 0:
            for start, seconds, row in zip(edges.tolist(), lengths.tolist(), rates, strict=False):
                lost = lost_at_peak if len(rates) == 1 else (row - served(problem, self._ready, routing, row)).sum()
                self._lost += lost * seconds
                if self._history and lost > 0:
                    self._history.add_unserved(start, start + seconds, lost)
        if self._history:
            self._history.add_replicas(edges[0], edges[-1], self._replicas, self._ready)


def _same_routes(one: Routing, other: Routing) -> bool:
    return one is other or (np.array_equal(one.share, other.share) and np.array_equal(one.keys, other.keys))
