"""The one cost function, and the traffic that a decision serves."""

from dataclasses import dataclass

import numpy as np

from chainscale.model.arrays import Floats, Ints
from chainscale.model.problem import NOWHERE, Problem
from chainscale.model.routing import Routing


@dataclass(frozen=True)
class HourlyCost:
    running: float
    network: float
    delay: float

    @property
    def total(self) -> float:
        return self.running + self.network + self.delay


def route_prices(problem: Problem, flow: Ints, stage: Ints, origin: Ints, site: Ints) -> tuple[Floats, Floats]:
    """Hourly prices of putting a whole flow on each route: network per unit offered, and delay.

    The route into a flow's last function also bears the leg from there to its destination.
    """
    onward = np.where(stage == problem.stages[flow] - 1, problem.destination[flow], NOWHERE)
    hop, ms, scale = problem.padded_hop_cost, problem.padded_latency, problem.stage_scale
    network = scale[flow, stage] * hop[origin, site] + scale[flow, stage + 1] * hop[site, onward]
    return network, problem.delay_cost[flow] * (ms[origin, site] + ms[site, onward])


def end_prices(problem: Problem, rates: Floats) -> tuple[Floats, Floats]:
    """[K, I] The hourly cost of each flow's way from its source to each site, and from there to its destination."""
    hop, ms, delay = problem.padded_hop_cost, problem.padded_latency, problem.delay_cost[:, None]
    leaving = rates * problem.stage_scale[np.arange(len(rates)), problem.stages]
    return (
        rates[:, None] * hop[problem.source, :-1] + delay * ms[problem.source, :-1],
        leaving[:, None] * hop.T[problem.destination, :-1] + delay * ms.T[problem.destination, :-1],
    )


def hourly_cost(
    problem: Problem, replicas: Floats | Ints, routing: Routing, rates: Floats, prices: Floats
) -> HourlyCost:
    """What a decision costs while it stands. It is linear in rates and prices, so their means give its mean."""
    network, delay = route_prices(problem, routing.flow, routing.stage, routing.origin, routing.site)
    return HourlyCost(
        running=float((replicas * problem.running).sum(0) @ prices),
        network=float(network @ (routing.share * rates[routing.flow])),
        delay=float(delay @ routing.share),
    )


def switching_cost(problem: Problem, before: Floats | Ints, after: Floats | Ints) -> tuple[float, float]:
    """The cost of startups and of shutdowns."""
    change = after - before
    return float((problem.startup * change)[change > 0].sum()), float((problem.shutdown * -change)[change < 0].sum())


def traffic_change(
    problem: Problem, before: Routing, rates_before: Floats, after: Routing, rates_after: Floats
) -> Floats:
    """How much the traffic changes on each route that either uses. `reroute_cost` prices it; `ramp_traffic` caps it."""
    _, route = np.unique(np.concatenate([before.keys, after.keys]), return_inverse=True)
    signed = np.concatenate([-before.traffic(problem, rates_before), after.traffic(problem, rates_after)])
    return np.abs(np.bincount(route, signed)).astype(float)


def served(problem: Problem, ready: Floats | Ints, routing: Routing, rates: Floats) -> Floats:
    """[K] The offered traffic that finds capacity at every function. At a full site, all flows lose one share."""
    load, capacity = routing.load(problem, rates), ready * problem.capacity
    if (load <= capacity).all() and len(routing.flow) >= problem.stages.sum():
        return rates
    passed = (capacity / np.maximum(np.maximum(load, capacity), 1e-300))[routing.function(problem), routing.site]
    surviving = np.ones((len(problem.flows), len(problem.sites) + 1))
    result = np.zeros(len(problem.flows))
    for stage in range(problem.stages.max()):
        here = routing.stage == stage
        flow = routing.flow[here]
        arriving = surviving[flow, routing.origin[here]] * routing.weight[here] * passed[here]
        surviving = np.zeros_like(surviving)
        np.add.at(surviving, (flow, routing.site[here]), arriving)
        result = np.where(problem.stages == stage + 1, surviving.sum(1), result)
    return result * rates
