"""The model written plainly: path by path, and as integer programs."""

from itertools import pairwise, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def path_cost(problem, k, sites, rate):
    """Network and delay for an hour, were all of flow k on this path."""
    flow, network, ms = problem.flows[k], 0.0, 0.0
    for scale, (a, b) in zip(flow.scale, pairwise([flow.source, *sites, flow.destination]), strict=True):
        if a >= 0 and b >= 0:
            network += rate * scale * problem.hop_cost[a, b]
            ms += problem.latency[a, b]
    return network, ms * flow.delay_cost


def path_load(problem, k, sites, rate):
    load, flow = np.zeros(problem.shape), problem.flows[k]
    for m, i, scale in zip(flow.through, sites, flow.scale, strict=False):
        load[m, i] += rate * scale
    return load


def all_paths(problem):
    sites = range(len(problem.sites))
    return [(k, path) for k, flow in enumerate(problem.flows) for path in product(sites, repeat=len(flow.through))]


def least_cost(problem, rates):
    """An hour of the best whole replicas and routes. The share per site is not kept."""
    paths, cells = all_paths(problem), problem.capacity.size
    load = np.array([(path_load(problem, k, path, rates[k]) / problem.capacity).ravel() for k, path in paths]).T
    whole = np.array([[k == each for k, _ in paths] for each in range(len(rates))], float)
    rows, least, most = _limit_rows(problem)
    result = milp(
        np.append(problem.running * problem.price_factor, [sum(path_cost(problem, k, p, rates[k])) for k, p in paths]),
        constraints=[
            LinearConstraint(np.hstack([-np.eye(cells), load]), ub=0),
            LinearConstraint(np.pad(whole, ((0, 0), (cells, 0))), 1, 1),
            LinearConstraint(np.pad(rows, ((0, 0), (0, len(paths)))), least, most),
        ],
        integrality=np.arange(cells + len(paths)) < cells,
        bounds=Bounds(0, np.append(problem.limit, np.ones(len(paths)))),
    )
    assert result.success
    return result.fun


def fits(problem, load):
    """Whether any whole replicas within the caps, budgets, min and max have this capacity [M]."""
    rows, least, most = _limit_rows(problem)
    capacity = rows[: len(load)] * problem.capacity.ravel()
    constraints = [LinearConstraint(rows, least, most), LinearConstraint(capacity, load)]
    bounds = Bounds(0, problem.limit.ravel())
    return milp(np.zeros(rows.shape[1]), constraints=constraints, integrality=1, bounds=bounds).success


def _limit_rows(problem):
    functions, sites = problem.shape
    rows = np.vstack([np.kron(np.eye(functions), np.ones(sites)), np.kron(problem.requests.T, np.eye(sites))])
    least = np.append(problem.min_replicas, np.zeros(problem.budget.size))
    return rows, least, np.append(problem.max_replicas, problem.budget.T)
