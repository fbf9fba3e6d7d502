"""From any multipliers of the offline LP to a lower bound on its optimum over all paths, and to better paths.

The bound is a Lagrangian, so it is sound for whatever multipliers it is given; good ones only make it tight.
"""

from dataclasses import dataclass, replace

import numpy as np

from chainscale.model import Floats, Ints, Routing
from chainscale.solvers.robust.setting import SLACK, Setting, replicas_needed


@dataclass(frozen=True, eq=False)
class Bound:
    """No plan that serves demand A costs less than `at(A)`."""

    slope: Floats  # [T, K]
    constant: float

    def at(self, demand: Floats) -> float:
        return float((self.slope * demand).sum() + self.constant)


@dataclass(frozen=True, eq=False)
class Multipliers:
    capacity: Floats  # [T, M, I] per unit of load
    growth: Floats  # [T, M, I] per replica more than in the slot before
    totals: Floats  # [T, M] positive at `min_replicas`, negative at `max_replicas`
    resources: Floats  # [T, I, R]
    routes: Routing  # the routes that the LP knows, with their mean load in place of a share
    route_growth: Floats  # [T, routes] per unit more than in the slot before
    replicas: Floats  # [M, I] the mean in the solution
    unpriced: np.ndarray  # [M, I] where the LP had no reason to choose `growth` well

    def of_the_used(self) -> "Multipliers":
        """Forgets those of the sites and routes that the solution leaves empty, which are often arbitrary."""
        busy, routes, empty = self.routes.share > SLACK, self.routes, self.replicas < SLACK
        return replace(
            self,
            capacity=self.capacity * ~empty,
            routes=Routing(
                routes.flow[busy], routes.stage[busy], routes.origin[busy], routes.site[busy], routes.share[busy]
            ),
            route_growth=self.route_growth[:, busy],
            unpriced=empty,
        )


def price(setting: Setting, found: Multipliers, highest: Floats) -> tuple[Bound, Ints]:
    """The bound for any demand up to `highest`, and the cheapest path [T, K, 1 + M] of each flow in each slot."""
    per_load, constant = _price_replicas(setting, found, highest)
    common = np.zeros((setting.slots, *setting.problem.stage_function.shape))
    routes, growth = found.routes, found.route_growth
    if setting.routes_matter:
        reroute = setting.problem.reroute_cost
        constant -= float(growth[0] @ setting.starting_traffic(routes.keys))
        constant -= _ramp_rent(setting.ramp_traffic, np.abs(growth) - reroute)
        # An unknown route is priced like the flow's busy ones, or it would seem to carry every peak for nothing.
        weight = np.zeros(common.shape[1:])
        np.add.at(weight, (routes.flow, routes.stage), routes.share)
        weighted = np.clip(growth, -reroute, reroute) * routes.share
        np.add.at(common.transpose(1, 2, 0), (routes.flow, routes.stage), weighted.T)
        common = _from_nothing(setting, common / np.maximum(weight, 1e-300), reroute)
    slope, cheapest = cheapest_paths(setting, per_load, routes, _per_slot(growth), _per_slot(common))
    return Bound(slope, constant), cheapest


def cheapest_paths(
    setting: Setting, per_load: Floats, routes: Routing, own_toll: Floats, toll: Floats
) -> tuple[Floats, Ints]:
    """Layered shortest paths. `routes` charge `own_toll` [T, routes] per unit, and all others `toll` [T, K, M]."""
    problem, slots = setting.problem, np.arange(setting.slots)
    hop, ms, hours = problem.padded_hop_cost, problem.padded_latency, setting.hours[:, None, None]
    cost = np.zeros((setting.slots, len(problem.flows)))
    table = np.full((*cost.shape, 1 + len(problem.functions)), -1)
    for k, flow in enumerate(problem.flows):
        delay = flow.delay_cost * setting.delay_weight[:, k, None, None]
        reached, came_from = np.zeros((setting.slots, 1)), []
        for stage, (m, scale) in enumerate(zip(flow.through, flow.scale, strict=False)):
            origins = slice(-1) if stage else [flow.source]
            via = reached[:, :, None] + hours * scale * hop[origins, :-1]
            if flow.delay_cost:
                via += delay * ms[origins, :-1]
            own = np.flatnonzero((routes.flow == k) & (routes.stage == stage))
            if len(own):
                extra = scale * (own_toll[:, own] - toll[:, k, stage, None])
                via[:, routes.origin[own] * (stage > 0), routes.site[own]] += extra
            came_from.append(via.argmin(1))
            reached = via.min(1) + scale * (per_load[:, m] + toll[:, k, stage, None])
        reached += hours[:, 0] * flow.scale[-1] * hop[:-1, flow.destination] + delay[:, 0] * ms[:-1, flow.destination]
        cost[:, k], site, table[:, k, 0] = reached.min(1), reached.argmin(1), k
        for stage in reversed(range(len(flow.through))):
            table[:, k, stage + 1], site = site, came_from[stage][slots, site]
    return cost, table


def _price_replicas(setting: Setting, found: Multipliers, highest: Floats) -> tuple[Floats, float]:
    """The price of load [T, M, I], and the replicas' part of the bound's constant."""
    problem = setting.problem
    before = np.zeros(problem.shape) if setting.start is None else setting.start.replicas
    totals = np.where(np.isfinite(problem.max_replicas), found.totals, np.maximum(found.totals, 0))
    resources = np.where(np.isfinite(problem.budget), np.maximum(found.resources, 0), 0)
    rent = setting.running + np.einsum("tir,mr->tmi", resources, problem.requests) - totals[..., None]
    growth = np.where(found.unpriced & (before == 0), _imitated(setting, found, rent), found.growth)
    growth = np.where(
        (rent + _per_slot(growth) < -1e-9 * setting.money_unit).any(0) & found.unpriced, found.growth, growth
    )
    rent = rent + _per_slot(growth)
    # Raising the price of load until a replica just pays for itself costs the bound nothing.
    per_load = np.maximum(found.capacity, np.where(setting.lower > 0, 0, np.maximum(rent / problem.capacity, 0)))
    per_load = np.where(setting.upper > 0, per_load, per_load + 1e9 * setting.money_unit / setting.traffic_unit)
    profit = per_load * problem.capacity - rent
    useful = np.maximum(replicas_needed(problem, highest).max(0)[:, None], np.maximum(before, setting.lower.max(0)))
    constant = (
        -(profit * np.where(profit > 0, np.minimum(setting.upper, useful), setting.lower)).sum()
        - (growth[0] * before).sum()
        - _ramp_rent(setting.ramp_replicas, np.maximum(growth - problem.startup, -growth - problem.shutdown))
        + (totals * np.where(totals < 0, problem.max_replicas, problem.min_replicas)).sum()
        - (resources * np.where(resources > 0, problem.budget, 0)).sum()
    )
    return per_load, float(constant)


def _imitated(setting: Setting, found: Multipliers, rent: Floats) -> Floats:
    """`growth` for empty sites: like that of the function's busy ones, and never making a replica pay to be kept."""
    problem = setting.problem
    busy = np.maximum((found.replicas * problem.capacity).sum(1), 1e-300)
    per_unit = (found.growth * found.replicas).sum(2) / busy
    growth = np.clip(per_unit[..., None] * problem.capacity, -problem.shutdown, problem.startup)
    growth = np.concatenate([_from_nothing(setting, growth, problem.startup), np.zeros((1, *problem.shape))])
    for slot in reversed(range(setting.start is None, setting.slots)):
        growth[slot] = np.maximum(growth[slot], growth[slot + 1] - rent[slot])
    for slot in range(1, setting.slots):
        growth[slot] = np.minimum(growth[slot], growth[slot - 1] + rent[slot - 1])
    imitated: Floats = np.clip(growth[:-1], -problem.shutdown, problem.startup)
    return imitated


def _from_nothing(setting: Setting, growth: Floats, opening: Floats | float) -> Floats:
    """Spreads over the slots what is left of the cost of opening something that starts empty."""
    if setting.start is None:
        return growth
    fading = np.linspace(1, 0, setting.slots, endpoint=False)[:, None, None]
    spread: Floats = growth + (opening - growth.max(0)) * fading
    return spread


def _per_slot(growth: Floats) -> Floats:
    """From the prices of growth into each slot to the price of holding one unit in it."""
    return -np.diff(growth, axis=0, append=0)


def _ramp_rent(ramp: Floats, excess: Floats) -> float:
    """What it costs the bound that multipliers pass the switching costs by `excess`, as only a ramp lets them."""
    return float(np.where(np.isfinite(ramp), ramp, 0) @ np.maximum(excess, 0).reshape(len(ramp), -1).sum(1))
