"""Random chains, and a cluster to step them in."""

from dataclasses import dataclass

import numpy as np

from chainscale.control import Controller, Decision, Observation, State
from chainscale.model import build_problem
from tests.chains import flow, function, spec

HOUR = 3600


def requesting(one, **requests):
    one["template"]["spec"]["containers"][0]["resources"] = {"requests": requests}
    return one


def random_chain(rng, *, limits=True, ramps=True, free=True, unit=1.0):
    """Any field may be absent, zero or set. `unit` is the size of one unit of traffic."""

    def some(chance, *values):
        return rng.choice(values).item() if rng.random() < chance else 0

    def given(chance, **fields):
        return fields if rng.random() < chance else {}

    names, places = [f"f{m}" for m in range(rng.integers(1, 4))], [f"s{i}" for i in range(rng.integers(1, 6))]
    distant, limits = rng.random() < 0.6, limits and rng.random() < 0.8
    functions, paid = [], 0.9 if free else 1
    for name in names:
        least = some(0.8, 1, 1, 2, 3)
        one = function(name, some(1, 5, 10, 23) * unit, rateChange=some(1, 0.5, 1, 1, 1.7))
        one["costs"] = {"running": some(paid, 0.4, 1, 3), "startup": some(0.6, 0.01, 0.5)}
        one["costs"]["shutdown"] = some(0.2, 0.1)
        one["replicas"] = {"min": least} | given(0.25 * limits, max=least + some(1, 1, 4, 9))
        functions.append(requesting(one, cpu=str(some(1, 1, 2, 3))))
    sites = [
        {"name": place, "priceFactor": some(paid, 1, 1, 1.3, 2, -1 if free else 3)}
        | given(0.3, functions={rng.choice(names).item(): {"capacity": some(1, 3, 12, 40) * unit}})
        | given(0.3 * limits, maxReplicas={name: some(0.8, 1, 2, 5) for name in names})
        | given(0.5 * limits, resources={"cpu": str(some(0.95, 2, 5, 8, 13))})
        | given(distant, transfer={"in": some(0.3, 0.01) / unit, "out": some(0.8, 0.003, 0.03, 0.3) / unit})
        | given(distant, latency={other: some(1, 1, 8, 30) for other in places if other > place})
        for place in places
    ]
    flows = [
        flow(f"flow{k}", delayCost=some(0.2, 0.01, 0.3))
        | given(0.5, through=rng.permutation(names)[: rng.integers(1, len(names) + 1)].tolist())
        | given(0.7, source=rng.choice(places).item())
        | given(0.4, destination=rng.choice(places).item())
        for k in range(rng.integers(1, 4))
    ]
    return spec(
        functions,
        flows,
        sites,
        algorithm={"rounding": rng.choice(["sticky", "sticky", "ceil"]).item()},
        placement={"maxSiteShare": some(1, 0.34, 0.5, 1, 1)},
        costs={"latency": some(0.3, 0.001) / unit, "reroute": some(0.2, 0.001) / unit},
        ramp=given(0.25 * ramps, replicas=some(1, 1, 3)) | given(0.1 * ramps, traffic=20 * unit),
    )


def random_rates(rng, chain, steps):
    """[steps, K] Noise round a level, with idle spells and crowds."""
    shape = steps, len(chain.flows)
    return rng.uniform(3, 40, shape[1]) * rng.uniform(0.7, 1.3, shape) * rng.choice([0, 1, 1, 1, 1, 3], shape)


@dataclass
class Step:
    before: np.ndarray | None
    ready: np.ndarray | None
    rates: np.ndarray
    decision: Decision


class Run:
    """Live, a replica is ready after `lag` steps. Otherwise each step is an hour of ideal timing."""

    def __init__(self, chain, *, live=False, lag=1, state=None):
        self.live, self.lag, self.state, self.time, self.asked = live, lag, state or State(), 0.0, []
        self.edit(chain)

    def edit(self, chain):
        self.problem = build_problem(chain)
        self.controller = Controller(self.problem, chain.algorithm)
        self.asked = [counts for counts in self.asked if counts.shape == self.problem.shape]

    def warm_up(self, *rates):
        if self.live:
            times = np.arange(-100, 0) * self.problem.interval
            self.state = self.controller.warm_up(self.state, times, np.tile(np.array(rates, float), (100, 1)))

    def step(self, *rates, **seen):
        ready = np.min(self.asked[-self.lag :], axis=0) if self.live and self.asked else None
        seen = ({"ready": ready} if self.live else {"exact_for": HOUR}) | seen
        before, observation = self.state.replicas, Observation(self.time, np.array(rates, float), **seen)
        self.state, decision = self.controller.step(self.state, observation)
        self.time += seen.get("exact_for") or self.problem.interval
        self.asked.append(decision.replicas)
        self.last = Step(before, observation.ready, observation.rates, decision)
        return decision

    def counts(self, *rates, steps=1, **seen):
        return [self.step(*rates, **seen) for _ in range(steps)][-1].replicas.tolist()
