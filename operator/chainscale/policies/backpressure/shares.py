"""From the queues' weights to routes that real replicas can carry. Real traffic cannot wait for a queue to settle."""

import numpy as np

from chainscale.model import Floats, Problem, Routing, Slot

_TINY = 1e-300
_NEGLIGIBLE = 1e-12  # of a flow


def follow(weights: Floats) -> Floats:
    """[K, S, from, to] The part of each flow on each route. A first stage has the one origin 0."""
    shares = np.zeros_like(weights)
    shares[:, 0, 0] = weights[:, 0, 0]
    for stage in range(1, weights.shape[1]):
        shares[:, stage] = shares[:, stage - 1].sum(1)[..., None] * weights[:, stage]
    return shares


def load_of(problem: Problem, shares: Floats, demand: Floats) -> Floats:
    """[M, I] Traffic into each function at each site."""
    function = problem.stage_function[:, : shares.shape[1]]
    traffic = demand[:, None, None] * problem.stage_scale[:, : shares.shape[1], None] * shares.sum(2)
    load = np.zeros(problem.shape)
    np.add.at(load, function[function >= 0], traffic[function >= 0])
    return load


def place(problem: Problem, slot: Slot, load: Floats, appeal: Floats) -> Floats:
    """[M, I] Replicas for `load`. What a cap or a budget keeps out goes to the sites with the most `appeal`."""
    replicas = np.minimum(load / problem.capacity, slot.upper)
    fitting = np.minimum(problem.budget / np.maximum(replicas.T @ problem.requests, 1e-9), 1)
    replicas *= np.where(problem.requests[:, None] > 0, fitting, 1).min(2, initial=1)
    missing = load.sum(1) - (replicas * problem.capacity).sum(1)
    for m in np.flatnonzero(missing > 1e-9 * load.sum(1)):
        asked = problem.requests[m] > 0
        free = (problem.budget - replicas.T @ problem.requests)[:, asked] / problem.requests[m, asked]
        room = np.minimum(slot.upper[m] - replicas[m], free.min(1, initial=missing[m] / problem.capacity[m].min()))
        order = np.argsort(-appeal[m], kind="stable")
        spare = (room.clip(0) * problem.capacity[m])[order]
        replicas[m, order] += np.clip(missing[m] - (spare.cumsum() - spare), 0, spare) / problem.capacity[m, order]
    replicas *= np.minimum(problem.max_replicas / np.maximum(replicas.sum(1), 1e-9), 1)[:, None]
    return np.maximum(replicas, slot.lower)


def fit(problem: Problem, shares: Floats, load: Floats, capacity: Floats) -> Routing:
    """Moves the least traffic that brings `load` within `capacity`, or else overloads every site alike."""
    total = capacity.sum(1, keepdims=True)
    room = np.where(total > 0, capacity * np.maximum(load.sum(1, keepdims=True) / np.where(total, total, 1), 1), load)
    spare = np.maximum(room - load, 0)
    kept = np.divide(room, load, np.ones_like(load), where=spare.any(1, keepdims=True) & (load > room))
    function = problem.stage_function[:, : shares.shape[1]]
    kept, taken = kept[function], (spare / np.maximum(spare.sum(1, keepdims=True), _TINY))[function]

    before = shares.sum(2)
    arriving = before * kept + (before * (1 - kept)).sum(2, keepdims=True) * taken
    leaving = np.concatenate([shares[:, :1].sum(3), arriving[:, :-1]], axis=1)
    stays = shares * kept[:, :, None]
    stays[:, 1:] *= kept[:, :-1, :, None]
    sent, received = (leaving - stays.sum(3)).clip(0), (arriving - stays.sum(2)).clip(0)
    moved = sent[..., None] * (received / np.maximum(received.sum(2, keepdims=True), _TINY))[:, :, None]

    shares = (stays + moved) * (function >= 0)[..., None, None]
    flow, stage, origin, site = np.nonzero(shares > _NEGLIGIBLE)
    source = np.array([one.source for one in problem.flows])
    return Routing.of(flow, stage, np.where(stage, origin, source[flow]), site, shares[flow, stage, origin, site])
