"""The cost function and `served`, against the same worked out path by path."""

from collections import Counter
from math import prod

import numpy as np
import pytest

from chainscale.model import NOWHERE, Routing, build_problem, hourly_cost, served, switching_cost, traffic_change
from tests.chains import function, problem
from tests.oracles import all_paths, path_cost, path_load
from tests.steps import random_chain

pytestmark = pytest.mark.filterwarnings("error")
seeds = pytest.mark.parametrize("seed", range(20))


def random_paths(rng, chain):
    """Draws a weight for every route, and gives each path the product of its own."""
    functions, sites = chain.shape
    weight = rng.random((len(chain.flows), functions, sites + 1, sites))
    weight *= weight >= np.median(weight, axis=3, keepdims=True)
    weight /= weight.sum(3, keepdims=True)
    return [
        (k, path, prod(weight[k, stage, path[stage - 1] if stage else NOWHERE, i] for stage, i in enumerate(path)))
        for k, path in all_paths(chain)
    ]


def case(seed, unit=1.0):
    rng = np.random.default_rng(seed)
    chain = build_problem(random_chain(rng, unit=unit))
    rates = rng.uniform(-5, 60, len(chain.flows)).clip(0) * unit
    return rng, chain, random_paths(rng, chain), rng.integers(0, 4, chain.shape), rates


@seeds
def test_hourly_cost(seed):
    rng, chain, paths, replicas, rates = case(seed)
    prices = rng.random(len(chain.sites))
    cost = hourly_cost(chain, replicas, Routing.from_paths(chain, paths), rates, prices)
    network, delay = sum(share * np.array(path_cost(chain, k, path, rates[k])) for k, path, share in paths)
    running = sum(count * chain.running[m, i] * prices[i] for (m, i), count in np.ndenumerate(replicas))
    assert (cost.running, cost.network, cost.delay) == pytest.approx((running, network, delay))
    assert cost.total == pytest.approx(running + network + delay)


@seeds
@pytest.mark.parametrize("unit", [1e-6, 1, 1e10])
def test_served(seed, unit):
    _, chain, paths, replicas, rates = case(seed, unit)
    load = sum(path_load(chain, k, path, rates[k] * share) for k, path, share in paths)
    expected, capacity = np.zeros(len(rates)), replicas * chain.capacity
    for k, path, share in paths:
        cells = zip(chain.flows[k].through, path, strict=True)
        expected[k] += rates[k] * share * prod(capacity[c] / load[c] for c in cells if load[c] > capacity[c])
    routing = Routing.from_paths(chain, paths)
    assert routing.load(chain, rates) / unit == pytest.approx(load / unit)
    assert served(chain, replicas, routing, rates) / unit == pytest.approx(expected / unit)


@seeds
def test_traffic_change(seed):
    rng, chain, before, _, rates = case(seed)
    after, change = random_paths(rng, chain), Counter()
    for paths, factor in ((before, -1), (after, 1.5)):
        for k, path, share in paths:
            for stage, scale in enumerate(chain.flows[k].scale[:-1]):
                change[k, stage, path[max(stage - 1, 0) : stage + 1]] += factor * rates[k] * share * scale
    old, new = Routing.from_paths(chain, before), Routing.from_paths(chain, after)
    moved, expected = traffic_change(chain, old, rates, new, rates * 1.5), np.abs(list(change.values()))
    assert (moved.sum(), moved.max()) == pytest.approx((expected.sum(), expected.max()))


def test_starts_and_shutdowns_are_priced_where_they_happen():
    functions = [function("ids", costs={"running": 1, "startup": 2, "shutdown": 3})]
    sites = ["a", "b", {"name": "c", "functions": {"ids": {"costs": {"startup": 10}}}}]
    assert switching_cost(problem(functions, sites=sites), np.array([[5, 0, 1]]), np.array([[1, 2, 2]])) == (14, 12)


def test_a_hop_costs_the_senders_out_the_receivers_in_and_its_latency():
    sites = [
        {"name": "a", "transfer": {"in": 1, "out": 2}, "latency": {"b": 5, "c": 7}},
        {"name": "b", "transfer": {"in": 10, "out": 20}},
        {"name": "c", "latency": {"a": 9}},
    ]
    chain = problem(sites=sites, costs={"latency": 100})
    assert chain.hop_cost.tolist() == [[0, 512, 702], [521, 0, 20], [901, 10, 0]]
