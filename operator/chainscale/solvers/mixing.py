"""Spreads noisy flows over the same sites in the same shares, so that their noise cancels as it would at one site.

The cheapest routing gives each site flows of its own. Here each flow keeps a part of those routes, and the rest of all
flows is one stream. The stream takes the room that its parts have left, so no site's load changes.
"""

import numpy as np

from chainscale.model import Floats, Problem, Routing, SiteRoom, end_prices
from chainscale.solvers.layers import network_is_free
from chainscale.solvers.moves import moves_matter
from chainscale.solvers.spread import FEW_SITES, spread

ROUNDS = 4
_TRACE = 1e-3  # of each flow stays in the stream while the parts are chosen, so that it is never empty


def can_mix(problem: Problem, routing: Routing) -> bool:
    """A free network is mixed already, and a ramp or a reroute cost would not have counted the moves."""
    if len(problem.flows) == 1 or network_is_free(problem) or moves_matter(problem):
        return False
    return 1 < len(np.unique(routing.site)) <= FEW_SITES


def mixed(problem: Problem, routing: Routing, rates: Floats, site_room: SiteRoom) -> Routing:
    """Mixes each flow as far as the noise that this cancels is worth its network. `rates` keep their loads."""
    shares = routing.by_flow(problem)
    load = (problem.usage * rates + 1e-100)[..., None] * shares
    used = np.isin(np.arange(len(problem.sites)), routing.site)
    kept = _kept(problem, shares[..., used], load[..., used], rates, site_room, used).round(1)
    if np.count_nonzero(kept < 1) < 2:
        return routing
    stream = spread(problem, (load * (1 - kept)[:, None]).sum(1) / problem.capacity, rates)
    parts = [
        (part.flow, part.stage, part.origin, part.site, part.share * share[part.flow])
        for part, share in ((routing, kept), (stream, 1 - kept))
    ]
    return Routing.of(*map(np.concatenate, zip(*parts, strict=True)))


def _kept(problem: Problem, shares: Floats, load: Floats, rates: Floats, room: SiteRoom, used: np.ndarray) -> Floats:
    """[K] The part of each flow that keeps its routes. Arrays are [function, flow, site in use].

    A site's noise is the root of a sum of squares. Each round holds the roots fixed, which leaves each flow a parabola.
    """
    variance, kept = ((problem.usage * room.noise) ** 2)[..., None], np.zeros(len(rates))
    network = _Network(problem, rates, used)
    cheapest = network.cost(shares)
    for _ in range(ROUNDS):
        stream = (load * (1 + _TRACE - kept)[:, None]).sum(1, keepdims=True)
        stream = stream / (stream.sum(2, keepdims=True) + 1e-300) * shares.any(2, keepdims=True)
        apart = shares - stream
        noise = np.sqrt((variance * (stream + kept[:, None] * apart) ** 2).sum(1, keepdims=True))
        slope = room.price[:, None, None] * variance * apart / (noise + 1e-100)
        saving = network.cost(stream) - cheapest - (slope * stream).sum((0, 2))
        curvature = (slope * apart).sum((0, 2))
        kept = np.where(curvature > 0, np.clip(saving, 0, curvature) / (curvature + 1e-300), saving > 0)
    return kept


class _Network:
    def __init__(self, problem: Problem, rates: Floats, used: np.ndarray) -> None:
        self._problem = problem
        self._entering, self._leaving = (prices[:, used] for prices in end_prices(problem, rates))
        between = np.outer(used, used) & ~np.eye(len(used), dtype=bool)
        hops = rates[:, None] * problem.stage_scale[:, 1:-1] * problem.hop_cost[between].mean()
        hops += problem.delay_cost[:, None] * problem.latency[between].mean()
        self._crossing = hops * (problem.stage_function[:, 1:] >= 0)

    def cost(self, shares: Floats) -> Floats:
        """[K] About each flow's hourly cost, if it changes sites no more than these shares make it."""
        flows = np.arange(shares.shape[1])
        along = shares[self._problem.stage_function, flows[:, None]]
        ends = along[:, 0] * self._entering + along[flows, self._problem.stages - 1] * self._leaving
        cost: Floats = ends.sum(1) + (np.abs(np.diff(along, axis=1)).sum(2) / 2 * self._crossing).sum(1)
        return cost
