"""The cheapest routing over the replicas that are ready."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.layers import Layers, dearest_hop, network_is_free
from chainscale.solvers.lp import LinearProgram, join
from chainscale.solvers.moves import moves_matter
from chainscale.solvers.overlap import overlapped
from chainscale.solvers.program import Demand, PathProgram, default_seconds
from chainscale.solvers.splits import narrow
from chainscale.solvers.spread import FEW_SITES, spread
from chainscale.solvers.supply import Review

_TIE = 1e-7  # the price of load above a cell's even share, against the dearest hop: it only ever breaks ties
_GAP = 1e-9  # small enough to see that price


class _ReadySupply:
    """Two columns a cell: its even share of the load, and the rest of its capacity."""

    rows, dearest, size = 0, 0.0, 0.0

    def __init__(self, problem: Problem) -> None:
        self._problem, self._cells = problem, problem.capacity.size
        self.columns = 2 * self._cells
        self.entries = join((np.arange(self._cells), np.arange(self.columns).reshape(2, -1), -1.0))

    def pose(self, ready: Floats, rates: Floats, hours: float) -> None:
        """Any site can reach any other, so overload is each function's own affair: all its cells stretch alike."""
        problem = self._problem
        load, capacity = problem.usage @ rates, (ready * problem.capacity).sum(1)
        even = ready * (load / np.maximum(capacity, 1e-100))[:, None]
        self._tie = _TIE * (dearest_hop(problem, hours, even.sum()) or 1.0)
        even[capacity == 0] = np.inf
        self._ready, self._upper = ready[None], np.concatenate([even, np.maximum(ready - even, 0)]).ravel()
        self.room: Floats = np.maximum(ready, even) * problem.capacity

    def write(self, lp: LinearProgram) -> None:
        lp.upper[: self.columns], lp.cost[self._cells : self.columns] = self._upper, self._tie

    def review(self, values: Floats, duals: Floats) -> Review:
        return Review(self._ready, np.maximum(-duals[: self._cells], 0).reshape(self._ready.shape))


class Router:
    """A split has over `max_split` sites only where no way round was found. One solve takes at most `seconds`."""

    def __init__(self, problem: Problem, max_split: int | None = None, seconds: float | None = None) -> None:
        self._problem, self._max_split = problem, max_split or problem.shape[1]
        self._seconds = default_seconds(problem) if seconds is None else seconds
        self._few = min(self._max_split, FEW_SITES)
        self._free, self._supply = network_is_free(problem), _ReadySupply(problem)
        self._last: tuple[object, Routing] | None = None

    @cached_property
    def _program(self) -> PathProgram:
        return PathProgram(Layers(self._problem, np.ones((1, self._problem.shape[0]))), self._supply)

    def route(
        self,
        ready: Floats | Ints,
        rates: Floats,
        hours: float,
        previous: Routing | None = None,
        previous_rates: Floats | None = None,
        *,
        noisy: bool = False,
    ) -> Routing:
        """`previous` carried `previous_rates` (or else `rates`); the reroute cost and the ramp count from there.

        Flows that are `noisy` share as many sites as they can for free.
        The same question gets the same object as its answer.
        """
        problem, counts = self._problem, np.array(ready, float)
        before = None
        if previous and moves_matter(problem):
            before = previous, rates if previous_rates is None else previous_rates
        costless, sites = self._free and before is None, int(np.count_nonzero(counts, axis=1).max())
        traffic = None if costless and sites <= self._few else (rates.tobytes(), hours, noisy)
        question = counts.tobytes(), traffic, before and (previous, before[1].tobytes())
        if self._last and self._last[0] == question:
            return self._last[1]

        demand = Demand(rates[None], np.array([hours]), counts[None] <= 0, before)
        self._supply.pose(counts, rates, hours)
        routing = (None if costless else self._solve(demand, counts)) or spread(problem, counts, rates, self._few)
        if noisy and costless and sites > self._few:
            routing = overlapped(problem, routing.by_flow(problem), rates, self._few)
        if sites > self._max_split:
            layers, room = self._program.layers, self._supply.room
            routing = narrow(routing, self._max_split, layers, room, rates, partial(self._without, demand))
        self._last = question, routing
        return routing

    def _solve(self, demand: Demand, ready: Floats) -> Routing | None:
        solution = self._program.solve_in_time(demand, self._seconds, ready, _GAP)
        return self._program.routing(solution) if solution else None

    def _without(self, demand: Demand, start: Routing, banned: Ints) -> Routing | None:
        self._program.pool.add(*self._program.layers.paths_of(start))
        solution = self._program.solve(replace(demand, banned=banned), self._seconds / 4, _GAP)
        return self._program.routing(solution) if solution else None
