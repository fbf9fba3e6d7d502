"""A backtest foretells what the operator costs and loses, although it models neither gateway nor drain."""

from collections import Counter

import numpy as np
import pytest

from chainscale.model import build_problem
from chainscale.simulate.engine import backtest
from chainscale.simulate.scenario import Scenario
from chainscale.spec import parse_spec
from tests import chains
from tests.kube import world as model
from tests.kube.virtual import now

MINUTES, TICK, CAPACITY = 40, 3.0, {"fw": 8, "ids": 20}
SITES = {
    "equal nodes": [{"name": name} for name in model.NODES],
    "priced hops": [{"name": name, "transfer": {"out": 0.05}} for name in model.NODES],
    "small nodes": [{"name": name, "maxReplicas": {"fw": 1}} for name in model.MANY],
}


class MeteredWorld(model.World):
    """Replays a row of `rates` a minute, through the weights in force and over the pods that are ready."""

    rates, pod_hours, offered, lost = None, 0.0, 0.0, 0.0

    async def value(self, query, signed=False):
        return self.rates[int(max(now() - 7.5, 0) // 60), int(query)]

    async def history(self, *_):
        return np.zeros(0), np.zeros(0)

    def _send_requests(self):
        self.pod_hours += len(self.api.all("pods")) * TICK / 3600
        if now() < 60:  # a backtest's first replicas are ready at once
            return
        rules = {token or self._flow(route): steps for route, token, steps in self.rules_in_force()}
        rates, pods = self.rates[min(int(now() // 60), MINUTES - 1)], self._pods_by_service()
        ways = [way for k, rate in enumerate(rates) for way in _ways(rules, f"f{k}", rate)]
        load = Counter()
        for services, rate in ways:
            for service in services:
                load.update({pod: rate / len(pods[service]) for pod in pods[service]})
        passed = {name: np.mean([min(1, CAPACITY[pod[0]] / load[pod]) for pod in pods[name]]) for name in _used(ways)}
        self.offered += rates.sum()
        self.lost += rates.sum() - sum(rate * np.prod([passed[name] for name in services]) for services, rate in ways)

    def _flow(self, route):
        return self.api.all("httproutes")[route]["metadata"]["labels"]["chainscale.io/flow"]

    def _pods_by_service(self):
        pods = [pod["metadata"] for pod in self.ready_pods]
        return {
            name: [
                (pod["labels"]["chainscale.io/function"], pod["name"])
                for pod in pods
                if service["spec"]["selector"].items() <= pod["labels"].items()
            ]
            for name, service in self.api.all("services").items()
        }


def _ways(rules, key, rate, services=()):
    total = sum(weight for *_, weight in rules[key])
    for service, token, weight in rules[key]:
        if token:
            yield from _ways(rules, token, rate * weight / total, (*services, service))
        else:
            yield services, rate


def _used(ways):
    return {name for services, _ in ways for name in services}


@pytest.fixture
def world(monkeypatch):
    monkeypatch.setattr(model, "STARTUP", 42.0)
    monkeypatch.setattr(model, "TICK", TICK)
    return MeteredWorld()


@pytest.mark.parametrize(
    ("sites", "fields"),
    [*((sites, {}) for sites in SITES), pytest.param("small nodes", {"ramp": {"traffic": 1000}}, id="no wide Service")],
)
async def test_a_crowd_and_a_jump_cost_and_lose_what_the_backtest_said(world, sites, fields):
    minute = np.arange(MINUTES + 1)[:, None]
    crowd = np.interp(minute, [5, 20, 25, 35], [60, 160, 160, 60]) * np.where(minute == 22, 1.6, 1)
    world.rates = np.hstack([crowd, 0 * crowd + 15]) * np.random.default_rng(0).lognormal(0, 0.05, (MINUTES + 1, 2))
    functions = [chains.function(name, size, startup=0.1, startupTime="45s") for name, size in CAPACITY.items()]
    flows = [chains.flow(f"f{k}", query=str(k), hostnames=[f"f{k}.test"], source="ab"[k]) for k in range(2)]
    for name in model.MANY:
        world.api.put("nodes", model.node(name))
    raw = chains.raw_spec(functions, flows, SITES[sites], routing=model.ROUTINGS["gateway"], **fields)
    world.api.put("servicechains", {"metadata": {"name": "web"}, "spec": raw})
    await world.start()
    await world.run(60 * MINUTES)

    spec = parse_spec(raw)
    score = backtest(Scenario.regular(build_problem(spec), world.rates[:MINUTES], 60), spec.algorithm)
    assert score.unserved > spec.unserved_target
    assert world.pod_hours == pytest.approx(score.running, rel=0.03)
    assert world.lost / world.offered == pytest.approx(score.unserved, rel=0.1)
