"""Deals a flow evenly over all replicas, as one Service does, where they are at more sites than a split can name."""

from collections.abc import Callable

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.layers import network_is_free
from chainscale.solvers.spread import FEW_SITES, spread

MOST_SHARES = 1024  # flows times sites: with more, steps slow down and the saved state grows large


def can_deal(problem: Problem) -> bool:
    """A Service knows nothing of distance or of a replica's size, so neither may matter."""
    alike = network_is_free(problem) and not np.ptp(problem.capacity, axis=1).any()
    return problem.through_gateway and problem.whole_splits and alike


def deals_all(problem: Problem, sites: int) -> bool:
    """Whether noisy flows are all dealt where a function is at so many `sites`. Their noise then cancels in full."""
    return FEW_SITES < sites <= MOST_SHARES // len(problem.flows) and can_deal(problem)


def dealt(problem: Problem, replicas: Floats | Ints, rates: Floats) -> Routing:
    return spread(problem, np.asarray(replicas, float), rates, len(problem.sites))


def dealt_where_wide(
    problem: Problem, replicas: Floats, rates: Floats, route: Callable[[Floats, Floats], Routing]
) -> Routing:
    """Deals the flows that `route` cannot keep narrow, and has it route the others over the room that is left."""
    routing, wide = route(replicas, rates), np.zeros(len(rates), bool)
    while len(more := routing.flow[(np.bincount(routing.split) > FEW_SITES)[routing.split] & ~wide[routing.flow]]):
        wide[more] = True
        left = (problem.usage @ (rates * ~wide) + 1e-12) / (problem.usage @ rates + 1e-12)
        rest = routing if wide.all() else route(replicas * left[:, None], rates * ~wide)
        routing = Routing.blend((dealt(problem, replicas, rates), 1.0 * wide), (rest, 1.0 * ~wide))
    return routing
