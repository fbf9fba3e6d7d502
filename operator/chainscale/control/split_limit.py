"""A gateway's split names only so many sites. A wider flow is dealt over all replicas, or else confined to some."""

from collections.abc import Callable

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing, SiteRoom, served
from chainscale.solvers import can_deal, cut, dealing_pays, deals_for_free, dealt_where_wide
from chainscale.spec.routing import MAX_BACKENDS

_EXACT = 1.002  # weights are no more exact than this


class SplitLimit:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._binds = problem.through_gateway and len(problem.sites) > MAX_BACKENDS
        self.deals = self._binds and can_deal(problem)

    def exceeded(self, routing: Routing) -> bool:
        return self._binds and bool(routing.width.max() > MAX_BACKENDS)

    def deals_all(self, serving: Ints, rates: Floats, site_room: SiteRoom | None) -> bool:
        """Whether noisy flows had best all be dealt. `site_room` prices their noise, where hops are priced too."""
        if site_room:
            return self.deals and dealing_pays(self._problem, serving, rates, site_room)
        return self.deals and deals_for_free(self._problem, serving)

    def kept(self, route: Callable[[Floats, Floats], Routing], replicas: Floats, rates: Floats) -> Routing:
        """What `route` makes of these. A wide split is cut, unless dealing its flow serves more."""
        problem, routing = self._problem, route(replicas, rates)
        if not self.exceeded(routing):
            return routing
        narrow = cut(problem, routing, MAX_BACKENDS, replicas * problem.capacity, rates)
        if not self.deals:
            return narrow
        to_beat = served(problem, replicas, narrow, rates).sum() * (1 + 1e-9)
        if served(problem, replicas, routing, rates).sum() <= to_beat:
            return narrow
        even = dealt_where_wide(problem, routing, replicas, rates, route)
        return even if served(problem, replicas, even, rates).sum() > to_beat else narrow

    def beyond_headroom(self, serving: Ints, routing: Routing, routed: Floats, rates: Floats) -> bool:
        """Whether `routing`, which was chosen for `routed`, loses what no further replica could have been given."""
        return not self.deals and bool(self.confined(serving, routing, routed, rates))

    def confined(self, serving: Ints, routing: Routing, rates: Floats, demand: Floats) -> tuple[str, ...]:
        """The flows that overload a full split while other sites have room, or that no split could give `demand`."""
        if not self._binds:
            return ()
        problem = self._problem
        capacity, load = serving * problem.capacity, routing.load(problem, rates)
        in_one_split, entry = np.sort(capacity)[:, -MAX_BACKENDS:].sum(1), problem.stage_function[:, 0]
        confined = (np.minimum(demand, capacity.sum(1)[entry]) > in_one_split[entry] * _EXACT) & (not self.deals)
        full = routing.width >= MAX_BACKENDS
        room_elsewhere = (load * _EXACT < capacity).any(1) & (np.count_nonzero(serving, axis=1) > MAX_BACKENDS)
        needless = (load > capacity * _EXACT) & room_elsewhere[:, None]
        confined[routing.flow[full & needless[routing.function(problem), routing.site]]] = True
        return tuple(problem.flows[k].name for k in np.flatnonzero(confined))


def confinement_advice(flow: str) -> str:
    return (
        f"flow {flow} needs a split over more than the {MAX_BACKENDS} sites that a route takes, so some replicas "
        "get too much of it: use a coarser placement.topologyKey, such as topology.kubernetes.io/zone"
    )
