"""ORFA: each slot's cheapest plan, held near the last one by a relative entropy.

This is eq. 11 of Jia, Wu, Li, Le and Liu, "Online Scaling of NFV Service Chains across Geo-distributed Datacenters".
There the replicas are q, the offset is epsilon / (M I), and the weight is delta / eta with eta = ln(1 + 1 / offset).
Every replica that starts also stops one day, so delta is the cost of both.
"""

from concurrent.futures import Executor

import numpy as np

from chainscale.model import Floats, Memory, Plan, Problem, Slot
from chainscale.solvers import Curve, Placer, moves_matter
from chainscale.spec import Algorithm

_INERTIA = 1e-5  # the least weight, against the running cost: even when starts are free, a tie moves no replica
_AT_REST = 1e-7


class Orfa:
    def __init__(self, problem: Problem, algorithm: Algorithm, background: Executor | None = None) -> None:
        self._problem, self._placer = problem, Placer(problem)
        self._offset = algorithm.orfa.epsilon / problem.capacity.size
        self._weight = (problem.startup + problem.shutdown) / np.log1p(1 / self._offset)
        self._resting: tuple[object, Plan] | None = None

    def decide(self, memory: Memory, slot: Slot) -> tuple[Memory, Plan]:
        held = memory.get("replicas", slot.deployed)
        previous = None if held is None else np.asarray(held, float)
        before = (slot.routing, _with_headroom(slot)) if slot.routing else None
        moved_from = before and moves_matter(self._problem) and (before[0], before[1].tobytes())
        question = slot.hours, moved_from, [a.tobytes() for a in (slot.demand, slot.prices, slot.lower, slot.upper)]
        if self._resting and previous is not None:
            asked, plan = self._resting
            if asked == question and (previous == plan.replicas).all():
                return {"replicas": plan.replicas}, plan

        curve = self._curve(slot, previous)
        placed = self._placer.place(curve, slot.lower, slot.upper, slot.demand, slot.hours, before)
        plan = Plan(placed.replicas, placed.routing)
        at_rest = previous is not None and (np.abs(plan.replicas - previous) <= _AT_REST * previous).all()
        self._resting = (question, plan) if at_rest else None
        return {"replicas": plan.replicas}, plan

    def _curve(self, slot: Slot, previous: Floats | None) -> Curve:
        running = self._problem.running * slot.prices * slot.hours
        if previous is None:
            return Curve(running, np.zeros_like(running), np.zeros_like(running), self._offset)
        least = _INERTIA * running.min(1, keepdims=True, where=running > 0, initial=running.max() or 1.0)
        return Curve(running, np.maximum(self._weight, least), previous, self._offset)


def _with_headroom(slot: Slot) -> Floats:
    """The rates that the routing in force carried, grown as the demand is, so that headroom is not taken for a move."""
    routed = slot.rates if slot.routed_rates is None else slot.routed_rates
    grown: Floats = np.divide(routed * slot.demand, slot.rates, out=routed + slot.demand, where=slot.rates > 0)
    return grown
