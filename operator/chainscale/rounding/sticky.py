"""Rounding that leaves replicas where they are until a move pays, and pools every site's remainder at one hub.

Rounding each site up wastes half a replica per function and site, and a fresh random draw in every slot churns pods.
Here only the hub rounds up. Every other site keeps the whole replicas that are cheaper than its way to the hub.
A chain of a few replicas is placed exactly instead.
"""

from dataclasses import replace

import numpy as np

from chainscale.model import Floats, Ints, Memory, Plan, Problem, Routing, Slot
from chainscale.model.room import SLACK, TRACE
from chainscale.rounding.apportion import apportion
from chainscale.rounding.few import place_few
from chainscale.rounding.hub import choose_hub, worth_the_way
from chainscale.rounding.noise import SiteNoise
from chainscale.rounding.spokes import SPOKE_ROOM, Spokes, detour_cost
from chainscale.solvers import network_is_free

USUAL_HOURS = 1.0  # spokes are sized for the traffic of about this long
REACH = 2.5  # times a flow's noise: a larger change is followed at once
DRIFT = 0.03  # of all traffic: they are sized anew once it has moved this far
LEEWAY = 0.25  # of a replica: with no hub, how far past a whole number the plan goes before the count follows


class Sticky:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._distance_matters = not network_is_free(problem)
        self._unequal = np.ptp(problem.capacity, axis=1) > 0  # [M]
        elsewhere = ~np.eye(len(problem.sites), dtype=bool)
        nearest = problem.hop_cost.min(1, where=elsewhere, initial=problem.hop_cost.max())
        self._leaving = nearest * problem.capacity  # [M, I] the least hourly price of sending a replica's traffic away
        self._settled: object = None  # the last question whose answer was to change nothing

    def round(self, memory: Memory, slot: Slot, plan: Plan) -> tuple[Memory, Ints]:
        problem, memory = self._problem, _follow_rates(memory, slot)
        if plan.steers and slot.deployed is not None and np.array_equal(plan.replicas, slot.deployed):
            return memory, slot.deployed  # the policy holds its placement and moves only traffic
        asked = _question(memory, slot, plan)
        if slot.deployed is not None and asked == self._settled:
            return memory, slot.deployed
        planned = plan.routing.load(problem, slot.demand)
        load = planned / problem.capacity
        need = self._need(slot, plan, load)
        free_to_choose = self._distance_matters and not (plan.binding or plan.steers)
        if free_to_choose and (few := place_few(problem, memory.get("few"), slot, memory["usual"], need)):
            busiest = int((few["counts"] * problem.running).sum(0).argmax())  # the hub, should the chain outgrow this
            return {**memory, "few": few, "hub": busiest, "regret": None}, few["counts"]
        chosen = choose_hub(problem, memory, slot, load, need) if self._distance_matters else {"hub": None}
        hub, noise = chosen["hub"], None
        if hub is not None and slot.site_room:
            noise = SiteNoise(problem, slot.site_room, planned, slot.demand, hub)
        if self._distance_matters:
            slot = self._anchored(slot, plan, memory["sized"], noise)
        if hub is None:
            counts = self._nearest(slot, plan, need)
        else:
            counts = self._pooled(slot, plan, load, memory["sized"], need, hub, noise)
            # The hub is cheapest by capacity. Replicas that only make up a minimum go where each is cheapest.
            by_count = self._unequal & (need <= problem.min_replicas * problem.capacity.min(1))
            if by_count.any():
                whole = self._nearest(slot, plan, need)
                by_count &= worth_the_way(problem, slot, hub, counts, whole)
                counts[by_count] = whole[by_count]
        unchanged = slot.deployed is not None and np.array_equal(counts, slot.deployed) and hub == memory.get("hub")
        self._settled = asked if unchanged and chosen.get("regret") is None else None
        return {**memory, **chosen, "few": None}, counts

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

    def _anchored(self, slot: Slot, plan: Plan, usual: Floats, noise: SiteNoise | None) -> Slot:
        """A site keeps the replicas whose traffic would cost more on even the cheapest way to another site."""
        problem = self._problem
        price = problem.running * slot.prices
        if slot.deployed is not None:  # a replica that runs is kept more readily than one is started
            price = price * np.where(slot.deployed > plan.replicas, 1, 2)
        if not (price < self._leaving).any():
            return slot
        routing, rates = plan.routing, np.minimum(slot.demand, usual)
        at_home = (routing.origin == routing.site) & (routing.site == problem.source[routing.flow])
        load = replace(routing, share=routing.share * at_home).load(problem, rates) / problem.capacity
        leaving = self._leaving
        if noise:  # a function stays only with the rest of the chain, so the noise of all of them counts
            leaving = leaving - noise.cost.sum(0) / (routing.load(problem, rates) / problem.capacity + 1e-9)
        pays = price < leaving
        if noise:
            pays &= (pays | (load <= 0)).all(0)
        break_even = np.divide(price, leaving, out=np.ones_like(price), where=pays)
        return replace(slot, lower=np.clip(np.ceil(load - break_even - SLACK) * pays, slot.lower, slot.upper))

    def _nearest(self, slot: Slot, plan: Plan, need: Floats) -> Ints:
        """With no hub: each count stays as it is while the plan is near it."""
        problem = self._problem
        planned = (plan.replicas * problem.capacity).sum(1)
        ideal = plan.replicas * np.maximum(need / np.maximum(planned, 1e-12), 1)[:, None]
        before = np.floor(ideal + SLACK) if slot.deployed is None else slot.deployed
        # Among equal sites a move saves nothing.
        equal = np.ptp(problem.running * slot.prices / problem.capacity, axis=1, keepdims=True) == 0
        fewest = np.floor(ideal - LEEWAY)
        most = np.where(ideal > SLACK, np.ceil(ideal + LEEWAY - SLACK), 0)
        near = np.where(equal, before, np.clip(before, fewest, most))
        return apportion(problem, _bounded(near, slot), ideal, need, slot)

    def _pooled(
        self, slot: Slot, plan: Plan, load: Floats, usual: Floats, need: Floats, hub: int, noise: SiteNoise | None
    ) -> Ints:
        """Each spoke gets the replicas that pay there, and the hub the rest of `need`."""
        problem, capacity = self._problem, self._problem.capacity
        active = np.flatnonzero((load if slot.deployed is None else load + slot.deployed).any(0))
        spokes, room = active[active != hub], 1 if slot.exact else SPOKE_ROOM
        counts = np.zeros(problem.shape, np.int64)
        routing = _without_overflow(problem, slot, plan, hub)
        counts[:, spokes], guests = Spokes(problem, slot, routing, usual, room, hub, spokes, noise).choose()
        rest = (need - (counts * capacity).sum(1)) / capacity[:, hub]
        least = noise.least_at_hub(routing, usual, counts) if noise else 0
        counts[:, hub] = np.maximum(np.ceil(rest - SLACK), 0)
        if not slot.exact:
            load = plan.routing.load(problem, np.minimum(slot.demand, usual * room)) / capacity
        if len(spokes):
            counts[:, hub] += self._instead_of_detours(slot, counts, load, guests, hub, spokes)
        counts[:, hub] = np.maximum(counts[:, hub], least)
        counts = _passed_on(problem, slot, plan, _bounded(counts, slot), need * (counts[:, hub] > slot.upper[:, hub]))
        # All of these stay, unless the spokes alone have a whole replica too many.
        keep = np.where(rest > -1, (counts * capacity).sum(1), 0)
        return apportion(problem, counts, load, np.maximum(need, keep), slot)

    def _instead_of_detours(
        self, slot: Slot, counts: Ints, load: Floats, guests: Floats, hub: int, spokes: Ints
    ) -> Ints:
        """[M] More replicas for the hub, where its overflow would cost more on the way to the spokes' spare ones."""
        problem = self._problem
        diverted = (np.maximum(load - counts, 0)[:, spokes] - guests) * problem.capacity[:, spokes]
        overflow = load[:, hub] + diverted.sum(1) / problem.capacity[:, hub] - counts[:, hub]
        spare = np.maximum(counts - load, 0)[:, spokes] + 1e-9
        detour = (detour_cost(problem, hub, spokes).T * spare).sum(1) / spare.sum(1)
        price = problem.running[:, hub] * slot.prices[hub]
        if slot.deployed is not None:  # a replica that runs is kept more readily than one is started
            price = price * np.where(slot.deployed[:, hub] > counts[:, hub], 0.5, 1.5)
        pays = price < detour
        break_even = np.divide(price, detour, out=np.ones_like(price), where=pays)  # as the part of a replica in use
        more: Ints = (np.maximum(np.ceil(overflow - break_even), 0) * pays).astype(np.int64)
        return more


def _without_overflow(problem: Problem, slot: Slot, plan: Plan, hub: int) -> Routing:
    """The plan's routing, less the hub's own flows where only its cap sent them away: they say nothing of a spoke."""
    routing = plan.routing
    if (plan.replicas[:, hub] < slot.upper[:, hub] - TRACE).all():
        return routing
    return replace(routing, share=routing.share * ((problem.source[routing.flow] != hub) | (routing.site == hub)))


def _passed_on(problem: Problem, slot: Slot, plan: Plan, counts: Ints, need: Floats) -> Ints:
    """Fills up to `need` what a full hub could not take. All functions use the same sites, so no traffic crosses."""
    favour = problem.running.mean(1) @ (plan.replicas + (0 if slot.deployed is None else slot.deployed / 2))
    for i in np.argsort(-favour, kind="stable")[: np.count_nonzero(favour)]:
        lacking = np.ceil((need - (counts * problem.capacity).sum(1)) / problem.capacity[:, i] - SLACK)
        if not (lacking > 0).any():
            break
        counts[:, i] += np.clip(lacking, 0, slot.upper[:, i] - counts[:, i]).astype(np.int64)
    return counts


def _bounded(counts: Floats | Ints, slot: Slot) -> Ints:
    return np.clip(counts, slot.lower, slot.upper).astype(np.int64)


def _question(memory: Memory, slot: Slot, plan: Plan) -> object:
    """All that a rounding depends on, in a form that can be compared."""
    arrays = [
        plan.replicas,
        memory["sized"],
        slot.deployed,
        slot.demand,
        slot.pool,
        slot.prices,
        slot.lower,
        slot.upper,
    ]
    if slot.site_room:
        arrays += slot.site_room.noise, slot.site_room.room, slot.site_room.price
    return plan.routing, plan.binding, memory.get("hub"), [None if part is None else part.tobytes() for part in arrays]


def _follow_rates(memory: Memory, slot: Slot) -> Memory:
    """`usual` is each flow's recent rate, and `sized` what it was when it last moved far."""
    if "usual" not in memory:
        return {"usual": slot.rates, "sized": slot.rates}
    usual = slot.rates + (memory["usual"] - slot.rates) * np.exp(-slot.hours / USUAL_HOURS)
    usual = np.clip(usual, slot.demand / 3, slot.demand * 1.1)
    if slot.site_room:
        reach = REACH * slot.site_room.noise
        usual = np.clip(usual, slot.rates - reach, slot.rates + reach)
    moved = np.abs(usual - memory["sized"]).sum() > DRIFT * usual.sum()
    return {**memory, "usual": usual, "sized": usual if moved else memory["sized"]}
