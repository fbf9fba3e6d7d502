"""Chains, policies and a driver for the tests of the receding horizon family."""

from dataclasses import replace

import numpy as np

from chainscale.model import Plan, Routing, build_problem
from tests.chains import flow, function, slot, spec
from tests.policies.rhc_oracle import all_paths


def chain(name="robust-rhc", rhc=None, **fields):
    """Two functions, two flows that share one of them, and three sites that differ. Returns (problem, algorithm)."""
    costs = {"running": 1.0, "startup": 1.5, "shutdown": 0.3}
    functions = [function("firewall", rateChange=0.8, costs=costs), function("ids", 5, 2.0, 1.0)]
    flows = [flow("web", source="a", destination="c"), flow("mail", source="b", through=["ids"])]
    sites = [
        {"name": "a", "priceFactor": 1.3, "transfer": {"out": 0.03}},
        {"name": "b", "priceFactor": 0.8, "transfer": {"out": 0.05}, "maxReplicas": {"ids": 4}},
        {"name": "c", "transfer": {"in": 0.02}},
    ]
    parts = {"functions": functions, "flows": flows, "sites": sites, "interval": "1h", "placement": {"maxSiteShare": 1}}
    whole = spec(**parts | fields, algorithm={"name": name, "rhc": {"slot": "1h", "horizon": 3} | (rhc or {})})
    return build_problem(whole), whole.algorithm


def random_chain(random, rhc):
    """Every kind of cost and limit, each present or not by chance."""
    problem, algorithm = chain(rhc=rhc)

    def maybe(value, otherwise):
        return value if random.random() < 0.6 else otherwise

    shape = problem.shape
    problem = replace(
        problem,
        capacity=random.uniform(4, 12, shape),
        running=random.uniform(0.2, 3, shape),
        startup=random.uniform(0, 4, shape) * maybe(1, 0),
        shutdown=random.uniform(0, 2, shape) * maybe(1, 0),
        hop_cost=random.uniform(0, 0.2, (3, 3)) * (1 - np.eye(3)),
        limit=maybe(random.integers(4, 9, shape).astype(float), np.full(shape, np.inf)),
        min_replicas=random.integers(0, 4, 2).astype(float),
        max_replicas=np.full(2, maybe(16.0, np.inf)),
        resources=("cpu",),
        requests=random.uniform(0.5, 1, (2, 1)),
        budget=maybe(random.uniform(6, 12, (3, 1)), np.full((3, 1), np.inf)),
        reroute_cost=maybe(random.uniform(0, 0.3), 0.0),
        ramp_replicas=maybe(3.0, np.inf),
        ramp_traffic=maybe(random.uniform(8, 15), np.inf),
    )
    return problem, algorithm


def random_start(problem, random, rates):
    """(replicas, routing, rates): each flow on one path, with just enough whole replicas."""
    paths = [[path for path in all_paths(problem) if path[0] == k] for k in range(len(problem.flows))]
    taken = [own[random.integers(len(own))] for own in paths]
    routing = Routing.from_paths(problem, [(k, sites, 1.0) for k, *sites in taken])
    return np.minimum(np.ceil(routing.load(problem, rates) / problem.capacity), problem.limit), routing, rates


class Reckless:
    """Jumps to random paths in every slot, and keeps far too many replicas on them, or too few."""

    def __init__(self, problem):
        self._problem = problem

    def decide(self, memory, now):
        random = np.random.default_rng(int(now.time + 1000 * now.demand.sum()))
        replicas, routing, _ = random_start(self._problem, random, now.demand)
        return {}, Plan(replicas * random.choice([0.5, 1, 3]), routing)


def run(policy, problem, demand, forecast=None, start=None, memory=None, first=0, **fields):
    """Decides once an hour from hour `first`, knowing that hour's demand. Returns the last memory and the plans."""
    memory, plans = memory or {}, []
    for hour, rates in enumerate(demand, first):
        now = dict(zip(("deployed", "routing", "routed_rates"), start or (), strict=False))
        if forecast is not None:
            now["user_forecast"] = forecast[hour:]
        memory, plan = policy.decide(memory, slot(problem, rates, time=3600.0 * hour, **now | fields))
        plans.append(plan)
        start = plan.replicas, plan.routing, np.array(rates, float)
    return memory, plans


def decisions(plans):
    return [(plan.replicas, plan.routing) for plan in plans]
