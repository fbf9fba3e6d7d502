"""Routing for noisy flows on a free network with more sites than one split may name.

Flows that lie side by side each need room of their own. So each is widened to as many sites as it may have, and shares
them with its neighbours. The sites' loads stay in proportion to their capacity.
"""

import numpy as np

from chainscale.model import Floats, Problem, Routing
from chainscale.solvers.spread import along

ROUNDS = 50
UNEVEN = 1e-3  # the most by which a site's load may pass its part


def overlapped(problem: Problem, replicas: Floats, rates: Floats, few: int) -> Routing:
    """No flow has over `few` sites at a function, unless its load needs them."""
    capacity = replicas * problem.capacity
    capacity[:, 0] += ~capacity.any(1)
    order, largest = np.argsort(-capacity, axis=1, kind="stable"), np.argsort(-rates, kind="stable")
    edges = np.ones((*problem.usage.shape, len(problem.sites)))
    for m, sizes in enumerate(np.take_along_axis(capacity, order, 1)):
        flows, sizes = largest[problem.usage[m, largest] > 0], sizes[sizes > 0]
        if len(flows):
            load = problem.usage[m, flows] * rates[flows]
            load = load + 1e-9 * (load.sum() or 1)  # even an idle flow must lead somewhere
            ends = _shares(load / load.sum(), sizes / sizes.sum(), few).cumsum(1)
            edges[m, flows, : len(sizes)] = (ends / ends[:, -1:]).round(12)
    return along(problem, order, edges)


def _shares(load: Floats, size: Floats, few: int) -> Floats:
    """[flows, sites] Rows add up to `load` and columns to `size`, as evenly as each flow's window of sites allows."""
    flow_end, site_end = load.cumsum()[:, None], size.cumsum()
    apart = (np.minimum(flow_end, site_end) - np.maximum(flow_end - load[:, None], site_end - size)).clip(0)
    own = apart > 1e-6 * load[:, None]
    width = np.maximum(own.sum(1), few)
    first = own.argmax(1) - (width - own.sum(1)) // 2
    window = ((np.arange(len(size)) - first[:, None]) % len(size) < width[:, None]).astype(float)
    by_site = size
    for _ in range(ROUNDS):
        by_flow = load / (window @ by_site)
        by_site = size / (by_flow @ window + 1e-100)
    shared = window * by_site * (load / (window @ by_site))[:, None]
    # Where the windows only just fit, the rounds have not settled, and the flows stay partly apart.
    part = UNEVEN / max((shared.sum(0) / size).max() - 1, UNEVEN)
    shares: Floats = part * shared + (1 - part) * apart * own
    return shares
