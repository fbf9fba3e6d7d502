"""Routing that ignores cost: each function's load is spread in proportion to its capacity at each site."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.spec.routing import MAX_BACKENDS

FEW_SITES = MAX_BACKENDS  # up to here, every flow may use every site


def spread(problem: Problem, replicas: Floats, rates: Floats, few: int = FEW_SITES) -> Routing:
    """A function with no replicas at all goes to its first site.

    Lay a function's sites side by side on a line, each as wide as its capacity. With `few` sites, every flow covers
    the whole line, so the loads stay even whatever the rates turn out to be. With more, the flows lie side by side
    too, the largest over the largest sites, which keeps every split narrow. A request keeps its place within its flow
    from one function to the next, so a hop has fewer routes than its two ends have sites.
    """
    capacity = replicas * problem.capacity
    capacity[:, 0] += ~capacity.any(1)
    order = np.indices(problem.shape)[1]
    start, width = np.zeros(problem.usage.shape), np.ones(problem.usage.shape)
    if np.count_nonzero(capacity, axis=1).max() > few:
        order, largest = np.argsort(-capacity, axis=1, kind="stable"), np.argsort(-rates, kind="stable")
        load = problem.usage * rates
        width = np.maximum(load / np.maximum(load.sum(1, keepdims=True), 1e-300), 1e-12)
        start[:, largest] = np.cumsum(width[:, largest], axis=1) - width[:, largest]
    edges = np.cumsum(np.take_along_axis(capacity, order, 1), axis=1)
    edges /= edges[:, -1:]
    flows, sites, shares = [], [], []
    for k, flow in enumerate(problem.flows):
        through = list(flow.through)
        own_edges = ((edges[through] - start[through, k, None]) / width[through, k, None]).round(12).clip(0, 1)
        own_edges[edges[through] == 1] = 1
        cuts = np.union1d(own_edges, [0.0])
        paths = np.zeros((len(cuts) - 1, problem.stages.max()), np.int64)
        paths[:, : len(through)] = order[through, (own_edges <= cuts[:-1, None, None]).sum(2)]
        flows.append(np.full(len(paths), k))
        sites.append(paths)
        shares.append(np.diff(cuts))
    return routing_of(problem, np.concatenate(flows), np.concatenate(sites), np.concatenate(shares))


def routing_of(problem: Problem, flow: Ints, sites: Ints, share: Floats) -> Routing:
    """From paths: each one's flow, its site at every stage, and its share of the flow."""
    path, stage = np.nonzero(problem.stage_function[flow] >= 0)
    source = np.array([each.source for each in problem.flows])
    origin = np.where(stage > 0, sites[path, stage - 1], source[flow[path]])
    return Routing.of(flow[path], stage, origin, sites[path, stage], share[path])
