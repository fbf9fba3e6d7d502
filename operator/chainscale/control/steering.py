"""Chooses the weights for the replicas that are ready, and leaves them alone while they are good enough."""

from dataclasses import replace
from functools import partial

import numpy as np

from chainscale.control.split_limit import SplitLimit
from chainscale.control.state import State
from chainscale.model import Floats, Ints, Plan, Problem, Routing, SiteRoom, hourly_cost, served, traffic_change
from chainscale.solvers import Router, can_mix, dealt, mixed, mixes_for_free
from chainscale.solvers.moves import PAYBACK_HOURS
from chainscale.spec.routing import MAX_BACKENDS

WORTH_A_CHANGE = 0.001  # of the hourly cost
OWN_ROOM = 0.5  # of a function's further spare capacity; all of it would cost more in network than it saves


class Steering:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._limit = problem, SplitLimit(problem)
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
        site_room: SiteRoom | None = None,
        *,
        exact: bool = False,
    ) -> State:
        """Rates that are `exact` take effect with the new weights. Any others have already met the old ones."""
        old, pending = state.routing, serving * 0 if state.replicas is None else state.replicas - serving
        same_replicas = state.serving is not None and np.array_equal(serving, state.serving)
        if old and not self._limit.deals and self._limit.exceeded(old):  # as an edit can leave it
            same_replicas = False
        same_rates = state.rates is not None and np.array_equal(rates, state.rates)
        if plan and plan.steers and self._carries(plan.routing, serving, rates):
            routing = plan.routing
        elif old and same_replicas and same_rates and self._problem.ramp_traffic == np.inf:
            routing = old
        else:
            wanted = self._above_expected(self._pooled(margin, old), serving, rates, site_room)
            usable, padding = self._room(serving, pending, rates, wanted)
            # Ramps and rerouting costs count real traffic, so the earlier traffic is padded like the new.
            counted_from = state.rates if exact or self._problem.ramp_traffic < np.inf else None
            earlier = counted_from + padding if old and counted_from is not None else None
            site_room = site_room if can_mix(self._problem, serving) else None
            if not exact and self._limit.deals_all(serving, rates, site_room):
                routing = dealt(self._problem, usable)
            else:
                noisy = bool(np.count_nonzero(margin) > 1)
                start, hours = None if noisy and self._stays_even(serving) else old, seconds / 3600
                route = partial(self._router.route, hours=hours, previous=start, previous_rates=earlier, noisy=noisy)
                routing = self._limit.kept(route, usable, rates + padding)
                if site_room:
                    routing = self._mixed(routing, old, serving, rates, padding, prices, site_room)
            if old and same_replicas and not self._better(routing, old, serving, rates, padding, prices, site_room):
                routing = old
        return replace(state, routing=routing, serving=serving, rates=rates)

    def allows(self, routing: Routing, serving: Ints) -> bool:
        """Whether it fits the gateway, and leads to replicas wherever a function has some."""
        if self._limit.exceeded(routing):
            return False
        function = routing.function(self._problem)
        return bool(((serving[function, routing.site] > 0) | (serving.sum(1) == 0)[function]).all())

    def _mixed(
        self,
        new: Routing,
        old: Routing | None,
        serving: Ints,
        rates: Floats,
        padding: Floats,
        prices: Floats,
        site_room: SiteRoom,
    ) -> Routing:
        mix = mixed(self._problem, new, rates + padding, site_room, rates + site_room.drift)
        if not self.allows(mix, serving):
            return new
        if not self._problem.reroute_cost:
            return mix

        def hourly(one: Routing) -> float:
            """The router has weighed its own moves, but not those of mixing."""
            standing = hourly_cost(self._problem, serving, one, rates, prices).total + self._noise_cost(one, site_room)
            return standing + self._moving(one, old, rates) / PAYBACK_HOURS

        return min(mix, new, key=hourly)

    def _stays_even(self, serving: Ints) -> bool:
        """Whether every noisy flow should use every replica, whatever the reroute cost.

        The least rerouting at each step would part the flows, whose noise then forces more at the next.
        """
        problem = self._problem
        if not problem.reroute_cost or problem.ramp_traffic < np.inf:
            return False
        return mixes_for_free(problem, serving)

    def _pooled(self, margin: Floats, routing: Routing | None) -> Floats:
        """Flows that share a site need less room each, as their noise partly cancels."""
        if routing is None or len(margin) == 1 or not margin.any():
            return margin
        problem = self._problem
        cell = routing.function(problem) * len(problem.sites) + routing.site
        noise = routing.traffic(problem, margin)
        part = noise / np.sqrt(np.bincount(cell, noise**2)[cell] + 1e-300)
        return margin * np.bincount(routing.flow, part * routing.share, len(margin)) / problem.stages

    def _above_expected(self, margin: Floats, serving: Ints, rates: Floats, site_room: SiteRoom | None) -> Floats:
        """Room counts from where each flow is expected next, so that brief noise does not move the weights."""
        if site_room is None:
            return margin
        problem = self._problem
        spare = (serving * problem.capacity).sum(1) - problem.usage @ (rates + site_room.drift)
        _, common = _afforded(spare, problem.usage @ margin)
        return np.maximum(site_room.drift + common * margin, 0)

    def _room(self, serving: Ints, pending: Ints, rates: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """The replicas to route over, and the rates to add, so that each flow has room to grow meanwhile."""
        problem = self._problem
        load, capacity = problem.usage @ rates, (serving * problem.capacity).sum(1)
        # Traffic that fits nowhere goes where replicas are starting, and is served from the moment that they are ready.
        coming = pending * (serving > 0)
        usable = (
            serving + coming * np.clip((load - capacity) / ((coming * problem.capacity).sum(1) + 1e-12), 0, 1)[:, None]
        )
        needed = problem.usage @ margin
        afforded, common = _afforded(capacity - load, needed)
        # A function with more to spare than the tightest one leaves more room at every site.
        own = common + OWN_ROOM * (afforded - common)
        return usable * ((load + common * needed + 1e-12) / (load + own * needed + 1e-12))[:, None], common * margin

    def _carries(self, routing: Routing, serving: Ints, rates: Floats) -> bool:
        fits = routing.load(self._problem, rates) <= serving * self._problem.capacity * (1 + 1e-9)
        return self.allows(routing, serving) and bool(fits.all())

    def _better(
        self,
        new: Routing,
        old: Routing,
        serving: Ints,
        rates: Floats,
        padding: Floats,
        prices: Floats,
        site_room: SiteRoom | None,
    ) -> bool:
        """Whether `new` serves more, is safer or is cheaper, by enough to rewrite the routes."""
        problem = self._problem
        if new is old or (np.array_equal(new.keys, old.keys) and np.abs(new.share - old.share).max() < 1e-9):
            return False
        if _gain(problem, serving, new, old, rates) > 1e-9:
            return True
        before = hourly_cost(problem, serving, old, rates, prices)
        moving = self._moving(new, old, rates) if site_room else 0.0  # without mixing, the router has weighed them
        # Several flows' noise soon eats into the room again, so it is worth its replicas only until the next decision.
        safety = _gain(problem, serving, new, old, rates + padding)
        if safety > problem.unserved_target and safety * before.running * problem.interval / 3600 >= moving:
            return True
        cost_new = hourly_cost(problem, serving, new, rates, prices).total + self._noise_cost(new, site_room)
        cost_old = before.total + self._noise_cost(old, site_room)
        return cost_new + moving / PAYBACK_HOURS < cost_old - WORTH_A_CHANGE * before.total

    def _noise_cost(self, routing: Routing, site_room: SiteRoom | None) -> float:
        return float(site_room.price @ routing.noise(self._problem, site_room.noise)) if site_room else 0.0

    def _moving(self, new: Routing, old: Routing | None, rates: Floats) -> float:
        price = self._problem.reroute_cost
        return price * float(traffic_change(self._problem, old, rates, new, rates).sum()) if old and price else 0.0


def with_awaited(problem: Problem, serving: Ints, rates: Floats, awaited: Floats | float) -> Floats:
    """Routes stay ready for stalled traffic, but only with the room that real traffic leaves."""
    if not (missing := np.maximum(awaited - rates, 0)).any():
        return rates
    _, common = _afforded((serving * problem.capacity).sum(1) - problem.usage @ rates, problem.usage @ missing)
    routed: Floats = rates + missing * common
    return routed


def _afforded(spare: Floats, needed: Floats) -> tuple[Floats, float]:
    """The share of the `needed` capacity that each function has to spare, and that all of them have."""
    afforded = np.clip(spare / (needed + 1e-12), 0, 1)
    return afforded, afforded.min(where=needed > 0, initial=1)


def _gain(problem: Problem, serving: Ints, new: Routing, old: Routing, rates: Floats) -> float:
    """How much more `new` serves, as a share of the traffic."""
    more = served(problem, serving, new, rates).sum() - served(problem, serving, old, rates).sum()
    return float(more / rates.sum()) if more else 0.0
