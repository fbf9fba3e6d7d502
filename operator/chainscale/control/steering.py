"""Chooses the weights for the replicas that are ready, and leaves them alone while they are good enough."""

from dataclasses import replace

import numpy as np

from chainscale.control.state import State
from chainscale.model import Floats, Ints, Plan, Problem, Routing, hourly_cost, served
from chainscale.solvers import Router

WORTH_A_CHANGE = 0.001  # of the hourly cost
MAX_BACKENDS = 16  # Gateway API's limit on one rule
POOLING = 1.0


class Steering:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._router = Router(problem, max_split=MAX_BACKENDS) if problem.through_gateway else Router(problem)

    def steer(
        self,
        state: State,
        serving: Ints,
        rates: Floats,
        margin: Floats,
        prices: Floats,
        seconds: float,
        plan: Plan | None,
    ) -> State:
        old = state.routing
        same_replicas = state.serving is not None and np.array_equal(serving, state.serving)
        same_rates = state.rates is not None and np.array_equal(rates, state.rates)
        if plan and plan.steers and self._carries(plan.routing, serving, rates):
            routing = plan.routing
        elif old and same_replicas and same_rates and self._problem.ramp_traffic == np.inf:
            routing = old
        else:
            padding = self._padding(serving, rates, margin, old)
            # Ramps and rerouting costs count real traffic, so the earlier traffic is padded like the new.
            earlier = state.rates + padding if old and state.rates is not None else None
            routing = self._router.route(serving, rates + padding, seconds / 3600, old, earlier)
            if old and same_replicas and not self._better(routing, old, serving, rates, padding, prices):
                routing = old
        return replace(state, routing=routing, serving=serving, rates=rates)

    def _padding(self, serving: Ints, rates: Floats, margin: Floats, routing: Routing | None) -> Floats:
        """[K] Room for each flow to grow into until the next decision, as far as the spare capacity goes."""
        problem = self._problem
        if not margin.any():
            return margin
        if routing and len(rates) > 1 and POOLING:
            # Flows that share a site share its room, as their noise partly cancels.
            cell = routing.function(problem) * len(problem.sites) + routing.site
            noise = routing.traffic(problem, margin)
            part = noise / np.sqrt(np.bincount(cell, noise**2)[cell] + 1e-300)
            margin = margin * np.bincount(routing.flow, part * routing.share, len(rates)) / problem.stages
        spare = (serving * problem.capacity).sum(1) - problem.usage @ rates
        needed = problem.usage @ margin
        padding: Floats = margin * max((spare / (needed + 1e-300)).min(where=needed > 0, initial=1), 0)
        return padding

    def _carries(self, routing: Routing, serving: Ints, rates: Floats) -> bool:
        problem = self._problem
        if problem.through_gateway and np.bincount(routing.split).max() > MAX_BACKENDS:
            return False
        function = routing.function(problem)
        reaches_replicas = (serving[function, routing.site] > 0) | ~serving.any(1)[function]
        fits = routing.load(problem, rates) <= serving * problem.capacity * (1 + 1e-9)
        return bool(reaches_replicas.all() and fits.all())

    def _better(
        self, new: Routing, old: Routing, serving: Ints, rates: Floats, padding: Floats, prices: Floats
    ) -> bool:
        """Whether `new` serves more, is safer or is cheaper, by enough to rewrite the routes."""
        problem = self._problem
        if new is old or (np.array_equal(new.keys, old.keys) and np.abs(new.share - old.share).max() < 1e-9):
            return False
        for tried, tolerance in ((rates, 1e-9), (rates + padding, problem.unserved_target)):
            gain = served(problem, serving, new, tried).sum() - served(problem, serving, old, tried).sum()
            if gain > tolerance * tried.sum():
                return True
        cost_new, cost_old = (hourly_cost(problem, serving, r, rates, prices).total for r in (new, old))
        return cost_new < (1 - WORTH_A_CHANGE) * cost_old
