"""Spill is what one site loses while others have room: from a rise in its flows until the next look reroutes them.

Four things lessen it: routing that leaves room at each site, routing that mixes the flows, more replicas, and fewer
sites. Each is bought as far as it pays at one price for lost traffic, which follows the budget. Room is counted in
units of a site's noise.
"""

from dataclasses import dataclass

import numpy as np

from chainscale.forecast import reversion, rises, scatter
from chainscale.forecast.budget import target_of
from chainscale.forecast.rises import Rises
from chainscale.forecast.tail import Tail
from chainscale.model import NOWHERE, Floats, Ints, Memory, Problem, SiteRoom
from chainscale.solvers import (
    can_mix,
    dealing_pays,
    mixed_noise,
    mixes_for_free,
    moves_matter,
    network_is_free,
    overlapping_noise,
    separate_noise,
)

EXPOSURE_SPAN = 200.0  # lead times
# Before its noise is known, one change of a flow could spill hours of the budget, which then buys headroom for a day.
FIRST_MARGIN = 0.5  # of the flow
FIRST_CHANGES, FIRST_SPAN = 5.0, 15.0  # changes and lead times over which that fades

TAIL, MOST_ROOM = Tail(power=8.0, width=7.0), 10.0  # the tail is a backbone link's, until `rises` shows a lighter one
FAIR_ROOM = 0.8  # of an even share of the pool's; the other sites round up, and the hub has only what they leave

PRICE = 0.75  # all the loss that is allowed is worth this many times the cost of one spread of headroom
# The real tail may be heavier, so the price rises with the square of any spill beyond a share of the target.
SHARE, RECENT_SPAN, MOST_URGENCY = 0.5, 12 * 3600.0, 10.0
SETTLING = 3600.0  # seconds; placement follows the price slowly, since each move changes the room that all sites have
NEW_TRAFFIC = 10.0  # times that of the last hour; it is priced afresh, as when it sets in after the chain was applied
BUSIEST = 4.0  # times its mean; the most that a daily wave reaches


@dataclass(frozen=True, eq=False)
class SpillRisk:
    """By function. Spare capacity is taken to be shared between the sites in proportion to their noise."""

    noise: Floats  # summed over the sites
    excess: Floats  # the part of that which would cancel at one site
    price: Floats  # of one unit of overflow that a change brings, an hour
    capacity_price: Floats
    tail: Tail | Rises = TAIL

    def __call__(self, spare: Floats) -> Floats:
        """[M, n] What is spilled with so much to spare, as the capacity that would cost as much to run."""
        room = np.clip(spare / (self.noise[:, None] + 1e-12), -MOST_ROOM, MOST_ROOM)
        worth = self.price * self.excess / (self.capacity_price + 1e-100)
        cost: Floats = worth[:, None] * _overflow(self.tail, room)
        return cost


def possible(problem: Problem) -> bool:
    """Where the network is free and sites are few, routing gives each the same share of every flow."""
    if not network_is_free(problem):
        return len(problem.sites) > 1
    return len(problem.flows) > 1 and not mixes_for_free(problem, np.ones(problem.shape, np.int64))


def lasting(problem: Problem, seconds: float, spilled: float, tolerated: float) -> float:
    """The mean of a spill that is seen after `seconds`. At the last check for overload it was at most `tolerated`."""
    unseen = _unseen(problem, seconds)
    return unseen * spilled + (1 - unseen) * min(spilled, tolerated)


def observe(
    memory: Memory, problem: Problem, seconds: float, lead: float, spilled: float, change: Floats, mix: Memory
) -> Memory:
    """`exposed` is the share of the time for which a change of the rates has not yet been answered."""
    noise = scatter.observe(memory, change, mix)
    memory = memory or {"age": 0.0, "exposed": _unseen(problem, seconds), "recent": 0.0}
    traffic, usual = float(mix["level"].sum()), memory.get("traffic", mix["level"].sum())
    age = seconds + (0 if traffic > NEW_TRAFFIC * usual else memory["age"])
    usual = _toward(usual, traffic, seconds / min(age, SETTLING))
    exposed = bool(change.any()) * _unseen(problem, seconds)
    exposed = _toward(memory["exposed"], exposed, seconds / min(age + lead, EXPOSURE_SPAN * lead))
    recent = _toward(memory["recent"], spilled, seconds / RECENT_SPAN)
    first = FIRST_MARGIN * np.exp(-mix["changes"] / FIRST_CHANGES - age / (FIRST_SPAN * lead)) * mix["level"]
    reverting = reversion.observe(memory.get("reversion", {}), mix["last"], noise["noise"], scatter.unit(mix["level"]))
    judged = memory.get("noise", 0.0) * (change > 0) * (mix["changes"] > scatter.FIRSTS)
    risen = rises.observe(memory.get("rises", {}), reverting["miss"], judged, problem.source)
    learned = {"first": first, "exposed": exposed, "recent": recent, "reversion": reverting, "rises": risen}
    return {**memory, **noise, **learned, "age": age, "traffic": usual}


def risk(
    memory: Memory,
    problem: Problem,
    serving: Ints | None,
    capacity_price: Floats,
    spread: Floats,
    worth: Floats,
    budget: Memory,
    level: Floats | None = None,
) -> SpillRisk:
    """`spread` [M] is the pool's, and `worth` [M] the offered traffic that one unit of overflow loses.

    Given the flows' `level` [K], the noise that mixing cancels is left out.
    """
    apart, together = _noise_apart(problem, serving, problem.usage * memory["noise"])
    if serving is not None and level is not None and _settled_for(problem, memory) and can_mix(problem, serving):
        if dealing_pays(problem, serving, level, room := site_room(memory, capacity_price)):
            apart = together
        else:
            least = together * overlapping_noise(serving * problem.capacity)
            apart = np.minimum(apart, np.maximum(mixed_noise(problem, serving, level, room), least))
    excess = np.where(apart > together * (1 + 1e-9), apart - together, 0)
    # The mean says little of a chain that has been idle for most of its time, or all of it.
    rate = max(budget["means"][0], 0 if level is None else level.sum() / BUSIEST, (worth * spread).max(), 1e-30)
    urgency = min(max(memory["recent"] / (SHARE * target_of(problem) * rate), 1), 1e3) ** 2
    price = PRICE * min(urgency, MOST_URGENCY) * capacity_price @ (spread + excess) / (budget["allowed"] * rate)
    hourly = price * memory["exposed"] * worth + 2 * _moving_price(problem, memory)  # an overflow is moved off and back
    return SpillRisk(apart, excess, hourly, capacity_price, _tail(memory))


def settle(
    memory: Memory,
    problem: Problem,
    seconds: float,
    spill: SpillRisk,
    spare: Floats,
    level: Floats,
    serving: Ints | None = None,
) -> Memory:
    """Remembers what routing and rounding need, once the pool has been sized with `spare` [M]."""
    now = np.array([np.clip(spare / (spill.noise + 1e-12), 0, MOST_ROOM), spill.price])
    before = memory["settled"] if _settled_for(problem, memory) else now
    gain = min(seconds / min(memory["age"], SETTLING), 1)
    settled = before + (now - before) * gain
    detour = _detour_price(problem, level, serving)
    keeping = detour + _moving_price(problem, memory) * problem.usage.sum(0)
    chance = keeping / (spill.price @ problem.usage + 1e-100)
    room = np.minimum(spill.tail.distance(chance), MOST_ROOM)
    further = spill.tail.distance(spill.capacity_price @ problem.usage / (detour + 1e-100))
    return {**memory, "settled": settled, "room": room, "further": further}


def margin(memory: Memory) -> Floats:
    """[K] The room that is worth its way to another site. Where none is for known noise, none is for unknown."""
    rates: Floats = memory["room"] * memory["noise"] + np.minimum(memory["room"], 1) * memory["first"]
    return rates


def site_room(memory: Memory, capacity_price: Floats | None = None) -> SiteRoom:
    """More noise at a site overflows more, and takes room from the other sites, unless new room costs less."""
    tail, (room, price) = _tail(memory), memory["settled"]
    ample = room if capacity_price is None else np.maximum(room, tail.distance(capacity_price / (price + 1e-100)))
    return SiteRoom(
        memory["noise"],
        np.minimum(room, memory["room"].mean()),
        price * (_overflow(tail, ample) + ample * tail.chance(ample)),
        drift=memory.get("reversion", {}).get("drift", 0.0),
        further=memory.get("further", 0.0),
        most=FAIR_ROOM * room,
    )


def _settled_for(problem: Problem, memory: Memory) -> bool:
    return "settled" in memory and memory["settled"].shape[1] == len(problem.functions)


def _noise_apart(problem: Problem, serving: Ints | None, by_flow: Floats) -> tuple[Floats, Floats]:
    """[M] The sum of the sites' noise, and what it would be at one site.

    A site's part follows from its share of the replicas. The weights would tell more, but among equally cheap ones the
    solver's choice can change with a restart, and that must move no pod.
    """
    together = np.linalg.norm(by_flow, axis=1)
    if serving is None or mixes_for_free(problem, serving):
        return together, together
    overlaps = network_is_free(problem) and not moves_matter(problem)
    parts = (overlapping_noise if overlaps else separate_noise)(serving * problem.capacity)
    return np.clip(together * parts, together, by_flow.sum(1)), together


def _tail(memory: Memory) -> Rises:
    return Rises(memory.get("rises", {}), TAIL)


def _overflow(tail: Tail | Rises, room: Floats) -> Floats:
    """What one change is expected to overflow. Short of room, only what a rise adds counts: the pool has the rest."""
    return tail.overflow(np.maximum(room, 0)) - np.minimum(room, 0) / 2


def _detour_price(problem: Problem, level: Floats, serving: Ints | None) -> Floats:
    """[K] About what it costs an hour to serve one unit of each flow at the other sites, by their replicas."""
    replicas = 1.0 if serving is None else serving.sum(0) + 1e-6
    weights = replicas * ~problem.home

    def away(table: Floats) -> Floats:
        from_source = (table[problem.source] * weights).sum(1) / (weights.sum(1) + 1e-100)
        mean: Floats = np.where(problem.source == NOWHERE, table.mean(), from_source)
        return mean

    price: Floats = away(problem.hop_cost) + away(problem.latency) * problem.delay_cost / (level + 1e-12)
    return price


def _moving_price(problem: Problem, memory: Memory) -> float:
    """What it costs an hour to take one unit from one route to another at every change of the rates."""
    return float(2 * problem.reroute_cost * memory["exposed"] * 3600 / problem.look_period)


def _unseen(problem: Problem, seconds: float) -> float:
    return min(problem.overload_check / seconds, 1)


def _toward(mean: float, value: float, gain: float) -> float:
    return float(mean + (value - mean) * min(gain, 1))
