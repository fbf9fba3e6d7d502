"""Adds and removes single replicas until each function has just the capacity that it needs."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Slot
from chainscale.model.room import SLACK


def apportion(problem: Problem, counts: Ints, ideal: Floats, need: Floats, slot: Slot) -> Ints:
    """Changes few counts: it adds where they are furthest under `ideal`, and removes where furthest over."""
    counts, lower, upper = counts.copy(), slot.lower, slot.upper
    price = problem.running * slot.prices / problem.capacity
    price /= price.max(1, keepdims=True) + 1e-300
    surplus = (counts * problem.capacity).sum(1) - need
    smallest = problem.capacity.min(1)
    for m in np.flatnonzero((surplus < -SLACK * smallest) | (surplus >= (1 - SLACK) * smallest)):
        capacity, spare = problem.capacity[m], surplus[m] + SLACK * smallest[m]
        while spare < 0 and (room := counts[m] + 1 <= upper[m]).any():
            lacking = ideal[m] - counts[m]
            # Beyond the plan, a site that is in use comes before one that is not.
            i = np.where(room, np.maximum(lacking, 0) + 1e-3 * (counts[m] > 0) - 1e-6 * price[m], -np.inf).argmax()
            added = int(min(_stride(-spare / capacity[i], room.sum()), upper[m, i] - counts[m, i]))
            counts[m, i] += added
            spare += added * capacity[i]
        while (extra := counts[m].sum() - problem.min_replicas[m]) > 0:
            if not (idle := (counts[m] - 1 >= lower[m]) & (capacity <= spare)).any():
                break
            i = np.where(idle, counts[m] - ideal[m] + 1e-3 * price[m], -np.inf).argmax()
            removed = int(min(_stride(spare / capacity[i], idle.sum()), counts[m, i] - lower[m, i], extra))
            counts[m, i] -= removed
            spare -= removed * capacity[i]
    return counts


def _stride(replicas: float, sites: int) -> int:
    """One at a time, unless there is far to go."""
    return max(1, int(replicas / (2 * sites)))
