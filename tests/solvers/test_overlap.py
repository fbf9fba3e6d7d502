"""Flows that overlap on many sites: no load changes, every split stays narrow, and little traffic crosses."""

from dataclasses import replace

import numpy as np
import pytest

from chainscale.model import build_problem
from chainscale.simulate.engine import backtest
from chainscale.simulate.scenario import Scenario
from chainscale.solvers import Router
from chainscale.solvers.overlap import least_crossing, overlapped
from tests.chains import flow, function, problem, spec
from tests.solvers.test_against_arc_form import assert_whole

pytestmark = pytest.mark.filterwarnings("error")


def cluster(rng, fee=0.0):
    """A chain on many nodes, its replicas, and rates that fit them. Some flows are idle."""
    names = ["a", "b", "c"]
    sites = [{"name": f"n{i}", "transfer": {"out": fee * rng.uniform(1, 2)}} for i in range(rng.integers(18, 60))]
    flows = [
        flow(f"f{k}", through=rng.permutation(names)[: rng.integers(1, 4)].tolist(), source=f"n{rng.integers(18)}")
        for k in range(rng.integers(2, 12))
    ]
    chain = problem([function(name) for name in names], flows, sites)
    replicas = rng.integers(0, 5, chain.shape) + (np.arange(len(sites)) < 17)
    rates = rng.lognormal(0, 1, len(flows)) * (rng.random(len(flows)) < 0.8)
    return chain, replicas, rates * 9 * replicas.sum(1).min() / (rates.sum() or 1)


@pytest.mark.parametrize("fee", [0, 0.01])
@pytest.mark.parametrize("seed", range(15))
def test_loads_stay_and_no_flow_is_widened_beyond_a_split(seed, fee):
    chain, replicas, rates = cluster(np.random.default_rng(seed), fee)
    apart = Router(chain).route(replicas, rates, 1.0)
    wide = overlapped(chain, apart.by_flow(chain), rates, 16)
    assert_whole(chain, wide)
    assert (wide.load(chain, rates) <= 1.0011 * apart.load(chain, rates) + 1e-4).all()
    assert replicas[wide.function(chain), wide.site].all()
    before, after = (np.count_nonzero(routing.by_flow(chain), axis=2) for routing in (apart, wide))
    assert (after <= np.maximum(before, 16)).all()


@pytest.mark.parametrize(("nodes", "flows"), [(24, 8), (32, 8), (64, 16)])
def test_equal_flows_keep_the_noise_that_sixteen_sites_each_must(nodes, flows):
    """A site then carries a sixteenth of 16 * flows / nodes flows, and their variances add up."""
    chain = problem(None, [flow(f"f{k}") for k in range(flows)], [f"n{i}" for i in range(nodes)])
    routing = Router(chain, max_split=16).route(np.ones(chain.shape), np.ones(flows), 1.0, noisy=True)
    least = nodes * np.sqrt(16 * flows / nodes) / 16
    assert routing.noise(chain, np.ones(flows)) == pytest.approx([least], rel=0.02)


@pytest.mark.parametrize("seed", range(10))
def test_no_more_traffic_changes_sites_than_the_shares_force(seed):
    rng = np.random.default_rng(seed)
    chain = cluster(rng)[0]
    shape = (*chain.usage.shape, len(chain.sites))
    shares = rng.random(shape) * (rng.random(shape) < 0.3) + (np.arange(shape[2]) == 0)
    shares *= (chain.usage > 0)[..., None] / shares.sum(2, keepdims=True)
    routing = least_crossing(chain, shares)
    assert_whole(chain, routing)
    assert routing.by_flow(chain) == pytest.approx(shares)
    forced = sum(np.abs(np.diff(shares[f.through, k], axis=0)).sum() / 2 for k, f in enumerate(chain.flows))
    assert routing.share[(routing.stage > 0) & (routing.origin != routing.site)].sum() == pytest.approx(forced)


@pytest.mark.parametrize("fee", [0, 0.001])
def test_noisy_flows_on_many_full_nodes_cost_little_more_than_on_one_large_site(fee):
    functions, flows = [function("ids", startup=0.1, startupTime="45s")], [flow(f"f{k}") for k in range(8)]
    nodes = [{"name": f"n{i}", "maxReplicas": {"ids": 6}, "transfer": {"out": fee}} for i in range(28)]
    rates = 100 * np.random.default_rng(0).lognormal(0, 0.25, (90, 8))

    def score(sites):
        chain = spec(functions, flows, sites)
        on_gateway = replace(build_problem(chain), through_gateway=True)
        return backtest(Scenario.regular(on_gateway, rates, 60), chain.algorithm)

    many, one = score(nodes), score(["large"])
    assert many.cost <= 1.1 * one.cost
    assert many.unserved <= 0.001
