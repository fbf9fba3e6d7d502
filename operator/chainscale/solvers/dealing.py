"""Deals a flow evenly over all replicas, as one Service does, where they are at more sites than a split can name."""

from collections.abc import Callable

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing, SiteRoom, end_prices
from chainscale.solvers.layers import network_is_free
from chainscale.solvers.lp import Mask
from chainscale.solvers.overlap import overlapping_noise
from chainscale.solvers.spread import FEW_SITES, spread

MOST_ROUTES = 40_000  # with more, steps slow down and the saved state grows large
_SLIVER = 0.01  # of a full site: the other flows must still lead somewhere


def can_deal(problem: Problem) -> bool:
    routes = int(problem.stages.max()) * _routes_of_a_stage(problem, len(problem.sites))
    return problem.through_gateway and problem.whole_splits and routes <= MOST_ROUTES


def deals_for_free(problem: Problem, replicas: Ints) -> bool:
    """Whether all flows are dealt, at no network cost. Their noise then cancels in full."""
    return network_is_free(problem) and _can_deal_all(problem, replicas)


def dealing_pays(problem: Problem, replicas: Ints, rates: Floats, site_room: SiteRoom) -> bool:
    """Whether the network of dealing all flows costs less than the noise that overlapping them would leave."""
    if not _can_deal_all(problem, replicas):
        return False
    together = np.linalg.norm(problem.usage * site_room.noise, axis=1)
    apart = np.minimum(together * overlapping_noise(replicas), problem.usage @ site_room.noise)
    return bool(_network_cost(problem, replicas, rates) < site_room.price @ (apart - together))


def dealt(problem: Problem, replicas: Floats, flows: Mask | None = None) -> Routing:
    """Of these `flows` [K], or all. A request's next site is a matter of chance, which counts where hops are priced."""
    flows = np.ones(len(problem.flows), bool) if flows is None else flows
    scattered = np.count_nonzero(replicas, axis=1, keepdims=True) > FEW_SITES
    even = spread(problem, replicas / np.where(scattered, problem.capacity, 1), flows.astype(float), len(problem.sites))
    if network_is_free(problem):
        return Routing.blend((even, flows.astype(float)))
    flow, stage = np.nonzero((problem.stage_function >= 0) & flows[:, None])
    after = even.by_flow(problem)[problem.stage_function[flow, stage], flow]
    before = np.where(stage[:, None] > 0, np.roll(after, 1, axis=0), np.arange(after.shape[1]) == 0)
    row, origin, site = np.nonzero(shares := before[:, :, None] * after[:, None])
    start = np.where(stage[row] > 0, origin, problem.source[flow[row]])
    return Routing.of(flow[row], stage[row], start, site, shares[row, origin, site])


def dealt_where_wide(
    problem: Problem, routing: Routing, replicas: Floats, rates: Floats, route: Callable[[Floats, Floats], Routing]
) -> Routing:
    """Deals the flows that are too wide in `routing`, and has `route` lead the others over the room that is left."""
    wide = np.zeros(len(rates), bool)
    while len(more := routing.flow[(routing.width > FEW_SITES) & ~wide[routing.flow]]):
        wide[more] = True
        even = dealt(problem, replicas, wide)
        left = np.maximum(replicas - even.load(problem, rates) / problem.capacity, _SLIVER * replicas)
        routing = even if wide.all() else Routing.blend((even, 1.0), (route(left, rates * ~wide), 1.0 * ~wide))
    return routing


def as_if_dealt(problem: Problem, routing: Routing) -> bool:
    """Whether all flows use the sites in the same shares, and no price depends on the way between them."""
    if not (network_is_free(problem) and _equal_sizes(problem)):
        return False
    shares = routing.by_flow(problem)
    apart = np.abs(shares - shares.max(1, keepdims=True))[problem.usage > 0]
    return bool(apart.max() < 1e-9)


def _equal_sizes(problem: Problem) -> bool:
    """A Service knows nothing of a replica's size, so it fills the small ones first."""
    return not np.ptp(problem.capacity, axis=1).any()


def _can_deal_all(problem: Problem, replicas: Ints) -> bool:
    sites = int(np.count_nonzero(replicas, axis=1).max())
    if sites <= FEW_SITES or not (can_deal(problem) and _equal_sizes(problem)):
        return False
    return bool(problem.stages.sum() * _routes_of_a_stage(problem, sites) <= MOST_ROUTES)


def _routes_of_a_stage(problem: Problem, sites: int) -> int:
    return 2 * sites if network_is_free(problem) else sites**2


def _network_cost(problem: Problem, replicas: Ints, rates: Floats) -> float:
    """What `dealt` costs an hour in network and delay, without listing its routes."""
    along = (replicas / np.maximum(replicas.sum(1, keepdims=True), 1))[problem.stage_function]
    entering, leaving = end_prices(problem, rates)
    ends = along[:, 0] * entering + along[np.arange(len(rates)), problem.stages - 1] * leaving
    fees, ms = ((along[:, :-1] @ table * along[:, 1:]).sum(2) for table in (problem.hop_cost, problem.latency))
    hops = rates[:, None] * problem.stage_scale[:, 1:-1] * fees + problem.delay_cost[:, None] * ms
    return float(ends.sum() + hops[problem.stage_function[:, 1:] >= 0].sum())
