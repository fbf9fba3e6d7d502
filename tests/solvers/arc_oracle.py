"""The same programs in cvxpy, with a variable for every flow, hop and pair of sites, and random chains for them."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from chainscale.model import NOWHERE, Flow
from tests import chains


def random_problem(seed, *, orders=0, moves=False, limits=True, free=False):
    """`orders` is how many orders of magnitude the capacities and prices of one chain may span."""
    rng = np.random.default_rng(seed)
    functions, sites, flows = rng.integers(1, 4), rng.integers(1, 6), rng.integers(1, 5)
    shape = functions, sites

    def sizes(typical, size=None, zeros=0.0):
        spread = 10 ** rng.uniform(-orders / 2, orders / 2, size)
        return typical * rng.uniform(0.5, 1.5, size) * spread * (rng.random(size) >= zeros)

    def sometimes(value, otherwise, chance=0.5):
        return value if rng.random() < chance else otherwise

    def flow(k):
        through = tuple(rng.permutation(functions)[: rng.integers(1, functions + 1)].tolist())
        scale = (1.0, *np.cumprod(rng.uniform(0.3, 1.5, len(through))))
        source, destination = rng.integers(NOWHERE, sites, 2).tolist()
        return Flow(f"flow-{k}", through, scale, source, destination, 0.0 if free else float(sizes(0.1, zeros=0.6)))

    base = chains.problem([chains.function(f"f{m}") for m in range(functions)], sites=[f"s{i}" for i in range(sites)])
    apart, per_function = 1 - np.eye(sites), (functions, 1)
    problem = replace(
        base,
        flows=tuple(flow(k) for k in range(flows)),
        capacity=sizes(10, per_function) * sometimes(rng.uniform(0.5, 2, shape), np.ones(shape), 0.3),
        running=sizes(1, per_function, zeros=0.1) * np.ones(shape),
        startup=sizes(0.5, sometimes(shape, per_function, 0.3), zeros=0.2) * np.ones(shape),
        shutdown=sizes(0.1, per_function, zeros=0.5) * np.ones(shape),
        price_factor=sizes(1, sites, zeros=0.1),
        hop_cost=sizes(0.03, (sites, sites), zeros=0.1) * apart * (not free),
        latency=rng.uniform(0, 10, (sites, sites)) * apart,
        min_replicas=np.zeros(functions),
        reroute_cost=sometimes(0.02, 0.0, 0.7) * moves,
        interval=3600.0,
    )
    if not limits:
        return problem
    return replace(
        problem,
        limit=np.where(rng.random(shape) < 0.5, rng.integers(0, 6, shape), np.inf),
        min_replicas=rng.integers(0, 3, functions).astype(float),
        max_replicas=np.where(rng.random(functions) < 0.3, rng.integers(3, 12, functions), np.inf),
        resources=("cpu", "memory"),
        requests=rng.integers(0, 3, (functions, 2)) * np.array([0.5, 2**30]),
        budget=np.where(rng.random((sites, 2)) < 0.3, rng.uniform(2, 12, (sites, 2)) * [0.5, 2**30], np.inf),
    )


def random_rates(problem, rng, orders=0):
    count = len(problem.flows)
    typical = problem.capacity.min() * 10 ** rng.uniform(-orders, 0, count)
    return typical * rng.uniform(0.5, 5, count) * (rng.random(count) > 0.15)


class Arcs:
    """One slot's routes. `traffic[flow, stage]` has a row per origin, of which a first stage has one.

    An idle flow's delay is left out: it must keep to sites that have replicas, which no convex program can say.
    """

    def __init__(self, problem, rates, hours):
        sites = problem.shape[1]
        fees, ms = problem.padded_hop_cost, problem.padded_latency
        self.cost, self.rules, self.traffic = 0, [], {}
        load = [cp.Constant(np.zeros(sites))] * problem.shape[0]
        for k, flow in enumerate(problem.flows):
            at, origins, delay_cost = np.ones(1), [flow.source], flow.delay_cost * (rates[k] > 0)
            for stage, m in enumerate(flow.through):
                share = cp.Variable((len(origins), sites), nonneg=True)
                self.rules.append(cp.sum(share, axis=1) == at)
                traffic = self.traffic[k, stage] = rates[k] * flow.scale[stage] * share
                self.cost += hours * cp.sum(cp.multiply(fees[origins, :-1], traffic))
                self.cost += hours * delay_cost * cp.sum(cp.multiply(ms[origins, :-1], share))
                load[m] = load[m] + cp.sum(traffic, axis=0) / problem.capacity[m]
                at, origins = cp.sum(share, axis=0), list(range(sites))
            leaving = rates[k] * flow.scale[-1] * fees[:-1, flow.destination]
            self.cost += hours * (leaving + delay_cost * ms[:-1, flow.destination]) @ at
        self.load = cp.vstack(load)

    def follow(self, problem, traffic):
        for key, now in self.traffic.items():
            change = cp.abs(now - traffic[key])
            self.cost += problem.reroute_cost * cp.sum(change)
            self.rules += [change <= problem.ramp_traffic] * bool(problem.ramp_traffic < np.inf)


def traffic_tables(problem, routing, rates):
    sites = problem.shape[1]
    tables = {
        (k, stage): np.zeros((sites if stage else 1, sites))
        for k, flow in enumerate(problem.flows)
        for stage in range(len(flow.through))
    }
    routes = routing.flow, routing.stage, routing.origin, routing.site, routing.traffic(problem, rates)
    for k, stage, origin, site, amount in zip(*routes, strict=True):
        tables[k, stage][origin if stage else 0, site] = amount
    return tables


def limit_rules(problem, replicas):
    totals = cp.sum(replicas, axis=1)
    rules = [replicas <= problem.limit.clip(max=1e4), totals >= problem.min_replicas]
    rules.append(totals <= problem.max_replicas.clip(max=1e5))
    for site, resource in np.argwhere(np.isfinite(problem.budget)):
        rules.append((problem.requests[:, resource] / problem.budget[site, resource]) @ replicas[:, site] <= 1)
    return rules


def _least(cost, rules, solver="HIGHS"):
    """None if the rules cannot all be met."""
    program = cp.Problem(cp.Minimize(1e3 * cost if solver == "HIGHS" else cost), rules)
    program.solve(solver, **({"max_step_fraction": 0.8} if solver == "CLARABEL" else {}))
    return None if "infeasible" in program.status else float(cost.value)


def orfa_program(problem, rates, hours, previous, epsilon, traffic=None):
    """Eq. 11 of the ORFA paper: its linear cost, its regulariser and its rules."""
    replicas, arcs = cp.Variable(problem.shape, nonneg=True), Arcs(problem, rates, hours)
    if traffic:
        arcs.follow(problem, traffic)
    cost = arcs.cost + hours * cp.sum(cp.multiply(problem.running * problem.price_factor, replicas))
    offset = epsilon / problem.capacity.size
    weight = (problem.startup + problem.shutdown) / np.log(1 + 1 / offset)
    entropy = 0 if previous is None else cp.sum(cp.multiply(weight, cp.kl_div(replicas + offset, previous + offset)))
    return cost, entropy, [*arcs.rules, *limit_rules(problem, replicas), arcs.load <= replicas]


def orfa_cost(problem, rates, hours, previous, epsilon, traffic=None):
    cost, entropy, rules = orfa_program(problem, rates, hours, previous, epsilon, traffic)
    linear = _least(cost, rules)
    return linear if previous is None or linear is None else _least(cost + entropy, rules, "CLARABEL")


def routing_cost(problem, ready, rates, hours, traffic=None):
    arcs = Arcs(problem, rates, hours)
    if traffic:
        arcs.follow(problem, traffic)
    return _least(arcs.cost, [*arcs.rules, arcs.load <= ready])


def horizon_cost(problem, rates, prices, hours):
    cost, rules, before = 0, [], None
    for row, price in zip(rates, prices, strict=True):
        replicas, arcs = cp.Variable(problem.shape, nonneg=True), Arcs(problem, row, hours)
        cost += arcs.cost + hours * cp.sum(cp.multiply(problem.running * price, replicas))
        rules += [*arcs.rules, *limit_rules(problem, replicas), arcs.load <= replicas]
        if before is not None:
            cost += cp.sum(cp.multiply(problem.startup, cp.pos(replicas - before)))
            cost += cp.sum(cp.multiply(problem.shutdown, cp.pos(before - replicas)))
        before = replicas
    return _least(cost, rules)
