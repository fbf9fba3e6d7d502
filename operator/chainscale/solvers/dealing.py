"""Deals a flow evenly over all replicas, as one Service does, where they are at more sites than a split can name."""

from collections.abc import Callable

import numpy as np

from chainscale.model import Floats, Problem, Routing
from chainscale.solvers.layers import network_is_free
from chainscale.solvers.lp import Mask
from chainscale.solvers.spread import FEW_SITES, spread

MOST_SHARES = 1024  # flows times sites: with more, steps slow down and the saved state grows large
MOST_PRICED_SITES = 100  # likewise, as a dealt flow then has a route between every two of them


def can_deal(problem: Problem) -> bool:
    """A Service knows nothing of a replica's size."""
    if not (problem.through_gateway and problem.whole_splits) or np.ptp(problem.capacity, axis=1).any():
        return False
    return len(problem.sites) <= MOST_PRICED_SITES or network_is_free(problem)


def deals_all(problem: Problem, sites: int) -> bool:
    """Whether noisy flows are all dealt where a function is at so many `sites`. Their noise then cancels in full."""
    return FEW_SITES < sites <= MOST_SHARES // len(problem.flows) and network_is_free(problem) and can_deal(problem)


def dealt(problem: Problem, replicas: Floats, flows: Mask | None = None) -> Routing:
    """Of these `flows` [K], or all. A Service takes a request from any site to any other, which matters if that is priced."""
    flows = np.ones(len(problem.flows), bool) if flows is None else flows
    even = spread(problem, replicas, 1.0 * flows, len(problem.sites))
    if network_is_free(problem):
        return Routing.blend((even, 1.0 * flows))
    flow, stage = np.nonzero((problem.stage_function >= 0) & flows[:, None])
    after = even.by_flow(problem)[problem.stage_function[flow, stage], flow]
    before = np.where(stage[:, None] > 0, np.roll(after, 1, axis=0), np.arange(after.shape[1]) == 0)
    row, origin, site = np.nonzero(shares := before[:, :, None] * after[:, None])
    start = np.where(stage[row] > 0, origin, problem.source[flow[row]])
    return Routing.of(flow[row], stage[row], start, site, shares[row, origin, site])


def dealt_where_wide(
    problem: Problem, replicas: Floats, rates: Floats, route: Callable[[Floats, Floats], Routing]
) -> Routing:
    """Deals the flows that `route` cannot keep narrow, and has it route the others over the room that is left."""
    routing, wide = route(replicas, rates), np.zeros(len(rates), bool)
    while len(more := routing.flow[(np.bincount(routing.split) > FEW_SITES)[routing.split] & ~wide[routing.flow]]):
        wide[more] = True
        left = (problem.usage @ (rates * ~wide) + 1e-12) / (problem.usage @ rates + 1e-12)
        rest = routing if wide.all() else route(replicas * left[:, None], rates * ~wide)
        routing = Routing.blend((dealt(problem, replicas, wide), 1.0), (rest, 1.0 * ~wide))
    return routing
