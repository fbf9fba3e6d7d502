"""Prices whole replicas at each site against sending what they cannot carry to one hub."""

import numpy as np

from chainscale.model import NOWHERE, Floats, Ints, Problem, Routing, Slot, end_prices
from chainscale.model.room import SLACK
from chainscale.rounding.noise import SiteNoise

SPOKE_ROOM = 1.05  # times its usual traffic: what a site is sized for, unless its noise sets the room
PAYBACK_HOURS = 2.0  # a move must pay for its starts within this time,
PAYBACK_STARTS = 4.0  # or within this many times a start's worth of running, if that is longer
# No saving lasts where the noise is as large as the load, so there a move must pay so many times over again.
WILD_START, WILD_STOP = 6.0, 2.0
SWINGS = 1.5  # spare replicas within so many swings of a site's load are headroom, as they would be at the hub


class Spokes:
    """The sites `at`, with `demand` routed as planned and `room` times the capacity that it needs.

    Where `noise` is known, that sets the room instead, and each site is charged for it.
    Arrays here are [site, candidate, function].
    """

    def __init__(
        self,
        problem: Problem,
        slot: Slot,
        routing: Routing,
        demand: Floats,
        room: float,
        hub: int,
        at: Ints,
        noise: SiteNoise | None = None,
    ) -> None:
        running = problem.running * slot.prices
        capacity = problem.capacity[:, at].T[:, None]
        load = routing.load(problem, demand)
        self._load = (load + noise.room if noise else load * room)[:, at].T[:, None] / capacity
        self._noise_cost = noise.cost[:, at].T[:, None] if noise else 0.0
        self._running = running[:, at].T[:, None]
        self._lower, self._upper = slot.lower[:, at].T[:, None], slot.upper[:, at].T[:, None]
        at_hub = (running[:, hub] / problem.capacity[:, hub])[:, None] * problem.capacity
        self._at_hub = at_hub[:, at].T[:, None]
        self._spare_worth = np.clip(self._at_hub - detour_cost(problem, hub, at)[:, None], 0, self._running)
        self._swing = SWINGS * noise.swing[:, at].T[:, None] / capacity if noise else 0.0
        # Never quite free, so that a tie moves nothing.
        self._switch = switching_price(problem, at_hub)[:, at].T[:, None] + 1e-3 * self._at_hub
        self._reluctance = self._switch * noise.wildness[at, None, None] if noise else 0.0
        self._switch += problem.reroute_cost * capacity / PAYBACK_HOURS
        apart = noise.apart(demand) if noise else (problem.usage * room, np.zeros_like(demand))
        self._guest, self._guest_worth, self._guest_rate = _guests(problem, routing, demand, apart, running, hub, at)
        self._before = None if slot.deployed is None else slot.deployed[:, at].T[:, None].astype(float)
        border, outbound, inbound = _diversion_costs(problem, routing, demand, hub)
        self._border, self._outbound, self._inbound = border[at, None], outbound[at, None], inbound[at, None]

    def choose(self) -> tuple[Ints, Floats]:
        """[M, len(at)] The replicas, and how many of them other sites' traffic would fill.

        They are the best of: as now, one replica more or fewer, and each way to fill some function exactly.
        """
        load, unit = self._load, np.eye(self._load.shape[2])
        now = np.ceil(load) if self._before is None else self._before
        whole = np.concatenate([np.floor(load + SLACK), np.ceil(load - SLACK), load[..., :1] * 0], axis=2)
        parts = np.minimum(whole / np.maximum(np.concatenate([load, load, load[..., :1]], axis=2), 1e-9), 3)
        parts = np.concatenate([parts, np.ones_like(load[..., :1])], axis=2).transpose(0, 2, 1)
        filled = np.ceil(parts * load - SLACK)
        candidates = np.clip(np.concatenate([now, now + unit, now - unit, filled], axis=1), self._lower, self._upper)
        chosen = np.take_along_axis(candidates, self._hourly_cost(candidates).argmin(1)[:, None, None], axis=1)
        guests = self._guest_traffic(np.maximum(chosen - load, 0)) * self._guest
        return chosen[:, 0].T.astype(np.int64), guests[:, 0].T

    def _hourly_cost(self, counts: Floats) -> Floats:
        kept = np.where(counts >= self._load, 1, counts / np.maximum(self._load, 1e-9))
        # Traffic may leave only for the functions that are short, or pass all of them at the hub.
        diverted = np.minimum(self._diverting(counts, kept), self._diverting(counts, kept.min(2, keepdims=True)))
        change = 0 * counts if self._before is None else counts - self._before
        reluctance = np.where(change > 0, WILD_START, WILD_STOP) * self._reluctance
        switching = (np.abs(change) * (self._switch + reluctance)).sum(2)
        cost: Floats = (counts * self._running).sum(2) + diverted + switching
        return cost

    def _diverting(self, counts: Floats, kept: Floats) -> Floats:
        spare = np.maximum(counts - kept * self._load, 0)
        guests = self._guest_traffic(spare)
        idle = spare - guests * self._guest
        headroom = np.minimum(idle, self._swing) * (kept >= 1)
        saved = (idle - headroom) * self._spare_worth + headroom * np.minimum(self._at_hub, self._running)
        sent = (1 - kept) * (self._border + self._load * self._at_hub)
        cost: Floats = (sent + kept * self._noise_cost - saved).sum(2)
        cost -= (guests * self._guest_worth)[..., 0]
        if kept.shape[2] > 1:
            drop = kept[..., None] - kept[..., None, :]
            cost += np.where(drop > 0, drop * self._outbound, -drop * self._inbound).sum((2, 3))
        return cost

    def _guest_traffic(self, spare: Floats) -> Floats:
        fits = np.divide(spare, self._guest, out=np.full(spare.shape, np.inf), where=self._guest > 0)
        traffic: Floats = np.minimum(fits.min(2, keepdims=True), self._guest_rate)
        return traffic


def _guests(
    problem: Problem,
    routing: Routing,
    demand: Floats,
    apart: tuple[Floats, Floats],
    running: Floats,
    hub: int,
    at: Ints,
) -> tuple[Floats, Floats, Floats]:
    """For each site, the flow at the hub that it could best take over whole with its spare replicas.

    Gives the replicas that one unit of that flow needs, what one unit saves an hour, and how much of it there is.
    """
    first = (routing.stage == 0) & (routing.site == hub)
    rate = demand * np.bincount(routing.flow[first], routing.share[first], len(demand))
    sites, offered = np.append(at, hub), np.maximum(demand, 1e-9)
    travel = np.add(*end_prices(problem, offered)).T[sites] / offered
    usage, unrest = apart  # see SiteNoise.apart
    hosting = (running / problem.capacity).T[sites] @ usage
    worth = np.clip(hosting[-1] + travel[-1] - travel[:-1] - unrest, 0, hosting[:-1])
    one_replica = 1 / (problem.usage / problem.capacity[:, hub, None]).max(0)
    best = (worth / np.maximum(hosting[:-1], 1e-300) * np.minimum(rate / one_replica, 1)).argmax(1)
    needs = usage.T[best] / problem.capacity[:, at].T
    saving = worth[np.arange(len(at)), best]
    return needs[:, None], saving[:, None, None], (rate[best] * (saving > 0))[:, None, None]


def switching_price(problem: Problem, running: Floats) -> Floats:
    """[M, I] What a start or a stop must save an hour, where a replica is worth `running`."""
    price: Floats = np.minimum((problem.startup + problem.shutdown) / PAYBACK_HOURS, running / PAYBACK_STARTS)
    return price


def detour_cost(problem: Problem, hub: int, at: Ints) -> Floats:
    """[len(at), M] About what it costs an hour to fill one replica at each site with the hub's traffic."""
    # A flow's first and last function need only one leg more; any other needs the way there and back.
    between = {m for flow in problem.flows for m in flow.through[1:-1]}
    legs = np.array([1 + (m in between) for m in range(len(problem.functions))])
    one_way = (problem.hop_cost[at, hub] + problem.hop_cost[hub, at]) / 2
    moving = 4 * problem.reroute_cost  # off one route and onto another, and back within the hour
    cost: Floats = (one_way[:, None] * legs + moving) * problem.capacity[:, at].T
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
