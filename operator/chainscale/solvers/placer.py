"""One slot's cheapest fractional replicas and routes, when replicas have a convex cost."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Problem, Routing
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
    gap: float  # certified, as a share of the cost; 1 if time ran out before any bound was known
    carried: Floats  # [M] the share of each function's load that the limits leave room for


class Placer:
    """Keeps its paths and its basis from one call to the next."""

    def __init__(self, problem: Problem, seconds: float | None = None) -> None:
        self._problem, self._limits = problem, Limits(problem)
        self._seconds = default_seconds(problem) if seconds is None else seconds
        self._moves = moves_matter(problem)
        same_capacity = (problem.capacity == problem.capacity[:, :1]).all()
        self._separable = same_capacity and network_is_free(problem) and not self._moves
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
        problem = self._problem
        room = self._limits.room(rates, lower, upper, curve.previous)
        if self._separable:
            replicas = water_fill(curve, room, problem.usage @ rates * room.carried / problem.capacity[:, 0])
            if replicas is not None and self._limits.within_budgets(replicas):
                return Placement(_snap(replicas), spread(problem, replicas, rates), 0.0, room.carried)

        known = self._routing or (before[0] if before else None)
        self._supply.pose(curve, room, known.load(problem, rates) / problem.capacity if known else curve.previous)
        program = self._program_for(room, curve, rates, known)
        demand = Demand(rates[None], np.array([hours]), room.upper[None] <= 0, before if self._moves else None)
        solution = program.solve(demand, self._seconds)
        if solution is None:
            return Placement(_snap(room.example), spread(problem, room.example, rates), 1.0, room.carried)
        self._routing = program.routing(solution)
        return Placement(_snap(solution.review.replicas[0]), self._routing, solution.gap, room.carried)

    def _program_for(self, room: Room, curve: Curve, rates: Floats, known: Routing | None) -> PathProgram:
        if self._program is None or (self._program.layers.carried != room.carried).any():
            layers = Layers(self._problem, room.carried[None])
            self._program = PathProgram(layers, self._supply, curve.running)
            # A new program must know how to stay put, or it could move replicas for a saving within its gap.
            if known:
                self._program.pool.add(*layers.paths_of(known))
            if curve.previous.any() and not self._routing:
                self._program.pool.add(*layers.paths_of(spread(self._problem, curve.previous, rates)))
        return self._program


def _snap(replicas: Floats) -> Floats:
    """Removes the arithmetic's dust from whole numbers, which rounding up would turn into a replica."""
    whole = np.rint(replicas)
    return np.where(np.abs(replicas - whole) <= 1e-9 * whole + 1e-13, whole, replicas)
