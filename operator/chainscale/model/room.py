"""How many replicas a site may take."""

import numpy as np

from chainscale.model.arrays import Floats, Ints
from chainscale.model.problem import Problem

SLACK = 1e-6  # of a replica: solvers' noise must not start one
TRACE = 1e-3  # of a replica: a plan is no more exact than this, so less is no reason to use a site


def fitting(problem: Problem, free: Floats) -> Floats:
    """[M, I] How many replicas of each function fit into these resources [I, R]."""
    asked = problem.requests[:, None]
    each = np.divide(free, asked, out=np.full((*problem.shape, len(problem.resources)), np.inf), where=asked > 0)
    replicas: Floats = np.floor(each.min(2, initial=np.inf) + 1e-9)
    return replicas


def room_left(problem: Problem, counts: Floats | Ints, upper: Floats | Ints) -> Floats:
    """[M, I] How many replicas could be added to each count, were it the only one to grow."""
    room: Floats = np.minimum(upper - counts, fitting(problem, problem.budget - counts.T @ problem.requests))
    return room


def over_budget(problem: Problem, counts: Floats | Ints) -> np.ndarray:
    """[I, R] Where these replicas request more than there is."""
    over: np.ndarray = counts.T @ problem.requests > problem.budget * (1 + 1e-9)
    return over


def cover(problem: Problem, counts: Ints, need: Floats) -> Floats:
    """[M] Their capacity as a multiple of `need`. No replicas just cover no need."""
    multiple: Floats = ((counts * problem.capacity).sum(1) + 1e-100) / (need + 1e-100)
    return multiple


def most_at_one_site(share: float, total: Floats | Ints) -> Floats:
    """Of `total` replicas: the `share`, rounded up."""
    most: Floats = np.ceil(share * total - SLACK)
    return most


def share_cap(problem: Problem, need: Floats, upper: Floats, deployed: Ints | None = None) -> Floats:
    """[M] The most replicas at one site, given the capacity needed [M]: `max_site_share`, while others have room.

    Where replicas differ in capacity, how many there will be is judged by those that are `deployed`.
    """
    if problem.max_site_share >= 1:
        return np.full(len(need), np.inf)
    smallest = unit = problem.capacity.min(1)
    if deployed is not None:
        unit = smallest + (deployed * (problem.capacity - smallest[:, None])).sum(1) / np.maximum(deployed.sum(1), 1)
    total, most = (
        np.minimum(np.maximum(np.ceil(need / size - SLACK), problem.min_replicas), problem.max_replicas)
        for size in (unit, smallest)
    )
    room = np.minimum(np.minimum(upper, fitting(problem, problem.budget)), most[:, None])
    carrying = _lowest_cap(np.minimum(need, total * unit), room, problem.capacity)
    fitting_all = np.maximum(_lowest_cap(total, room, np.ones(problem.shape)), carrying)
    cap: Floats = np.ceil(np.maximum(problem.max_site_share * total, fitting_all) - SLACK).clip(1)
    return cap


def _lowest_cap(amount: Floats, room: Floats, size: Floats) -> Floats:
    """[M] The lowest cap on replicas under which `amount` fits, if each holds `size` [M, I]."""
    order = np.argsort(room, axis=1)
    room, size = np.take_along_axis(room, order, 1), np.take_along_axis(size, order, 1)
    full = room * size  # each column takes the sites before it to be full
    cap: Floats = ((amount[:, None] - (full.cumsum(1) - full)) / size[:, ::-1].cumsum(1)[:, ::-1]).max(1)
    return cap
