"""Column generation over paths: the one solver behind placement, routing, look-ahead and the offline bound.

The linear program holds only the paths found so far. Its duals price every cell (one function at one site in one
slot), a search at those prices finds the paths that are missing, and what they could still save bounds the error.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.lp import Entries, LinearProgram, Vertex, join
from chainscale.solvers.moves import Moves, Route, moves_matter, paths_of, routes_of
from chainscale.solvers.pool import Pool
from chainscale.solvers.pricing import Layers, Search, Tolls
from chainscale.solvers.spread import routing_of

GAP = 1e-4
RAMP_PENALTY = 100  # a unit beyond a ramp costs this many times the dearest way to serve one
_MAX_ROUNDS = 1000
_NEGLIGIBLE = 1e-8  # a flow with less of the load is beneath the LP's tolerance, and simply takes its cheapest path


@dataclass(frozen=True)
class Review:
    """A supply's own account of a solution."""

    replicas: Floats
    cost: float
    error: float  # how much of the gap is the supply's
    prices: Floats  # of a replica's worth of load at each cell: the duals, raised wherever that is free


class Supply(Protocol):
    """The columns that put replicas into the cells, and rows of their own, which come after the cells' rows."""

    columns: int
    rows: int
    entries: Entries
    dearest: float  # the most that one replica may cost in one slot

    def write(self, lp: LinearProgram) -> None:
        """Sets its costs and bounds, before every round."""

    def review(self, values: Floats, duals: Floats) -> Review: ...


@dataclass(frozen=True)
class Demand:
    rates: Floats  # [T, K]
    hours: Floats  # [T]
    closed: NDArray[np.bool_]  # [T, M, I] cells to stay out of, unless a function has no other
    previous: Routing | None = None
    previous_rates: Floats | None = None
    banned: Sequence[Route] = ()  # in the first slot


@dataclass(frozen=True)
class Solution:
    review: Review
    commodity: Ints
    sites: Ints
    share: Floats
    cost: float
    gap: float  # certified: no plan costs less than `cost` by more than this share of it
    duals: Floats


def default_seconds(problem: Problem) -> float:
    """Time for one solve: long enough that only the largest chains ever meet it, so that backtests repeat."""
    return max(problem.interval / 3, 10.0)


def network_is_free(problem: Problem) -> bool:
    return not (problem.hop_cost.any() or (problem.delay_cost.any() and problem.latency.any()))


class PathProgram:
    def __init__(self, problem: Problem, supply: Supply, carried: Floats) -> None:
        """`carried` [T, M] is the share of each function's load to find room for: below 1 when not all of it fits."""
        self.problem, self.supply, self.carried = problem, supply, carried
        self.layers = layers = Layers(problem, len(carried))
        self._cells = len(carried) * problem.capacity.size
        self._at = layers.slot[:, None], layers.function  # turns [T, M, I] into [N, S, I]
        self._real = (layers.function >= 0)[:, :, None]
        use = layers.scale[:, :, None] / problem.capacity[layers.function]
        self._weight = use.mean(2).sum(1)  # [N] replicas per unit offered
        self._use = use * carried[self._at][:, :, None]
        self._prices = np.zeros((len(carried), *problem.shape))
        self._start()

    def _start(self) -> None:
        supply, count = self.supply, len(self.layers.flow)
        self._lp = lp = LinearProgram(self._cells + supply.rows + count)
        self._commodities = slice(self._cells + supply.rows, self._cells + supply.rows + count)
        lp.row_lower[: self._cells] = -np.inf
        lp.add_columns(supply.columns, supply.entries)
        # Overflow keeps the program feasible while it lacks paths. Its price rises until none is left.
        lp.add_columns(self._cells, join((np.arange(self._cells), np.arange(self._cells), -1.0)))
        self._overflow = slice(supply.columns, supply.columns + self._cells)
        weight = self._weight[: len(self.problem.flows)]
        self._moves = Moves(lp, self.layers, weight) if moves_matter(self.problem) else None
        self.pool = Pool(lp, self.layers, self._use, self._weight, self._moves)

    def solve(self, demand: Demand, seconds: float, gap: float = GAP) -> Solution | None:
        """The best solution found in time, or None if none has room for the demand."""
        deadline = time.monotonic() + seconds
        rates = demand.rates.ravel()
        total = float(rates @ self._weight)
        active = rates * self._weight > total * _NEGLIGIBLE / len(self.carried)
        rates, unit = rates * active, max(total / len(self.carried), 1e-9) / 100
        barred, bans, dearest = self._pose(demand, rates, unit)
        lp, pool, penalty = self._lp, self.pool, dearest
        best = None
        first = demand.previous_rates if demand.previous and demand.previous_rates is not None else demand.rates[0]
        grown_cost = self.problem.reroute_cost * float((self.problem.usage @ (demand.rates[-1] - first)).sum())
        for _ in range(_MAX_ROUNDS):
            self.supply.write(lp)
            lp.cost[self._overflow] = penalty
            vertex = lp.solve(unit, dearest * 1e-3, deadline - time.monotonic())
            if vertex is None:
                break
            amounts, review = pool.note(vertex), self.supply.review(vertex.values[: self.supply.columns], vertex.duals)
            search, worth = self._search(review.prices, barred, bans, vertex)
            saving = float(rates @ np.maximum(worth - search.cost, 0))
            cost = vertex.cost + review.cost - lp.cost[: self.supply.columns] @ vertex.values[: self.supply.columns]
            cost += grown_cost
            scale = max(abs(cost), 1e-7 * dearest * unit)
            fits = vertex.values[self._overflow].max() <= 1e-7 * unit
            if fits:
                used = np.flatnonzero(amounts > 1e-10 * unit)
                paths = pool.commodity[used], pool.sites[used], amounts[used]
                best = review, paths, cost, (saving + review.error) / scale, vertex.duals
                self._prices = review.prices
            settled = saving + review.error <= gap * scale
            if len(pool) > 3 * self._pool_size():
                pool.prune(2 * self._pool_size())
            if (settled and fits) or time.monotonic() > deadline:
                break
            grown = saving > gap * scale / 4 and self._extend(search, worth, rates, dearest)
            if not fits and (settled or not grown):
                penalty *= 10
            if penalty > 1e12 * dearest or (fits and not grown and review.error <= gap * scale / 2):
                break
        if best is None:
            return None
        review, paths, cost, reached, duals = best
        shares = self._shares(*paths, review, barred, bans)
        return Solution(review, *shares, cost, reached, duals)

    def _pool_size(self) -> int:
        return len(self.layers.flow) + self._cells

    def _pose(self, demand: Demand, rates: Floats, unit: float) -> tuple[Floats, Tolls | None, float]:
        problem, layers = self.problem, self.layers
        if self._moves is not None and len(self._moves) > 6 * layers.depth * self._pool_size() / len(self.carried):
            self._start()  # routes that have fallen out of use still hold rows
        lp, pool = self._lp, self.pool
        layers.set_time(demand.hours, np.maximum(demand.rates.ravel(), _NEGLIGIBLE * unit / self._weight))
        lp.row_lower[self._commodities] = lp.row_upper[self._commodities] = rates * self._weight
        delay = problem.delay_cost.sum() * problem.latency.max() / (100 * unit) if layers.delayed else 0
        travel = demand.hours.max() * (problem.hop_cost.max() * problem.capacity.max() + delay)
        dearest = self.supply.dearest + 2 * travel + 2 * problem.reroute_cost * problem.capacity.max() or 1.0
        if self._moves is not None:
            before = demand.rates[0] if demand.previous_rates is None else demand.previous_rates
            self._moves.pose(demand.hours, demand.previous, before, RAMP_PENALTY * dearest * self._weight.max())
            if demand.previous:
                pool.add(*paths_of(problem, demand.previous))
        pool.reprice()
        closed = self._closed(demand.closed)
        shut, barred, bans = pool.visits(closed), np.where(closed, np.inf, 0), None
        if demand.banned:
            bans = Tolls(*np.array(demand.banned).T, np.full(len(demand.banned), np.inf))
            path, routes = routes_of(layers, pool.commodity, pool.sites)
            banned = set(demand.banned)
            shut[path[[route in banned for route in routes]]] = True
        lp.upper[pool.column] = np.where(shut, 0, np.inf)
        if not np.bincount(pool.commodity[~shut], minlength=len(rates)).all():
            everyone = np.arange(len(rates))
            pool.add(everyone, Search(layers, self._stay(self._prices, barred), bans).cheapest(everyone))
        return barred, bans, dearest

    def _closed(self, cells: NDArray[np.bool_]) -> NDArray[np.bool_]:
        closed: NDArray[np.bool_] = (cells & ~cells.all(2, keepdims=True))[self._at] & self._real
        return closed

    def least_cost(self, demand: Demand, prices: Floats) -> Floats:
        """[T, K] What each flow pays on its cheapest path if cells cost `prices`. Comes after `solve`."""
        stay = self._stay(prices, np.where(self._closed(demand.closed), np.inf, 0))
        return Search(self.layers, stay).cost.reshape(demand.rates.shape) * demand.rates

    def _stay(self, prices: Floats, barred: Floats) -> Floats:
        return prices[self._at] * self._use + barred

    def _search(self, prices: Floats, barred: Floats, tolls: Tolls | None, vertex: Vertex) -> tuple[Search, Floats]:
        """With what a unit of each commodity pays now."""
        worth = vertex.duals[self._commodities] * self._weight
        if self._moves is not None:
            own = self._moves.tolls(vertex.duals)
            both = zip(vars(own).values(), vars(tolls).values(), strict=True) if tolls else None
            tolls = Tolls(*map(np.concatenate, both)) if both else own
        return Search(self.layers, self._stay(prices, barred), tolls), worth

    def _extend(self, search: Search, worth: Floats, rates: Floats, dearest: float) -> bool:
        """Adds the best few paths of each commodity, and the best path through each cell."""
        layers, sites = self.layers, self.problem.shape[1]
        gain = (worth[:, None, None] - search.cost_via()) / self._weight[:, None, None]
        gain[rates == 0] = 0
        wanted = np.zeros(gain.shape, bool)
        by_commodity = gain.reshape(len(gain), -1)
        few = min(FEW * layers.depth, by_commodity.shape[1])
        top = by_commodity.argpartition(-few, axis=1)[:, -few:]
        wanted.reshape(len(gain), -1)[np.arange(len(gain))[:, None], top] = True
        by_cell = np.zeros((len(gain), self.problem.shape[0] + 1, sites))
        by_cell[np.arange(len(gain))[:, None], layers.function] = gain
        leading = by_cell.reshape(len(self.carried), -1, *by_cell.shape[1:]).max(1)
        wanted |= gain >= leading[self._at]
        commodity, stage, site = np.nonzero(wanted & (gain > 1e-10 * dearest))
        return self.pool.add(commodity, search.path_via(commodity, stage, site)) > 0

    def _shares(
        self, commodity: Ints, sites: Ints, amounts: Floats, review: Review, barred: Floats, bans: Tolls | None
    ) -> tuple[Ints, Ints, Floats]:
        """Gives idle flows a path too, among the cells that have replicas."""
        total = np.bincount(commodity, amounts, len(self._weight))
        share, idle = amounts / total[commodity], np.flatnonzero(total == 0)
        if not len(idle):
            return commodity, sites, share
        stay = self._stay(review.prices, barred) + np.where(self._closed(review.replicas <= 0), np.inf, 0)
        paths = Search(self.layers, stay, bans).cheapest(idle)
        return np.append(commodity, idle), np.concatenate([sites, paths]), np.append(share, np.ones(len(idle)))

    def routing(self, solution: Solution, slot: int = 0) -> Routing:
        here = self.layers.slot[solution.commodity] == slot
        flow = self.layers.flow[solution.commodity[here]]
        return routing_of(self.problem, flow, solution.sites[here], solution.share[here])


FEW = 2
