"""What the ramps mean for replicas and weights. A cap beats a ramp."""

from dataclasses import replace

import numpy as np

from chainscale.control.limits import MOST_REPLICAS
from chainscale.model import Floats, Ints, Plan, Problem, Routing, Slot, traffic_change
from chainscale.model.room import SLACK

AT_THE_RAMP = 0.9  # of it: a plan that moves this much is taken to be held back by it


def ramp_bounds(problem: Problem, deployed: Ints | None, seconds: float) -> tuple[Floats, Floats]:
    """The fewest and most replicas of each function at each site, `seconds` after `deployed`."""
    upper = np.minimum(problem.limit, MOST_REPLICAS)
    if deployed is None or problem.ramp_replicas == np.inf:
        return np.zeros(problem.shape), upper
    ramp = np.floor(problem.ramp_replicas * max(1, seconds / problem.interval))
    upper = np.minimum(upper, deployed + ramp)
    return np.clip(deployed - ramp, 0, upper), upper


def follow_ramp(problem: Problem, slot: Slot, plan: Plan) -> tuple[Slot, Plan]:
    """Binds the rounding to `ramp_traffic`: traffic that may not leave a site yet keeps its replicas there.

    A plan that moves as fast as it may is followed exactly. Each of its steps may be less than a replica, so rounding
    would undo it, and the move would never end.
    """
    routing, ramp = slot.routing, problem.traffic_ramp(slot.hours * 3600)
    if ramp == np.inf or routing is None or slot.routed_rates is None or slot.deployed is None:
        return slot, plan
    staying, traffic = np.zeros(problem.shape), routing.traffic(problem, np.minimum(slot.rates, slot.routed_rates))
    np.add.at(staying, (routing.function(problem), routing.site), np.maximum(traffic - ramp, 0))
    load = np.minimum(staying, slot.deployed * problem.capacity)
    if traffic_change(problem, routing, slot.demand, plan.routing, slot.demand).max() >= AT_THE_RAMP * ramp:
        load, plan = np.maximum(load, plan.routing.load(problem, slot.demand)), replace(plan, steers=True)
    return replace(slot, lower=np.clip(np.ceil(load / problem.capacity - SLACK), slot.lower, slot.upper)), plan


def toward(problem: Problem, old: Routing, routed: Floats, goal: Routing, rates: Floats, seconds: float) -> Routing:
    """As much of the way from `old`, which carried `routed`, as the ramp leaves after the rates' own change."""
    ramp = problem.traffic_ramp(seconds)
    _, route = np.unique(np.concatenate([old.keys, goal.keys]), return_inverse=True)
    carried = old.traffic(problem, rates)
    moved = np.bincount(route, np.concatenate([-carried, goal.traffic(problem, rates)]))
    grown = np.bincount(route[: len(carried)], carried - old.traffic(problem, routed), len(moved))
    left, moving = np.clip(ramp - np.sign(moved) * grown, 0, ramp), np.abs(moved) > 1e-9 * ramp
    part = float((left[moving] / np.abs(moved[moving])).min(initial=1))
    if part >= 1 - 1e-9:
        return goal
    return Routing.blend((old, 1 - part), (goal, part)) if part else old
