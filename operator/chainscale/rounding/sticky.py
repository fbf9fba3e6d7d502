"""Rounding that leaves replicas where they are until a move pays, and pools every site's remainder at one hub.

Rounding each site up wastes half a replica per function and site, and a fresh random draw in every slot churns pods.
Here only the hub rounds up. Every other site keeps the whole replicas that are cheaper than its way to the hub.
"""

import numpy as np

from chainscale.model import Floats, Ints, Memory, Plan, Problem, Slot
from chainscale.model.room import SLACK, fitting
from chainscale.rounding.apportion import apportion
from chainscale.rounding.spokes import Spokes, detour_cost

HUB_LOYALTY = 1.05  # another site must be this much cheaper to take over as the hub
USUAL_HOURS = 1.0  # spokes are sized for the traffic of about this long
DRIFT = 0.03  # of all traffic: they are sized anew once it has moved this far
SPOKE_ROOM = 1.05  # and for this many times that traffic; the rest of the headroom is pooled at the hub
REMAINDER = 0.3  # of a replica: what a site is expected to send to the hub


class Sticky:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._distance_matters = problem.hop_cost.any() or (problem.delay_cost.any() and problem.latency.any())
        self._settled: object = None  # the last question whose answer was to change nothing

    def round(self, memory: Memory, slot: Slot, plan: Plan) -> tuple[Memory, Ints]:
        problem, memory = self._problem, _follow_rates(memory, slot)
        if plan.steers and slot.deployed is not None and np.array_equal(plan.replicas, slot.deployed):
            return memory, slot.deployed  # the policy holds its placement and moves only traffic
        question = (
            plan.replicas,
            memory["sized"],
            slot.deployed,
            slot.demand,
            slot.pool,
            slot.prices,
            slot.lower,
            slot.upper,
        )
        asked = (
            plan.routing,
            plan.binding,
            memory.get("hub"),
            [None if part is None else part.tobytes() for part in question],
        )
        if slot.deployed is not None and asked == self._settled:
            return memory, slot.deployed
        load = plan.routing.load(problem, slot.demand) / problem.capacity
        need = self._need(slot, plan, load)
        hub = self._hub(memory.get("hub"), slot, load) if self._distance_matters else None
        if hub is None:
            counts = self._nearest(slot, plan, need)
        else:
            counts = self._pooled(slot, plan, load, memory["sized"], need, hub)
        unchanged = slot.deployed is not None and np.array_equal(counts, slot.deployed) and hub == memory.get("hub")
        self._settled = asked if unchanged else None
        return {**memory, "hub": hub}, counts

    def _need(self, slot: Slot, plan: Plan, load: Floats) -> Floats:
        """[M] The capacity to provide."""
        problem, capacity = self._problem, self._problem.capacity
        planned = (plan.replicas * capacity).sum(1)
        if not plan.binding:
            deployed = 0 if slot.deployed is None else (slot.deployed * capacity).sum(1)
            planned = np.minimum(planned - capacity.min(1), deployed)
        wanted = (load * capacity).sum(1) if slot.pool is None else slot.pool
        need: Floats = np.maximum(np.maximum(wanted, planned), problem.min_replicas * capacity.min(1))
        return need

    def _nearest(self, slot: Slot, plan: Plan, need: Floats) -> Ints:
        """With no hub: each count stays as it is while the plan is near it."""
        problem = self._problem
        ideal = plan.replicas * (need / np.maximum((plan.replicas * problem.capacity).sum(1), 1e-12)).clip(1)[:, None]
        before = np.floor(ideal + SLACK) if slot.deployed is None else slot.deployed
        price = problem.running * slot.prices / problem.capacity
        # Among equal sites a move saves nothing.
        leeway = np.where(np.ptp(price, axis=1, keepdims=True) > 0, 0.25, np.inf)
        near = np.clip(
            before, np.floor(ideal - leeway), np.ceil(ideal + leeway - SLACK) * (ideal + leeway > 0.25 + SLACK)
        )
        counts = np.clip(near, slot.lower, slot.upper).astype(np.int64)
        return apportion(problem, counts, ideal, need, slot)

    def _hub(self, current: int | None, slot: Slot, load: Floats) -> int | None:
        """The cheapest site to take the others' remainders, of those with room for them."""
        problem = self._problem
        used = np.flatnonzero(load.any(0))
        if not len(used):
            return None
        room = np.minimum(slot.upper - load, fitting(problem, problem.budget - load.T @ problem.requests))
        room = room[load.any(1)].min(0)
        typical = problem.capacity.mean(1)
        reach = problem.hop_cost[used].mean(0) * typical.mean() * len(typical) / 2
        cost = typical @ (problem.running / problem.capacity) * slot.prices + reach
        offers = np.where(room >= 1 + REMAINDER * (len(used) - 1), cost, np.inf)
        if current is not None and room[current] >= 1 and cost[current] <= HUB_LOYALTY * offers.min():
            return current
        return int(offers.argmin()) if np.isfinite(offers).any() else None

    def _pooled(self, slot: Slot, plan: Plan, load: Floats, usual: Floats, need: Floats, hub: int) -> Ints:
        problem, capacity = self._problem, self._problem.capacity
        counts = np.zeros(problem.shape, np.int64)
        active = (load if slot.deployed is None else load + slot.deployed).sum(0) > 0
        active[hub] = False
        spokes = np.flatnonzero(active)
        counts[:, spokes], guests = Spokes(
            problem, slot, plan.routing, usual, 1 if slot.exact else SPOKE_ROOM, hub, spokes
        ).choose()
        # Spare capacity at the spokes stands in for the hub's, unless the way there costs more than a replica.
        rest = (need - (counts * capacity).sum(1)) / capacity[:, hub]
        counts[:, hub] = np.maximum(np.ceil(rest - SLACK), 0)
        load = (
            load if slot.exact else plan.routing.load(problem, np.minimum(slot.demand, usual * SPOKE_ROOM)) / capacity
        )
        diverted = (np.maximum(load - counts, 0) * capacity * active).sum(1) / capacity[:, hub]
        diverted -= (guests * capacity[:, spokes]).sum(1) / capacity[:, hub]
        overflow = load[:, hub] + diverted - counts[:, hub]
        if len(spokes):
            spare = np.maximum(counts - load, 0)[:, spokes] + 1e-9
            detour = (detour_cost(problem, hub, spokes).T * spare).sum(1) / spare.sum(1)
            worth = problem.running[:, hub] * slot.prices[hub] / np.maximum(detour, 1e-300)
            if slot.deployed is not None:
                worth = worth * np.where(slot.deployed[:, hub] > counts[:, hub], 0.5, 1.5)
            counts[:, hub] += (np.maximum(np.ceil(overflow - worth), 0) * (worth < 1)).astype(np.int64)
        counts = np.clip(counts, slot.lower, slot.upper).astype(np.int64)
        keep = np.where(rest > -1, (counts * capacity).sum(1), 0)
        return apportion(problem, counts, load, np.maximum(need, keep), slot)


def _follow_rates(memory: Memory, slot: Slot) -> Memory:
    """`usual` is each flow's recent rate, and `sized` what it was when it last moved far."""
    if "usual" not in memory:
        return {"usual": slot.rates, "sized": slot.rates}
    usual = slot.rates + (memory["usual"] - slot.rates) * np.exp(-slot.hours / USUAL_HOURS)
    usual = np.clip(usual, slot.demand / 3, slot.demand * 1.1)
    moved = np.abs(usual - memory["sized"]).sum() > DRIFT * usual.sum()
    return {**memory, "usual": usual, "sized": usual if moved else memory["sized"]}
