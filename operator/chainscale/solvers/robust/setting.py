"""The costs and limits of a run of slots, and one slot's decision."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing, route_prices, switching_cost, traffic_change
from chainscale.model.room import fitting, share_cap
from chainscale.solvers.robust.paths import Paths

SLACK = 1e-6  # in replicas: how far a solver's answer may pass a limit


@dataclass(frozen=True, eq=False)
class Allocation:
    """One slot's decision: X(t)."""

    replicas: Floats  # [M, I]
    routing: Routing
    rates: Floats  # [K] what `routing` splits

    def blend(self, other: "Allocation", part: float) -> "Allocation":
        """`part` of the way to `other`, in replicas and in the traffic on each route."""
        ours, theirs = self.routing, other.routing
        rates = (1 - part) * self.rates + part * other.rates
        moved = np.divide(part * other.rates, rates, out=np.full(len(rates), part), where=rates > 0)
        routing = Routing.of(
            np.append(ours.flow, theirs.flow),
            np.append(ours.stage, theirs.stage),
            np.append(ours.origin, theirs.origin),
            np.append(ours.site, theirs.site),
            np.append(ours.share * (1 - moved[ours.flow]), theirs.share * moved[theirs.flow]),
        )
        return Allocation((1 - part) * self.replicas + part * other.replicas, routing, rates)


@dataclass(frozen=True, eq=False)
class Setting:
    problem: Problem
    hours: Floats  # [T] for which each slot is charged
    prices: Floats  # [I]
    # [T, K] A flow's delay is a mean, so it is not linear in traffic. It is priced per unit, as if at these rates.
    typical: Floats
    lower: Floats  # [T, M, I] replicas
    upper: Floats
    ramp_replicas: Floats  # [T] into each slot
    ramp_traffic: Floats
    start: Allocation | None  # None: the first slot is reached for nothing, from anywhere
    revised: bool = False  # demand may rise again within a slot, and the decision with it

    @property
    def slots(self) -> int:
        return len(self.hours)

    @property
    def routes_matter(self) -> bool:
        """Whether a change of route has a price or a limit."""
        return self.problem.reroute_cost > 0 or bool(np.isfinite(self.ramp_traffic).any())

    @cached_property
    def running(self) -> Floats:
        """[T, M, I] The cost of one replica in each slot."""
        return self.hours[:, None, None] * self.problem.running * self.prices

    @cached_property
    def traffic_unit(self) -> float:
        return float(np.median(self.problem.capacity))

    @cached_property
    def money_unit(self) -> float:
        problem = self.problem
        moving = (problem.hop_cost.mean() * self.hours.max() + problem.reroute_cost) * self.traffic_unit
        return float(self.running.mean() + problem.startup.mean() + problem.shutdown.mean() + moving) or 1.0

    @cached_property
    def delay_weight(self) -> Floats:
        """[T, K] Turns the hourly delay cost of a whole flow into a cost per unit in each slot."""
        return self.hours[:, None] / np.maximum(self.typical, 1e-3 * self.traffic_unit)

    def leg_cost(self, legs: Routing) -> Floats:
        """[T, routes] The cost in each slot of sending one unit of what a flow offers along each route."""
        network, delay = route_prices(self.problem, legs.flow, legs.stage, legs.origin, legs.site)
        return self.hours[:, None] * network + self.delay_weight[:, legs.flow] * delay

    def path_cost(self, paths: Paths) -> Floats:
        """[T, P] The same along each path."""
        cost = np.zeros((len(paths), self.slots))
        np.add.at(cost, paths.leg_path, self.leg_cost(paths.legs).T)
        return cost.T

    def holding_cost(self, slot: int, allocation: Allocation) -> float:
        """The in-stage cost (15)."""
        routing = allocation.routing
        carrying = self.leg_cost(routing)[slot] @ (routing.share * allocation.rates[routing.flow])
        return float((self.running[slot] * allocation.replicas).sum() + carrying)

    def moving_cost(self, before: Allocation | None, after: Allocation) -> float:
        """The switching cost (16)."""
        if before is None:
            return 0.0
        cost = sum(switching_cost(self.problem, before.replicas, after.replicas))
        if self.problem.reroute_cost:
            cost += self.problem.reroute_cost * float(self.rerouted(before, after).sum())
        return cost

    def rerouted(self, before: Allocation, after: Allocation) -> Floats:
        return traffic_change(self.problem, before.routing, before.rates, after.routing, after.rates)

    def starting_traffic(self, keys: Ints) -> Floats:
        """The traffic before the first slot on the routes with these keys."""
        return np.zeros(len(keys)) if self.start is None else traffic_on(self.problem, self.start, keys)

    def allows(self, slot: int, before: Allocation | None, after: Allocation) -> bool:
        """Whether `after` carries its traffic within the caps, budgets and ramps: (10) to (14)."""
        problem, replicas = self.problem, after.replicas
        totals = replicas.sum(1)
        excesses = [
            after.routing.load(problem, after.rates) / problem.capacity - replicas,
            replicas - self.upper[slot],
            problem.min_replicas - totals,
            totals - problem.max_replicas,
            (replicas.T @ problem.requests - problem.budget) / resource_unit(problem),
        ]
        if before is not None:
            excesses.append(np.abs(replicas - before.replicas) - self.ramp_replicas[slot])
            if self.ramp_traffic[slot] < np.inf:
                excesses.append((self.rerouted(before, after) - self.ramp_traffic[slot]) / self.traffic_unit)
        return all((excess <= SLACK * (1 + replicas.max())).all() for excess in excesses)


def traffic_on(problem: Problem, allocation: Allocation, keys: Ints) -> Floats:
    """The traffic on the routes with these keys."""
    routing = allocation.routing
    found = np.minimum(np.searchsorted(routing.keys, keys), len(routing.keys) - 1)
    return np.where(routing.keys[found] == keys, routing.traffic(problem, allocation.rates)[found], 0.0)


def resource_unit(problem: Problem) -> Floats:
    """[R] The largest request of one replica."""
    largest = problem.requests.max(0)
    return np.where(largest > 0, largest, 1.0)


def replicas_needed(problem: Problem, demand: Floats) -> Floats:
    """[T, M] The most replicas that each function can need for this demand [T, K]."""
    needed: Floats = np.maximum(demand @ problem.usage.T / problem.capacity.min(1), problem.min_replicas)
    return needed


def scarce_budget(setting: Setting, demand: Floats) -> Floats:
    """[I, R] The budgets, but infinite at a site that could hold all that this demand [T, K] can make useful."""
    problem = setting.problem
    most = np.ceil(replicas_needed(problem, demand).max(0))
    if setting.start is not None:
        most = np.maximum(most, setting.start.replicas.max(1))
    return np.where(problem.budget < most @ problem.requests, problem.budget, np.inf)


def largest_share(problem: Problem, demand: Floats) -> Floats:
    """[T, M] The share of a function that one site may hold: `max_site_share`, or more if the others lack room."""
    total = np.maximum(np.ceil(replicas_needed(problem, demand) - SLACK), 1)
    room = np.sort(np.minimum(np.minimum(problem.limit, fitting(problem, problem.budget)), total[..., None]), axis=2)
    even = (total[..., None] - (room.cumsum(2) - room)) / np.arange(room.shape[2], 0, -1)
    share: Floats = np.maximum(problem.max_site_share, even.max(2) / total)
    return share


def site_caps(problem: Problem, demand: Floats) -> Floats:
    """[T, M, I] Each site's own cap, lowered to its share, rounded up, of what this demand needs."""
    cap = np.array([share_cap(problem, need, problem.limit) for need in demand @ problem.usage.T])
    caps: Floats = np.minimum(problem.limit, np.where(largest_share(problem, demand) < 1, cap, np.inf)[..., None])
    return caps
