"""Prices whole replicas at each site against sending what they cannot carry to one hub."""

import numpy as np

from chainscale.model import NOWHERE, Floats, Ints, Problem, Routing, Slot

PAYBACK_HOURS = 1.0  # a move must pay for its starts within this time,
PAYBACK_STARTS = 4.0  # or within this many times a start's worth of running, if that is longer


class Spokes:
    """The sites `at`, with the plan's `load` [M, I] in replicas. Arrays here are [site, candidate, function]."""

    def __init__(self, problem: Problem, slot: Slot, routing: Routing, load: Floats, hub: int, at: Ints) -> None:
        running = problem.running * slot.prices
        capacity = problem.capacity[:, at].T[:, None]
        self._load = load[:, at].T[:, None]
        self._running = running[:, at].T[:, None]
        self._lower, self._upper = slot.lower[:, at].T[:, None], slot.upper[:, at].T[:, None]
        self._at_hub = running[:, hub] / problem.capacity[:, hub] * capacity
        round_trip = (problem.hop_cost[at, hub] + problem.hop_cost[hub, at])[:, None, None]
        self._spare_worth = np.clip(self._at_hub - round_trip * capacity, 0, self._running)
        switch = (problem.startup + problem.shutdown)[:, at].T[:, None]
        # Never quite free, so that a tie moves nothing.
        self._switch = np.minimum(switch / PAYBACK_HOURS, self._at_hub / PAYBACK_STARTS) + 1e-3 * self._at_hub
        self._before = None if slot.deployed is None else slot.deployed[:, at].T[:, None]
        border, outbound, inbound = _diversion_costs(problem, routing, slot.demand, hub)
        self._border, self._outbound, self._inbound = border[at, None], outbound[at, None], inbound[at, None]

    def choose(self) -> Ints:
        """[M, len(at)] The best of: as now, one replica more or fewer, and each way to fill some function exactly."""
        load, unit = self._load, np.eye(self._load.shape[2])
        now = np.ceil(load) if self._before is None else self._before
        whole = np.floor(load + 1e-6) / np.maximum(load, 1e-9)
        parts = np.concatenate([whole, np.ones_like(load[..., :1]), np.zeros_like(load[..., :1])], axis=2)
        filled = np.ceil(parts.transpose(0, 2, 1) * load - 1e-6)
        candidates = np.clip(np.concatenate([now, now + unit, now - unit, filled], axis=1), self._lower, self._upper)
        best = self._hourly_cost(candidates).argmin(1)
        chosen: Ints = candidates[np.arange(len(best)), best].T.astype(np.int64)
        return chosen

    def _hourly_cost(self, counts: Floats) -> Floats:
        kept = np.where(counts >= self._load, 1, counts / np.maximum(self._load, 1e-9))
        # Traffic may leave only for the functions that are short, or pass all of them at the hub.
        diverted = np.minimum(self._diverting(counts, kept), self._diverting(counts, kept.min(2, keepdims=True)))
        switching = 0 if self._before is None else (np.abs(counts - self._before) * self._switch).sum(2)
        cost: Floats = (counts * self._running).sum(2) + diverted + switching
        return cost

    def _diverting(self, counts: Floats, kept: Floats) -> Floats:
        spare = np.maximum(counts - kept * self._load, 0)
        cost: Floats = ((1 - kept) * (self._border + self._load * self._at_hub) - spare * self._spare_worth).sum(2)
        if kept.shape[2] > 1:
            drop = kept[..., None] - kept[..., None, :]
            cost += np.where(drop > 0, drop * self._outbound, -drop * self._inbound).sum((2, 3))
        return cost


def _diversion_costs(problem: Problem, routing: Routing, demand: Floats, hub: int) -> tuple[Floats, Floats, Floats]:
    """What network and delay would add an hour if a function's traffic at a site went to the hub instead.

    The first [I, M] is for legs that cross the site's border. The others [I, M, M] are for legs from one function to
    the next inside the site, were only the second moved, or only the first.
    """
    flow, stage, origin, site = routing.flow, routing.stage, routing.origin, routing.site
    function, earlier = routing.function(problem), problem.stage_function[flow, stage - 1]
    offered, impatience = demand[flow] * routing.share, problem.delay_cost[flow] * routing.share

    def leg(start: Ints | int, end: Ints | int, step: int = 0) -> Floats:
        network = offered * problem.stage_scale[flow, stage + step] * problem.padded_hop_cost[start, end]
        cost: Floats = network + impatience * problem.padded_latency[start, end]
        return cost

    functions, sites = problem.shape
    inside, present = (stage > 0) & (origin == site), leg(origin, site)
    entering, leaving = leg(origin, hub), leg(hub, site)
    onward = np.where(stage == problem.stages[flow] - 1, problem.destination[flow], NOWHERE)
    border = np.zeros((sites, functions))
    np.add.at(border, (site, function), ~inside * (entering - present) + leg(hub, onward, 1) - leg(site, onward, 1))
    np.add.at(border, (origin, earlier), ((stage > 0) & ~inside) * (leaving - present))
    outbound, inbound = np.zeros((2, sites, functions, functions))
    np.add.at(outbound, (site, earlier, function), inside * entering)
    np.add.at(inbound, (site, earlier, function), inside * leaving)
    return border, outbound, inbound
