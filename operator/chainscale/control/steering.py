"""Chooses the weights for the replicas that are ready, and leaves them alone while they are good enough."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing, hourly_cost, served
from chainscale.solvers import Router

WORTH_A_CHANGE = 0.001  # of the hourly cost
MAX_BACKENDS = 16  # Gateway API's limit on one rule


class Steering:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._router = Router(problem, max_split=MAX_BACKENDS) if problem.through_gateway else Router(problem)

    def route(
        self, serving: Ints, rates: Floats, margin: Floats, hours: float, before: tuple[Routing, Floats] | None
    ) -> Routing:
        """Routes `rates` so that every flow has the same part of its `margin` to grow into."""
        problem = self._problem
        spare = (serving * problem.capacity).sum(1) - problem.usage @ rates
        part = np.clip(spare / np.maximum(problem.usage @ margin, 1e-300), 0, 1).min() if margin.any() else 0.0
        if before is None:
            return self._router.route(serving, rates + part * margin, hours)
        # Ramps and rerouting costs count real traffic, so the earlier traffic is padded like the new.
        return self._router.route(serving, rates + part * margin, hours, before[0], before[1] + part * margin)

    def usable(self, routing: Routing, serving: Ints) -> bool:
        """Whether every route leads to a replica, as far as its function has any."""
        function = routing.function(self._problem)
        return bool(((serving[function, routing.site] > 0) | ~serving.any(1)[function]).all())

    def carries(self, routing: Routing, serving: Ints, rates: Floats) -> bool:
        fits = routing.load(self._problem, rates) <= serving * self._problem.capacity * (1 + 1e-9)
        return bool(fits.all()) and self.usable(routing, serving)

    def better(self, new: Routing, old: Routing, serving: Ints, rates: Floats, margin: Floats, prices: Floats) -> bool:
        """Whether `new` serves more, is safer or is cheaper, by enough to rewrite the routes."""
        problem = self._problem
        if (
            len(new.keys) == len(old.keys)
            and (new.keys == old.keys).all()
            and np.allclose(new.share, old.share, 0, 1e-9)
        ):
            return False
        if not self.usable(old, serving):
            return True
        for tried, tolerance in ((rates, 1e-9), (rates + margin, problem.unserved_target)):
            gain = served(problem, serving, new, tried).sum() - served(problem, serving, old, tried).sum()
            if gain > tolerance * tried.sum():
                return True
        cost_new, cost_old = (hourly_cost(problem, serving, r, rates, prices).total for r in (new, old))
        return cost_new < (1 - WORTH_A_CHANGE) * cost_old
