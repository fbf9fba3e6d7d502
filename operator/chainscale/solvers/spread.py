"""Routing that ignores cost: every function's load is spread in given proportions."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing

FEW_SITES = 16  # up to here, every flow may use every site


def spread_paths(problem: Problem, weights: Floats, rates: Floats | None = None) -> tuple[Ints, Ints, Floats]:
    """Paths (flow, sites, share) that load each function's sites in proportion to `weights` [M, I].

    Lay a function's sites side by side on a line, each as wide as its weight. Without `rates`, every flow covers the
    whole line, so the loads hold whatever the flows' rates turn out to be. With them the flows lie side by side too,
    which takes far fewer routes. A request keeps its place within its flow from one function to the next.
    """
    edges = np.cumsum(weights, axis=1)
    edges /= edges[:, -1:]
    width = np.ones_like(problem.usage)
    start = np.zeros_like(width)
    if rates is not None:
        load = problem.usage * rates
        width = np.maximum(load / np.maximum(load.sum(1, keepdims=True), 1e-300), 1e-12)
        start = np.cumsum(width, axis=1) - width
    flows, sites, shares = [], [], []
    for k, flow in enumerate(problem.flows):
        through = list(flow.through)
        own_edges = np.round((edges[through] - start[through, k, None]) / width[through, k, None], 12).clip(0, 1)
        own_edges[edges[through] == 1] = 1
        cuts = np.union1d(own_edges, [0.0])
        path = np.zeros((len(cuts) - 1, problem.stages.max()), np.int64)
        path[:, : len(through)] = (own_edges <= cuts[:-1, None, None]).sum(2)
        flows.append(np.full(len(path), k))
        sites.append(path)
        shares.append(np.diff(cuts))
    return np.concatenate(flows), np.concatenate(sites), np.concatenate(shares)


def routing_of(problem: Problem, flow: Ints, sites: Ints, share: Floats) -> Routing:
    """From paths: each one's flow, its site at every stage (padded with 0), and its share of the flow."""
    path, stage = np.nonzero(problem.stage_function[flow] >= 0)
    source = np.array([each.source for each in problem.flows])
    origin = np.where(stage > 0, sites[path, stage - 1], source[flow[path]])
    return Routing.of(flow[path], stage, origin, sites[path, stage], share[path])


def spread(problem: Problem, replicas: Floats | Ints, rates: Floats, max_split: int = FEW_SITES) -> Routing:
    """Loads cells in proportion to their capacity. A function with no replicas at all goes to its first site."""
    capacity = replicas * problem.capacity
    capacity[:, 0] += ~capacity.any(1)
    wide = np.count_nonzero(capacity, axis=1).max() > max_split
    return routing_of(problem, *spread_paths(problem, capacity, rates if wide else None))
