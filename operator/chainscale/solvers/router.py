"""The cheapest routing over the replicas that are ready."""

from dataclasses import replace

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.lp import LinearProgram, join
from chainscale.solvers.moves import Route, moves_matter
from chainscale.solvers.program import Demand, PathProgram, Review, default_seconds, network_is_free
from chainscale.solvers.spread import FEW_SITES, spread

_TIE = 1e-7  # the price of load above a cell's even share, against the dearest hop: it only ever breaks ties
_NARROWINGS = 6


class _ReadySupply:
    """Two columns a cell: its even share of the load, and the rest of its capacity."""

    rows, dearest = 0, 0.0

    def __init__(self, problem: Problem) -> None:
        self._problem, cells = problem, problem.capacity.size
        self.columns = 2 * cells
        self.entries = join((np.arange(cells), np.arange(self.columns).reshape(2, -1), -1.0))
        self._hop = float(problem.hop_cost.max() * problem.capacity.max())

    def pose(self, ready: Floats, rates: Floats, hours: float) -> None:
        """Any site can reach any other, so overload is each function's own affair: all its cells stretch alike."""
        problem = self._problem
        load, capacity = problem.usage @ rates, (ready * problem.capacity).sum(1)
        even = ready * (load / np.maximum(capacity, 1e-100))[:, None]
        even[capacity == 0] = np.inf
        self._ready, self._upper = ready[None], np.concatenate([even, np.maximum(ready - even, 0)]).ravel()
        self._tie = _TIE * (self._hop * hours + problem.reroute_cost * problem.capacity.max())

    def write(self, lp: LinearProgram) -> None:
        lp.upper[: self.columns], lp.cost[self.columns // 2 : self.columns] = self._upper, self._tie

    def review(self, values: Floats, duals: Floats) -> Review:
        prices = np.maximum(-duals[: self.columns // 2], 0).reshape(self._ready.shape)
        return Review(self._ready, self._tie * float(values[self.columns // 2 :].sum()), 0.0, prices)


class Router:
    """Keeps its paths and its basis from one call to the next. A split has over `max_split` sites only if it must."""

    def __init__(self, problem: Problem, max_split: int | None = None, seconds: float | None = None) -> None:
        self._problem, self._max_split = problem, max_split
        self._seconds = default_seconds(problem) if seconds is None else seconds
        self._few, self._free = min(max_split or FEW_SITES, FEW_SITES), network_is_free(problem)
        self._supply = _ReadySupply(problem)
        self._program: PathProgram | None = None
        self._last: tuple[object, Routing] | None = None

    def route(
        self,
        ready: Floats | Ints,
        rates: Floats,
        hours: float,
        previous: Routing | None = None,
        previous_rates: Floats | None = None,
    ) -> Routing:
        """`previous` carried `previous_rates` (or else `rates`); the reroute cost and the ramp count from there."""
        problem, counts = self._problem, np.asarray(ready, float)
        previous = previous if moves_matter(problem) else None
        costless = self._free and previous is None
        rates_matter = not costless or int(np.count_nonzero(counts, axis=1).max()) > self._few
        question = (
            counts.tobytes(),
            rates_matter and (rates.tobytes(), hours),
            previous and (previous, None if previous_rates is None else previous_rates.tobytes()),
        )
        if self._last is None or self._last[0] != question:
            demand = Demand(rates[None], np.array([hours]), counts[None] <= 0, previous, previous_rates)
            routing = None if costless else self._solve(counts, demand)
            self._last = question, self._narrow(routing or spread(problem, counts, rates, self._few), counts, demand)
        return self._last[1]

    def _solve(self, ready: Floats, demand: Demand) -> Routing | None:
        self._supply.pose(ready, demand.rates[0], float(demand.hours[0]))
        self._program = self._program or PathProgram(self._problem, self._supply, np.ones((1, len(ready))))
        solution = self._program.solve(demand, self._seconds)
        return self._program.routing(solution) if solution else None

    def _narrow(self, routing: Routing, ready: Floats, demand: Demand) -> Routing:
        """Confines each split that is too wide to its busiest sites, or else to the largest, and solves again."""
        if self._max_split is None or len(routing.flow) <= self._max_split or not self._too_wide(routing):
            return routing
        problem, size = self._problem, ready * self._problem.capacity
        for by_size in (False, True):
            narrowed: Routing | None = routing
            banned: list[Route] = []
            for _ in range(_NARROWINGS):
                if narrowed is None:
                    break
                if not (wide := self._too_wide(narrowed)):
                    return narrowed
                for routes in wide:
                    flow, stage, origin = (int(a[routes[0]]) for a in (narrowed.flow, narrowed.stage, narrowed.origin))
                    share = np.bincount(narrowed.site[routes], narrowed.share[routes], problem.shape[1])
                    merit = (share, size[problem.stage_function[flow, stage]])
                    losers = np.lexsort(merit if by_size else merit[::-1])[: -self._max_split]
                    banned += [(flow, stage, origin, site) for site in losers.tolist()]
                narrowed = self._solve(ready, replace(demand, banned=banned))
        return routing

    def _too_wide(self, routing: Routing) -> list[Ints]:
        """The routes of each split with too many. A Routing keeps those of one split together."""
        same = (np.diff(routing.flow) == 0) & (np.diff(routing.stage) == 0) & (np.diff(routing.origin) == 0)
        edges = np.concatenate([[0], np.flatnonzero(~same) + 1, [len(routing.flow)]])
        return [np.arange(edges[n], edges[n + 1]) for n in np.flatnonzero(np.diff(edges) > (self._max_split or np.inf))]
