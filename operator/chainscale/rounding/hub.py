"""Chooses the hub: the site that takes the others' remainders, the noisy flows and most of the headroom."""

import numpy as np

from chainscale.model import Floats, Ints, Memory, Problem, SiteRoom, Slot, end_prices
from chainscale.model.room import room_left, share_cap

REMAINDER = 0.3  # of a replica: what a site is expected to send to the hub
LOYALTY = 1.05  # where rates are known, another site must be this much cheaper to take over
SPOKE_COST = 0.1  # of a flow's hosting: what it costs to follow it at a site of its own, beyond its noise
MOVE_HOURS = 0.1  # of running: what a move costs beyond its starts and stops, as old and new replicas overlap
MOST_GROWTH = 3.0  # times the load; more capacity than this is left from other traffic, or makes up a minimum


def choose_hub(problem: Problem, memory: Memory, slot: Slot, load: Floats, need: Floats) -> Memory:
    """The `hub` for a plan with `load` [M, I] in replicas, or None if no site has room for it.

    Under noise the sites' costs swing. So each has a `regret`, what it would lately have saved as the hub, and takes
    over once that would have paid for the move.
    """
    current, used = memory.get("hub"), np.flatnonzero(load.any(0))
    if not len(used):
        return _settled(None)
    room, cost = _room(problem, slot, load, need), _remainder_cost(problem, slot, used)
    if slot.site_room:
        cost = REMAINDER * len(used) * cost + _pooling_cost(problem, slot, slot.site_room, memory["sized"], need)
    offers = np.where(room >= 1 + REMAINDER * (len(used) - 1), cost, np.inf)
    if problem.reroute_cost:  # only the plan knows whether a move to a new site is worth its rerouting
        offers[load.sum(0) == 0] = np.inf
    cheapest = int(offers.argmin()) if np.isfinite(offers).any() else None
    if current is None or room[current] < 1:
        return _settled(cheapest)
    if not slot.site_room or slot.deployed is None:
        return _settled(current if cost[current] <= LOYALTY * offers.min() else cheapest)
    before = 0 if memory.get("regret") is None else memory["regret"]
    regret = np.maximum(before + (cost[current] - offers) * slot.hours, 0)
    move = slot.deployed[:, current] @ (problem.startup + problem.shutdown + MOVE_HOURS * problem.running)[:, current]
    if regret.max() > move:
        return _settled(int(regret.argmax()))
    return {"hub": current, "regret": regret if regret.any() else None}


def worth_the_way(problem: Problem, slot: Slot, hub: int, pooled: Ints, apart: Ints) -> np.ndarray:
    """[M] Whether the replicas `apart` save more than it costs to take the function's traffic there from the hub."""
    saving = ((pooled - apart) * problem.running) @ slot.prices
    traffic = problem.usage @ slot.demand
    delay = (problem.usage > 0) @ problem.delay_cost
    round_trip = np.outer(traffic, problem.hop_cost[hub] + problem.hop_cost[:, hub])
    round_trip += np.outer(delay, problem.latency[hub] + problem.latency[:, hub])
    elsewhere = np.maximum(1 - (apart * problem.capacity)[:, hub] / (traffic + 1e-100), 0)
    way = elsewhere * round_trip.max(1, where=apart > 0, initial=0)
    worth: np.ndarray = (way == 0) | (saving > way)
    return worth


def _settled(hub: int | None) -> Memory:
    return {"hub": hub, "regret": None}


def _room(problem: Problem, slot: Slot, load: Floats, need: Floats) -> Floats:
    """[I] In replicas of the tightest function. The share per site is left out: the best site is often at that cap."""
    shared = share_cap(problem, need if slot.pool is None else slot.pool, problem.limit, slot.deployed)
    upper = np.where(slot.upper >= shared[:, None], problem.limit, slot.upper)
    least: Floats = room_left(problem, load, upper)[load.any(1)].min(0)
    return least


def _remainder_cost(problem: Problem, slot: Slot, used: np.ndarray) -> Floats:
    """[I] The hourly cost of one replica of each function, and of its traffic's way from the sites in use."""
    typical = problem.capacity.mean(1)
    reach = problem.hop_cost[used].mean(0) * typical.mean() * len(typical) / 2
    cost: Floats = typical @ (problem.running / problem.capacity) * slot.prices + reach
    return cost


def _pooling_cost(problem: Problem, slot: Slot, site_room: SiteRoom, rates: Floats, need: Floats) -> Floats:
    """[I] What the flows add to their least cost, as each either joins a hub there or bears its noise alone."""
    growth = np.clip(need / (problem.usage @ rates + 1e-100), 1, MOST_GROWTH)
    price = (problem.running * slot.prices / problem.capacity).T
    hosting = price @ (problem.usage * growth[:, None]) * rates
    joining = hosting + np.add(*end_prices(problem, rates)).T
    noise = problem.usage * site_room.noise
    together = np.linalg.norm(noise, axis=1, keepdims=True)
    uncancelled = noise + np.sqrt(np.maximum(together**2 - noise**2, 0)) - together
    alone = site_room.price @ uncancelled + SPOKE_COST * hosting.min(0)
    # Even then its headroom waits at the hub, but for the room at its own site.
    waiting = price @ np.maximum(problem.usage * (growth[:, None] - 1) * rates - site_room.room[:, None] * noise, 0)
    alone = alone + waiting - waiting[joining.argmin(0), np.arange(len(rates))]
    cost: Floats = np.minimum(joining - joining.min(0), alone).sum(1)
    return cost
