"""Mixing flows between sites: it changes no load, and buys about as little noise as a cone program would."""

import cvxpy as cp
import numpy as np
import pytest

from chainscale.model import SiteRoom, hourly_cost
from chainscale.solvers import Router, can_mix, mixed, mixed_noise
from tests.chains import flow, function, problem
from tests.solvers.arc_oracle import random_problem, random_rates
from tests.solvers.test_against_arc_form import assert_whole

pytestmark = pytest.mark.filterwarnings("error")


def zones(fee, names="ab", **fields):
    sites = [{"name": name, "transfer": {"out": fee}} for name in names]
    return problem([function("ids")], [flow(name, source=name) for name in names], sites, **fields)


def routed(chain, rates, noise, price=1.0):
    """The cheapest routing over ample replicas, and its mixed form."""
    functions, rates = len(chain.functions), np.array(rates, float)
    replicas = np.full(chain.shape, 100)
    cheapest = Router(chain).route(replicas, rates, 1 / 120)
    room = SiteRoom(np.array(noise, float), np.ones(functions), np.full(functions, price))
    return cheapest, mixed(chain, cheapest, rates, room) if can_mix(chain, replicas) else cheapest


def test_noise_cancels_as_at_one_site_where_the_network_is_nearly_free():
    chain, noise = zones(1e-6), np.array([30.0, 40.0])
    apart, together = (routing.noise(chain, noise) for routing in routed(chain, [100, 300], noise))
    assert (apart, together) == (pytest.approx([70]), pytest.approx([50]))


@pytest.mark.parametrize(("fee", "noise"), [(1, 20), (0.001, 0)])
def test_flows_stay_at_their_sources_if_the_network_is_dear_or_they_are_steady(fee, noise):
    cheapest, routing = routed(zones(fee), [100, 100], [noise, noise])
    assert routing is cheapest


@pytest.mark.parametrize("fee", [1e-6, 0.05, 0.1, 1])
def test_the_noise_that_is_left_can_be_told_from_the_replicas(fee):
    chain, rates, noise = zones(fee, "abc"), np.array([100.0, 50, 150]), np.array([30.0, 10, 25])
    told = mixed_noise(chain, np.array([[20, 10, 30]]), rates, SiteRoom(noise, np.ones(1), np.ones(1)))
    assert told == pytest.approx(routed(chain, rates, noise)[1].noise(chain, noise), rel=0.03)


def test_room_that_is_added_to_the_rates_makes_mixing_no_dearer():
    chain, noise, rates = zones(0.1, "abc"), np.array([30.0, 10, 25]), np.array([100.0, 50, 150])
    cheapest, plain = routed(chain, rates, noise)
    padded = mixed(chain, cheapest, 2 * rates, SiteRoom(noise, np.ones(1), np.ones(1)), expected=rates)
    assert plain.noise(chain, noise) < 0.95 * cheapest.noise(chain, noise)
    assert padded.by_flow(chain) == pytest.approx(plain.by_flow(chain))


def test_a_steady_flow_stays_out_of_the_mix():
    chain = zones(0.01, "abc")
    shares = routed(chain, [100, 100, 100], [30, 30, 0.1])[1].by_flow(chain)[0]
    assert shares[2] == pytest.approx([0, 0, 1])
    assert shares[:2, :2].min() > 0.4


def test_nothing_is_mixed_behind_the_back_of_a_ramp():
    cheapest, routing = routed(zones(1e-6, ramp={"traffic": 5}), [100, 100], [20, 20])
    assert routing is cheapest


def test_it_gains_most_of_what_the_best_mix_would():
    gains = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        size, fee = rng.integers(2, 5), rng.choice([0.01, 0.03, 0.1])
        chain, rates = zones(fee, "abcd"[:size]), rng.uniform(50, 150, size)
        noise = rates * rng.uniform(0.1, 0.3, size)
        share = cp.Variable((size, size), nonneg=True)
        cost = fee * rates @ (1 - cp.diag(share)) + cp.sum(cp.norm(cp.multiply(noise[:, None], share), axis=0))
        best = cp.Problem(cp.Minimize(cost), [cp.sum(share, axis=1) == 1, rates @ share == rates]).solve("CLARABEL")
        before, after = (
            hourly_cost(chain, np.zeros(chain.shape), routing, rates, chain.price_factor).total
            + routing.noise(chain, noise)[0]
            for routing in routed(chain, rates, noise)
        )
        assert best * (1 - 1e-6) <= after <= before
        gains.append([before - after, before - best])
    gained, possible = np.sum(gains, axis=0)
    assert gained >= 0.9 * possible


@pytest.mark.parametrize("seed", range(40))
def test_every_flow_stays_whole_and_every_site_keeps_its_load(seed):
    chain, rng = random_problem(seed, orders=seed % 3), np.random.default_rng(seed)
    rates = random_rates(chain, rng, seed % 3)
    cheapest, routing = routed(chain, rates, rates * rng.uniform(0, 0.5, len(rates)), 10 ** rng.uniform(-2, 4))
    assert_whole(chain, routing)
    load = cheapest.load(chain, rates)
    assert routing.load(chain, rates) == pytest.approx(load, abs=1e-9 * load.max())
    assert not (routing.by_flow(chain).any(1) & ~cheapest.by_flow(chain).any(1)).any()
