"""Places a handful of replicas exactly.

A fractional plan says little about them: it serves every flow at its own site, with a part of a replica that cannot be
had. So they come from an integer program, which is solved again only when its terms have moved.
"""

import numpy as np

from chainscale.model import Floats, Memory, Problem, Slot, checksum
from chainscale.model.room import SLACK
from chainscale.rounding.spokes import PAYBACK_HOURS, SPOKE_ROOM, WILD_START, WILD_STOP, switching_price
from chainscale.solvers.whole import Terms, route_count, whole_replicas

FEW, MANY = 10, 16  # replicas of all functions: it takes over at the first, and hands back above the second
MOST_ROUTES = 1500  # beyond this, one search takes tenths of a second
DRIFT = 0.1  # of all traffic
CANCELLING = 0.4  # of the pooled noise: what each further site adds, as when one site becomes two equal ones
# These are shares of a replica's running cost.
OVERLAP = 0.025  # for each start or stop: old and new replicas overlap, and a tie must move nothing
SCATTER = 0.05  # for each site in use, so that idle replicas wait where the traffic is


def place_few(problem: Problem, memory: Memory | None, slot: Slot, usual: Floats, need: Floats) -> Memory | None:
    """The `counts`, with what they were chosen for; or None if the chain is too large, or nothing fits."""
    fewest = np.ceil(need / problem.capacity.max(1) - SLACK).sum()
    if route_count(problem) > MOST_ROUTES or fewest > (MANY if memory else FEW):
        return None
    most = np.ceil(need / problem.capacity.min(1) - SLACK)
    terms = np.concatenate([[_digest(problem)], most, slot.prices, slot.lower.ravel(), slot.upper.ravel()])
    if memory and np.array_equal(terms, memory["terms"]) and _suffices(problem, memory, usual, need):
        return memory
    counts = whole_replicas(problem, _terms(problem, slot, usual), _with_room(problem, slot, usual, need), need)
    return None if counts is None else {"terms": terms, "rates": usual, "counts": counts}


def _digest(problem: Problem) -> int:
    """Changes with an edit of the chain's prices, paths or limits, which the memory outlives."""
    prices = problem.running, problem.hop_cost, problem.latency, problem.delay_cost
    moves = problem.startup, problem.shutdown, problem.reroute_cost
    paths = problem.stage_function, problem.stage_scale, problem.source, problem.destination
    limits = problem.capacity, problem.budget, problem.requests, problem.min_replicas, problem.max_replicas
    return checksum(*prices, *moves, *paths, *limits)


def _suffices(problem: Problem, memory: Memory, usual: Floats, need: Floats) -> bool:
    spare = (memory["counts"] * problem.capacity).sum(1) - need
    steady = np.abs(usual - memory["rates"]).sum() <= DRIFT * usual.sum()
    return bool(steady and (spare >= -SLACK * problem.capacity.min(1)).all())


def _with_room(problem: Problem, slot: Slot, usual: Floats, need: Floats) -> Floats:
    if slot.site_room:
        usual = usual + slot.site_room.room.mean() * slot.site_room.noise
    elif not slot.exact:
        usual = usual * SPOKE_ROOM
    rates = np.minimum(usual, slot.demand)
    fitting: Floats = rates * min((need / (problem.usage @ rates + 1e-100)).min(), 1)
    return fitting


def _terms(problem: Problem, slot: Slot, usual: Floats) -> Terms:
    running = problem.running * slot.prices
    in_use, wildness = SCATTER * running, np.zeros((len(running), 1))
    if slot.site_room:
        noise = problem.usage * slot.site_room.noise
        apart, together = noise.sum(1), np.linalg.norm(noise, axis=1)
        further = max(min(len(problem.flows), len(problem.sites)) - 1, 1)
        in_use += (slot.site_room.price * np.minimum(CANCELLING * together, (apart - together) / further))[:, None]
        wildness[:, 0] = np.minimum(apart / (problem.usage @ usual + 1e-100), 1)
    if slot.deployed is None:
        free = np.zeros(problem.shape)
        return Terms(running, in_use, free, free, free.astype(np.int64), slot.lower, slot.upper)
    switch = switching_price(problem, running)
    least = OVERLAP * running + problem.reroute_cost * problem.capacity / PAYBACK_HOURS
    start, stop = (switch * (1 + again * wildness) + least for again in (WILD_START, WILD_STOP))
    # However dear a stop is, it must leave a saving, or no replica would ever go.
    return Terms(running, in_use, start, np.minimum(stop, running / 2), slot.deployed, slot.lower, slot.upper)
