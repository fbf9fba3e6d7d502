"""How many replicas a site may take."""

import numpy as np

from chainscale.model.arrays import Floats
from chainscale.model.problem import Problem

SLACK = 1e-6  # of a replica: solvers' noise must not start one


def fitting(problem: Problem, free: Floats) -> Floats:
    """[M, I] How many replicas of each function fit into these resources [I, R]."""
    asked = problem.requests[:, None]
    each = np.divide(free, asked, out=np.full((*problem.shape, len(problem.resources)), np.inf), where=asked > 0)
    replicas: Floats = np.floor(each.min(2, initial=np.inf) + 1e-9)
    return replicas


def share_cap(problem: Problem, need: Floats, upper: Floats) -> Floats:
    """[M] The most replicas at one site, given the capacity needed [M]: `max_site_share`, while others have room."""
    if problem.max_site_share >= 1:
        return np.full(len(need), np.inf)
    total = np.maximum(np.ceil(need / problem.capacity.min(1) - SLACK), problem.min_replicas)
    total = np.minimum(total, problem.max_replicas)
    room = np.sort(np.minimum(np.minimum(upper, fitting(problem, problem.budget)), total[:, None]), axis=1)
    # The lowest cap under which `total` fits, were the j smallest sites full.
    even = (total[:, None] - (room.cumsum(1) - room)) / np.arange(room.shape[1], 0, -1)
    cap: Floats = np.ceil(np.maximum(problem.max_site_share * total, even.max(1)) - SLACK).clip(1)
    return cap
