"""Moves replicas without a gap: the old ones stay until the new ones are ready."""

import numpy as np

from chainscale.control.turns import Turns
from chainscale.model import Floats, Ints, Problem
from chainscale.model.room import SLACK, over_budget


def hand_over(
    problem: Problem, wanted: Ints, deployed: Ints, ready: Ints, need: Floats, load: Floats | None = None
) -> Ints:
    """`wanted`, and as many of the ready replicas that it drops as it takes to keep `need` served meanwhile.

    `load` [M] is the part of `need` that is traffic, not headroom.
    """
    leaving = np.maximum(ready - wanted, 0)
    if not leaving.any():
        return wanted
    counts = wanted.copy()
    for m in np.flatnonzero(leaving.any(1) & (wanted > ready).any(1)).tolist():
        capacity = problem.capacity[m]
        missing = max(need[m], capacity.min()) - np.minimum(ready[m], wanted[m]) @ capacity
        for i in np.argsort(-leaving[m], kind="stable")[: np.count_nonzero(leaving[m])]:
            kept = int(np.clip(np.ceil(missing / capacity[i] - SLACK), 0, leaving[m, i]))
            counts[m, i] += kept
            missing -= kept * capacity[i]
        _keep_maximum(problem, m, counts[m], wanted[m], deployed[m])
    return Turns(problem, wanted, deployed, ready, need, need if load is None else load).taken(counts)


def linger(problem: Problem, wanted: Ints, deployed: Ints, needed: Ints) -> Ints:
    """`wanted`, raised to the running replicas that are still `needed`, where the caps and budgets leave room."""
    counts: Ints = np.maximum(wanted, np.minimum(needed, problem.limit)).astype(np.int64)
    crowded = over_budget(problem, counts).any(1)
    counts[:, crowded] = wanted[:, crowded]
    for m in np.flatnonzero((counts > wanted).any(1)).tolist():
        _keep_maximum(problem, m, counts[m], wanted[m], deployed[m])
    return counts


def routable(replicas: Ints, ready: Ints | None) -> Ints:
    """The replicas to route over: the ready ones, or all of a function that has none ready yet."""
    if ready is None:
        return replicas
    serving = np.minimum(ready, replicas)
    return np.where(serving.any(1, keepdims=True), serving, replicas)


def _keep_maximum(problem: Problem, m: int, counts: Ints, wanted: Ints, deployed: Ints) -> None:
    """With no room for both, a move that only saves money waits, and one that a cap forces goes ahead."""
    while counts.sum() > problem.max_replicas[m]:
        forced = counts > np.maximum(problem.limit[m], wanted)
        starting = counts > deployed
        counts[next(giving for giving in (forced, starting, counts > wanted) if giving.any()).argmax()] -= 1
