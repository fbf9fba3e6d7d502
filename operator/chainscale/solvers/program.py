"""Column generation over paths: the one solver behind ORFA's step, routing and the offline bound.

The linear program holds only the paths found so far. Its duals price every cell (one function at one site in one
slot), a search at those prices finds the paths that are missing, and what they could still save bounds the error.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.layers import Layers, dearest_hop
from chainscale.solvers.lp import LinearProgram, Mask, Vertex, join
from chainscale.solvers.moves import Moves, move_price, moves_matter
from chainscale.solvers.pool import Pool
from chainscale.solvers.pricing import Search, Tolls
from chainscale.solvers.spread import routing_of, spread
from chainscale.solvers.supply import Review, Supply

GAP = 1e-4
_MAX_ROUNDS = 300
_PATIENCE = 40  # rounds that find no new path
_UNITS = 100  # the LP counts a slot's load as so many units, whatever its size
_NEGLIGIBLE = 1e-6  # in units: a smaller flow is near the LP's tolerance, and simply takes its cheapest path


@dataclass(frozen=True)
class Demand:
    rates: Floats  # [T, K]
    hours: Floats  # [T]
    closed: Mask  # [T, M, I] cells to stay out of, unless a function has no other
    before: tuple[Routing, Floats] | None = None  # the routing in force and its rates; for one slot only
    banned: Ints | None = None  # numbers of routes; for one slot only


@dataclass(frozen=True)
class Solution:
    review: Review
    commodity: Ints
    sites: Ints
    share: Floats
    gap: float  # certified: no plan costs less by more than this share
    duals: Floats


def default_seconds(problem: Problem) -> float:
    """Time for one solve: long enough that only the largest chains ever meet it, so that backtests repeat."""
    return max(problem.interval / 3, 10.0)


class PathProgram:
    """Keeps its paths and its basis from one solve to the next."""

    def __init__(self, layers: Layers, supply: Supply, prices: Floats | float = 0.0) -> None:
        """`prices` guess at the cells' duals, to choose the first paths."""
        self.layers, self._supply = layers, supply
        self._prices = np.zeros((len(layers.carried), *layers.problem.shape)) + prices
        self._start()

    def _start(self) -> None:
        supply, cells, count = self._supply, np.arange(self._prices.size), len(self.layers.flow)
        self._lp = lp = LinearProgram(len(cells) + supply.rows + count)
        self._commodities = slice(len(lp.row_lower) - count, len(lp.row_lower))
        lp.row_lower[cells] = -np.inf
        lp.add_columns(supply.columns, supply.entries)
        # Overflow keeps the program feasible while it lacks paths. Its price rises until none is left.
        self._overflow = lp.add_columns(len(cells), join((cells, cells, -1.0)))
        self._moves = Moves(lp, self.layers) if moves_matter(self.layers.problem) else None
        self.pool = Pool(lp, self.layers, self._moves)

    def solve(self, demand: Demand, seconds: float, gap: float = GAP) -> Solution | None:
        """The best solution found in time, or None if none has room for the demand."""
        deadline, layers = time.monotonic() + seconds, self.layers
        unit = self._unit(demand)
        rates = np.where(demand.rates.ravel() * layers.weight > _NEGLIGIBLE * unit, demand.rates.ravel(), 0)
        dearest = self._supply.dearest + 2 * dearest_hop(layers.problem, demand.hours.max(), _UNITS * unit) or 1.0
        barrier, fixed_cost = layers.barrier(demand.closed), _cost_of_growth(layers.problem, demand)
        self._pose(demand, rates, unit, dearest, barrier)
        lp, pool, moves = self._lp, self.pool, self._moves
        price, penalty, stalled, best = 1e-3 * dearest, 2 * dearest, 0, None
        for _ in range(_MAX_ROUNDS):
            self._supply.write(lp)
            lp.cost[self._overflow] = penalty
            if (vertex := lp.solve(unit, price, deadline - time.monotonic())) is None:
                break
            amounts = pool.amounts(vertex)
            if moves and moves.catch(amounts, pool.column, pool.routes):
                continue
            review = self._supply.review(vertex.values[: self._supply.columns], vertex.duals)
            search = Search(layers, layers.stay(review.prices) + barrier, self._tolls(demand, vertex))
            paid = np.where(rates, vertex.duals[self._commodities] * layers.weight, 0)
            cost = max(vertex.cost + review.understated + fixed_cost, 1e-9 * dearest * unit)
            missed = float(rates @ np.maximum(paid - search.cost, 0)) / cost
            reached = missed + review.error / cost
            fits = vertex.values[self._overflow].max() <= 1e-7 * unit
            if fits:
                used = np.flatnonzero(amounts > 1e-10 * unit)
                best = Solution(review, pool.commodity[used], pool.sites[used], amounts[used], reached, vertex.duals)
            pool.prune()
            if (fits and reached <= gap) or time.monotonic() > deadline:
                break
            if missed <= gap / 4 or not pool.add(*search.improving(paid, 1e-7 * price)):
                stalled += 1
                if not fits:
                    penalty *= 10
                elif reached <= GAP or stalled > _PATIENCE:
                    break
                else:  # where nearly all of the cost lies far below the dearest price, look closer
                    price = min(price, max(cost / (_UNITS * unit), 1e-10 * dearest))
            if penalty > 1e12 * dearest:
                break
        return best and self._complete(best, demand, barrier)

    def solve_in_time(self, demand: Demand, seconds: float, roomy: Floats, gap: float = GAP) -> Solution | None:
        """For one slot. If no solution has room after most of the time, the rest goes to making one from the paths
        found so far and an even spread over the replicas `roomy` [M, I], which carry the demand.
        """
        if solution := self.solve(demand, 0.7 * seconds, gap):
            return solution
        self.pool.add(*self.layers.paths_of(spread(self.layers.problem, roomy, demand.rates[0])))
        return self.solve(demand, 0.3 * seconds, gap=np.inf)

    def routing(self, solution: Solution) -> Routing:
        """Of a program of one slot."""
        return routing_of(self.layers.problem, solution.commodity, solution.sites, solution.share)

    def _unit(self, demand: Demand) -> float:
        """In replicas. It is large enough that nothing else in the program dwarfs it."""
        weight = self.layers.weight
        other = max(self._supply.size, demand.before[1] @ weight if demand.before else 0)
        return float(max(demand.rates.ravel() @ weight / len(demand.rates), 1e-3 * other, 1e-9)) / _UNITS

    def _pose(self, demand: Demand, rates: Floats, unit: float, dearest: float, barrier: Floats) -> None:
        layers = self.layers
        if self._moves and demand.before and self._moves.count > 4 * len(demand.before[0].flow) + 100:
            self._start()  # routes that have fallen out of use still hold rows
        lp, pool = self._lp, self.pool
        layers.set_time(demand.hours, np.maximum(demand.rates.ravel(), _NEGLIGIBLE * unit / layers.weight))
        lp.row_lower[self._commodities] = lp.row_upper[self._commodities] = rates * layers.weight
        if self._moves:
            if demand.before:
                pool.add(*layers.paths_of(demand.before[0]))
            self._moves.pose(float(demand.hours[0]), demand.before, dearest, pool.column, pool.routes)
        if not pool.reopen(barrier, demand.banned):
            everyone = np.arange(len(rates))
            search = Search(layers, layers.stay(self._prices) + barrier, self._tolls(demand))
            pool.add(everyone, search.cheapest(everyone))

    def _tolls(self, demand: Demand, vertex: Vertex | None = None) -> Tolls | None:
        tolls = self._moves.tolls(vertex.duals) if self._moves and vertex else None
        if demand.banned is None:
            return tolls
        bans = demand.banned, np.full(len(demand.banned), np.inf)
        return (np.append(tolls[0], bans[0]), np.append(tolls[1], bans[1])) if tolls else bans

    def _complete(self, found: Solution, demand: Demand, barrier: Floats) -> Solution:
        """Turns amounts into shares, and gives idle flows a path too, among the cells that have replicas."""
        layers, self._prices = self.layers, found.review.prices
        total = np.bincount(found.commodity, found.share, len(layers.flow))
        share, idle = found.share / total[found.commodity], np.flatnonzero(total == 0)
        if not len(idle):
            return replace(found, share=share)
        empty = found.review.replicas <= 1e-9 * found.review.replicas.max(2, keepdims=True)
        stay = layers.stay(self._prices) + barrier + layers.barrier(empty)
        sites = np.concatenate([found.sites, Search(layers, stay, self._tolls(demand)).cheapest(idle)])
        share = np.append(share, np.ones(len(idle)))
        return replace(found, commodity=np.append(found.commodity, idle), sites=sites, share=share)


def _cost_of_growth(problem: Problem, demand: Demand) -> float:
    """The part of the reroute cost that `Moves` leaves out, since no choice changes it."""
    if demand.before is None:
        return 0.0
    growth = float((problem.usage @ (demand.rates[0] - demand.before[1])).sum())
    return move_price(problem, float(demand.hours[0])) * growth
