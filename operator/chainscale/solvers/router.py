"""The cheapest routing over the replicas that are ready."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.spread import routing_of, spread_paths


class Router:
    def __init__(self, problem: Problem, max_split: int | None = None) -> None:
        self._problem = problem

    def route(
        self,
        ready: Floats | Ints,
        rates: Floats,
        hours: float,
        previous: Routing | None = None,
        previous_rates: Floats | None = None,
    ) -> Routing:
        capacity = ready * self._problem.capacity
        weights = np.where(capacity.any(1, keepdims=True), capacity, 1.0)
        return routing_of(self._problem, *spread_paths(self._problem, weights))
