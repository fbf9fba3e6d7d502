"""One slot's cheapest fractional replicas and routes, when replicas have a convex cost."""

from dataclasses import dataclass, replace

import numpy as np

from chainscale.model import Floats, Flow, Problem, Routing
from chainscale.solvers.entropy import Curve, EntropySupply, water_fill
from chainscale.solvers.layers import Layers, network_is_free
from chainscale.solvers.limits import Limits, Room
from chainscale.solvers.moves import moves_matter
from chainscale.solvers.program import Demand, PathProgram, default_seconds
from chainscale.solvers.spread import spread


@dataclass(frozen=True)
class Placement:
    replicas: Floats  # [M, I]
    routing: Routing
    gap: float  # certified, as a share of the cost; infinite for the even spread that is the last resort


class Placer:
    """Keeps its paths and its basis from one call to the next. One call takes at most about `seconds`."""

    def __init__(self, problem: Problem, seconds: float | None = None) -> None:
        self._problem, self._limits = problem, Limits(problem)
        self._seconds = default_seconds(problem) if seconds is None else seconds
        self._moves = moves_matter(problem)
        self._costless_routes = network_is_free(problem) and not self._moves
        self._supply = EntropySupply(problem, self._limits)
        self._program: PathProgram | None = None
        self._routing: Routing | None = None

    def place(
        self,
        curve: Curve,
        lower: Floats,
        upper: Floats,
        rates: Floats,
        hours: float,
        before: tuple[Routing, Floats] | None = None,
    ) -> Placement:
        """`before` is the routing in force and its rates, from which the reroute cost and the ramp count."""
        room = self._limits.room(rates, lower, upper, curve.previous)
        demand = Demand(rates[None], np.array([hours]), room.upper[None] <= 0, before if self._moves else None)
        if self._program and (self._program.layers.carried != room.carried).any():
            self._program = None
        if self._costless_routes:
            placed = self._size(curve, room, demand)
        else:
            placed = self._size_and_route(curve, room, demand, self._routing or (before[0] if before else None))
        if placed and self._limits.allow(placed.replicas, room, rates):
            return placed
        return Placement(_snap(room.example), spread(self._problem, room.example, rates), np.inf)

    def _size_and_route(self, curve: Curve, room: Room, demand: Demand, known: Routing | None) -> Placement | None:
        problem, rates = self._problem, demand.rates[0]
        if self._program is None:
            layers = Layers(problem, room.carried[None])
            self._program = PathProgram(layers, self._supply, curve.running)
            # A new program must know how to stay put, or it could move replicas for a saving within its gap.
            if known:
                self._program.pool.add(*layers.paths_of(known))
            if curve.previous.any() and not self._routing:
                self._program.pool.add(*layers.paths_of(spread(problem, curve.previous, rates)))
        self._supply.pose(curve, room, known.load(problem, rates) / problem.capacity if known else curve.previous)
        solution = self._program.solve_in_time(demand, self._seconds, room.example)
        if solution is None:
            return None
        self._routing = self._program.routing(solution)
        return Placement(_snap(solution.review.replicas[0]), self._routing, solution.gap)

    def _size(self, curve: Curve, room: Room, demand: Demand) -> Placement | None:
        """When routes cost nothing, each function only has to find room for its own load."""
        problem, (functions, sites) = self._problem, self._problem.shape
        load, replicas, gap = problem.usage @ demand.rates[0], None, 0.0
        if self._limits.same_capacity:
            replicas = water_fill(curve, room, load * room.carried / problem.capacity[:, 0])
        if replicas is None or not self._limits.within_budgets(replicas):
            if self._program is None:
                apart = replace(problem, flows=tuple(Flow("", (m,), (1.0, 1.0)) for m in range(functions)))
                self._program = PathProgram(Layers(apart, room.carried[None]), self._supply)
                function, site = np.divmod(np.arange(functions * sites), sites)
                self._program.pool.add(function, site[:, None])
            self._supply.pose(curve, room, curve.previous)
            if (solution := self._program.solve(replace(demand, rates=load[None]), self._seconds)) is None:
                return None
            replicas, gap = solution.review.replicas[0], solution.gap
        replicas = _snap(replicas)
        return Placement(replicas, spread(problem, replicas, demand.rates[0]), gap)


def _snap(replicas: Floats) -> Floats:
    """Removes the arithmetic's dust from whole numbers, which rounding up would turn into a replica."""
    whole = np.rint(replicas)
    return np.where(np.abs(replicas - whole) <= 1e-9 * whole + 1e-13, whole, replicas)
