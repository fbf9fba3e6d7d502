"""Fits whole replicas into budgets and maximums that are nearly full, where rounding leaves gaps too small to use."""

import numpy as np

from chainscale.model import Floats, Ints, Problem
from chainscale.model.room import SLACK, fitting

MOST_CELLS = 200  # functions times sites; with more, the gaps are a small part of the whole, and the search is slow
MOST_NODES = 50  # of the search: unlike a time limit, it gives every run the same answer


def repack(problem: Problem, near: Ints, lower: Floats, upper: Floats, fewest: Floats, load: Floats) -> Ints | None:
    """The replicas nearest to `near` that carry `load` [M] within every limit, if any are found."""
    (functions, sites), cells, unit = problem.shape, near.size, problem.capacity.min(1)
    upper = np.minimum(upper, fitting(problem, problem.budget))
    most = np.minimum((upper * problem.capacity).sum(1), problem.max_replicas * problem.capacity.max(1))
    if cells > MOST_CELLS or (most < load - SLACK * unit).any() or (lower > upper).any():
        return None
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and few chains come here

    totals = np.kron(np.eye(functions), np.ones(sites))
    largest = np.maximum(problem.requests.max(0), 1e-9)  # budgets count in replicas, not in bytes
    rows = [
        (totals, fewest, problem.max_replicas),
        (totals * (problem.capacity / unit[:, None]).ravel(), load / unit - SLACK / 2, np.inf),
        (np.kron((problem.requests / largest).T, np.eye(sites)), 0, (problem.budget / largest).T.ravel()),
    ]
    # The variables are the replicas kept and the replicas started.
    kept = np.minimum(near, upper)
    least = np.minimum(lower, kept)
    result = milp(
        np.repeat([-1.0, 2.0], cells),
        constraints=[LinearConstraint(np.hstack([matrix, matrix]), low, high) for matrix, low, high in rows],
        integrality=1,
        bounds=Bounds(np.append(least, lower - least), np.append(kept, upper - kept)),
        options={"node_limit": MOST_NODES},
    )
    if result.x is None:
        return None
    counts: Ints = np.rint(result.x).reshape(2, functions, sites).sum(0).astype(np.int64)
    return counts
