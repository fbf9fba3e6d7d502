"""What the ramps mean for replicas and weights. A cap beats a ramp."""

from dataclasses import replace

import numpy as np

from chainscale.control.limits import MOST_REPLICAS
from chainscale.model import Floats, Ints, Memory, Plan, Problem, Routing, Slot
from chainscale.policies import Policy


def ramp_bounds(problem: Problem, deployed: Ints | None, seconds: float) -> tuple[Floats, Floats]:
    """The fewest and most replicas of each function at each site, `seconds` after `deployed`."""
    upper = np.minimum(problem.limit, MOST_REPLICAS)
    if deployed is None or problem.ramp_replicas == np.inf:
        return np.zeros(problem.shape), upper
    ramp = np.floor(problem.ramp_replicas * max(1, seconds / problem.interval))
    upper = np.minimum(upper, deployed + ramp)
    return np.clip(deployed - ramp, 0, upper), upper


def from_last_plan(policy: Policy, memory: Memory, slot: Slot) -> tuple[Memory, Plan]:
    """Lets a policy that keeps to `ramp_traffic` go on from its own routes.

    A step may be less than a replica, which rounding undoes. From the weights in force, a move would never end.
    """
    memory, plan = policy.decide(memory, replace(slot, routing=memory.get("planned", slot.routing)))
    return {**memory, "planned": plan.routing}, plan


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
