"""Spreads noisy flows over the same sites in the same shares, so that their noise cancels as it would at one site.

The cheapest routing gives each site flows of its own. Here each flow keeps a part of those routes, and the rest of all
flows is one stream. The stream takes the room that its parts have left, so no site's load changes.
Beyond FEW_SITES, the flows of the stream only overlap.
"""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing, SiteRoom, end_prices
from chainscale.solvers.dealing import deals_for_free
from chainscale.solvers.layers import network_is_free
from chainscale.solvers.overlap import overlapped
from chainscale.solvers.spread import FEW_SITES, spread

ROUNDS = 4
_SLIVER = 1e-3  # of each flow stays in the stream while the parts are chosen, so that it is never empty


def mixes_for_free(problem: Problem, replicas: Ints) -> bool:
    """Whether every flow can use every replica, in the same shares and at no network cost."""
    few = np.count_nonzero(replicas, axis=1).max() <= FEW_SITES
    return network_is_free(problem) if few else deals_for_free(problem, replicas)


def can_mix(problem: Problem, replicas: Ints) -> bool:
    """A free network is mixed already, and a ramp would not have counted the moves."""
    if len(problem.flows) == 1 or network_is_free(problem) or problem.ramp_traffic < np.inf:
        return False
    return bool(replicas.any(1).all() and np.count_nonzero(replicas.any(0)) > 1)


def mixed(
    problem: Problem, routing: Routing, rates: Floats, site_room: SiteRoom, expected: Floats | None = None
) -> Routing:
    """Mixes each flow as far as the noise that this cancels is worth its network. `rates` keep their loads.

    Where they include room, only the `expected` rates pay for the network.
    """
    shares, used = routing.by_flow(problem), np.isin(np.arange(len(problem.sites)), routing.site)
    if used.sum() < 2:
        return routing
    network = _Network(problem, rates if expected is None else expected, used)
    kept = _mix(problem, shares[..., used], rates, site_room, network)[0].round(1)
    if np.count_nonzero(kept < 1) < 2:
        return routing
    if used.sum() > FEW_SITES:
        stream = overlapped(problem, shares, rates * (1 - kept), FEW_SITES)
    else:
        stream = spread(problem, _load(problem, shares, rates, 1 - kept) / problem.capacity, rates)
    return Routing.blend((routing, kept), (stream, 1 - kept))


def mixed_noise(problem: Problem, replicas: Ints, rates: Floats, site_room: SiteRoom) -> Floats:
    """[M] About the sum of the sites' noise after mixing, if each site serves its own flows first.

    The weights would tell more, but among equally cheap ones the solver's choice can change with a restart.
    """
    used = replicas.sum(0) > 0
    load, capacity = problem.usage * rates + 1e-100, (replicas * problem.capacity)[:, used]
    room = capacity * (load.sum(1) / capacity.sum(1))[:, None]
    home = problem.home[:, used]
    arriving = load @ home
    own = home * (np.minimum(room, arriving) / (arriving + 1e-300))[:, None]
    left = np.maximum(room - arriving, 0) + 1e-9 * room
    shares = own + (1 - own.sum(2, keepdims=True)) * (left / left.sum(1, keepdims=True))[:, None]
    return _mix(problem, shares * (problem.usage > 0)[..., None], rates, site_room, _Network(problem, rates, used))[1]


def _load(problem: Problem, shares: Floats, rates: Floats, parts: Floats) -> Floats:
    """[M, sites] Of these parts [K] of the flows. Even an idle flow leaves a trace, to say where it would go."""
    load: Floats = np.einsum("mk,mki->mi", (problem.usage * rates + 1e-100) * parts, shares)
    return load


def _mix(problem: Problem, shares: Floats, rates: Floats, room: SiteRoom, network: "_Network") -> tuple[Floats, Floats]:
    """The part of each flow [K] that keeps its `shares` [M, K, site in use], and the noise [M] that is then left.

    A site's noise is the root of a sum of squares. Each round holds the roots fixed, which leaves each flow a parabola.
    """
    variance, kept = ((problem.usage * room.noise) ** 2)[..., None], np.zeros(len(rates))
    cheapest = network.cost(shares)
    for _ in range(ROUNDS):
        stream = _load(problem, shares, rates, 1 + _SLIVER - kept)[:, None]
        stream = stream / (stream.sum(2, keepdims=True) + 1e-300) * shares.any(2, keepdims=True)
        apart = shares - stream
        slope = room.price[:, None, None] * variance * apart / (_noise(variance, stream, apart, kept) + 1e-100)
        saving = network.cost(stream) - cheapest - (slope * stream).sum((0, 2))
        curvature = (slope * apart).sum((0, 2))
        kept = np.where(curvature > 0, np.clip(saving, 0, curvature) / (curvature + 1e-300), saving > 0)
    return kept, _noise(variance, stream, apart, kept).sum((1, 2))


def _noise(variance: Floats, stream: Floats, apart: Floats, kept: Floats) -> Floats:
    noise: Floats = np.sqrt((variance * (stream + kept[:, None] * apart) ** 2).sum(1, keepdims=True))
    return noise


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
