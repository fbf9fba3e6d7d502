"""The path program against cvxpy's arc form, on random chains. Later steps of each case are warm starts."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.special import kl_div

from chainscale.model import hourly_cost, traffic_change
from chainscale.policies.orfa import Orfa
from chainscale.solvers import Router, bound, offline_bound
from chainscale.spec import Algorithm
from tests.chains import slot
from tests.solvers import arc_oracle as oracle

KINDS = {
    "plain": {"limits": False},
    "limits": {},
    "free network": {"free": True},
    "rerouting": {"moves": True},
    "magnitudes": {"orders": 5},
}
seeds = st.integers(0, 29)  # widen it after changing a solver; the oracle itself may fail on a rare case
kinds = pytest.mark.parametrize("kind", KINDS)


def assert_whole(problem, routing):
    """Every flow enters whole, and what reaches a site leaves it."""
    tables = oracle.traffic_tables(problem, routing, np.ones(len(problem.flows)))
    for k, flow in enumerate(problem.flows):
        at = np.ones(1)
        for stage in range(len(flow.through)):
            shares = tables[k, stage] / flow.scale[stage]
            assert shares.sum(1) == pytest.approx(at, abs=1e-9)
            at = shares.sum(0)


def assert_within_limits(problem, replicas):
    assert (replicas >= 0).all()
    assert (replicas <= problem.limit).all()
    assert (replicas.sum(1) <= problem.max_replicas + 1e-6).all()
    assert (replicas.T @ problem.requests <= problem.budget * (1 + 1e-6)).all()


def assert_carried(problem, replicas, routing, rates):
    needed = routing.load(problem, rates) / problem.capacity
    assert (needed <= replicas + 1e-7 * needed.sum() + 1e-12).all()


def assert_as_cheap(cost, least):
    assert cost == pytest.approx(least, rel=1.2e-4, abs=1e-6)


def standing_cost(problem, replicas, routing, rates, prices):
    flows = tuple(
        replace(f, delay_cost=f.delay_cost * (rate > 0)) for f, rate in zip(problem.flows, rates, strict=True)
    )
    return hourly_cost(replace(problem, flows=flows), replicas, routing, rates, prices).total


def moving_cost(problem, before, rates_before, after, rates):
    if before is None:
        return 0.0
    change = traffic_change(problem, before, rates_before, after, rates)
    assert change.max() <= problem.ramp_traffic * (1 + 1e-6)
    return problem.reroute_cost * change.sum()


def case(seed, kind):
    problem, rng = oracle.random_problem(seed, **KINDS[kind]), np.random.default_rng(seed)
    if kind == "rerouting" and rng.random() < 0.5:
        problem = replace(problem, ramp_traffic=rng.uniform(5, 25))
    rates = np.array([oracle.random_rates(problem, rng, KINDS[kind].get("orders", 0)) for _ in range(3)])
    return problem, rng, rates, rng.choice([1 / 120, 1.0])


def borne(problem, hours):
    """With the part of the reroute cost that a slot bears, since a move has an hour to repay it."""
    return replace(problem, reroute_cost=problem.reroute_cost * hours)


@kinds
@settings(max_examples=7)
@given(seeds)
@example(103)  # a flow with a delay cost falls idle
def test_orfa_finds_the_least_regularised_cost(kind, seed):
    problem, _, trace, hours = case(seed, kind)
    policy, memory, previous, routing, routed = Orfa(problem, Algorithm()), {}, None, None, None
    problem, offset = borne(problem, hours), 0.1 / problem.capacity.size
    weight = (problem.startup + problem.shutdown) / np.log(1 + 1 / offset)
    for rates in trace:
        memory, plan = policy.decide(memory, slot(problem, rates, hours=hours, routing=routing, routed_rates=routed))
        assert_whole(problem, plan.routing)
        assert_within_limits(problem, plan.replicas)
        traffic = routing and oracle.traffic_tables(problem, routing, routed)
        least = oracle.orfa_cost(problem, rates, hours, previous, 0.1, traffic)
        if least is not None:
            assert_carried(problem, plan.replicas, plan.routing, rates)
            assert (plan.replicas.sum(1) >= problem.min_replicas - 1e-6).all()
            cost = hours * standing_cost(problem, plan.replicas, plan.routing, rates, problem.price_factor)
            cost += moving_cost(problem, routing, routed, plan.routing, rates)
            cost += 0 if previous is None else (weight * kl_div(plan.replicas + offset, previous + offset)).sum()
            assert_as_cheap(cost, least)
        previous, routing, routed = plan.replicas, plan.routing, rates


@kinds
@settings(max_examples=7)
@given(seeds)
def test_the_router_finds_the_cheapest_routes(kind, seed):
    problem, rng, trace, hours = case(seed, kind)
    router, previous, routed, problem = Router(problem), None, None, borne(problem, hours)
    for offered in trace:
        ready = rng.integers(0, 4, problem.shape)
        ready[:, rng.integers(problem.shape[1])] += 1
        fullest = (problem.usage @ offered / (ready * problem.capacity).sum(1)).max()
        rates = offered * rng.choice([0.5, 0.99, 1.0]) / (fullest or 1)
        routing = router.route(ready, rates, hours, previous, routed)
        assert_whole(problem, routing)
        assert_carried(problem, ready, routing, rates)
        assert ready[routing.function(problem), routing.site].all()
        least = oracle.routing_cost(
            problem, ready, rates, hours, previous and oracle.traffic_tables(problem, previous, routed)
        )
        if least is not None:
            cost = hours * standing_cost(problem, 0 * ready, routing, rates, problem.price_factor)
            assert_as_cheap(cost + moving_cost(problem, previous, routed, routing, rates), least)
        previous, routed = routing, rates


@pytest.mark.parametrize("kind", ["plain", "limits", "free network", "magnitudes"])
@settings(max_examples=4)
@given(seeds)
def test_the_bound_is_the_offline_optimum_and_short_windows_never_exceed_it(kind, seed):
    problem, rng, trace, hours = case(seed, kind)
    problem = replace(problem, min_replicas=0 * problem.min_replicas)
    rates = trace[rng.integers(3, size=14)] * rng.uniform(0.3, 1, (14, 1))
    prices = problem.price_factor * rng.uniform(0.5, 2, (len(rates), problem.shape[1]))
    whole = offline_bound(problem, rates, prices, hours)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bound, "WINDOW_CELLS", 1)
        windowed = offline_bound(problem, rates, prices, hours)
    least = oracle.horizon_cost(problem, rates, prices, hours)
    assert 0 <= windowed < np.inf
    if least is not None:
        assert_as_cheap(whole, least)
        assert max(whole, windowed) <= least * (1 + 1e-6) + 1e-9
