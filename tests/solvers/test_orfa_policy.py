from dataclasses import replace
from functools import partial
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.speed_chains import wide_chain
from chainscale.model import hourly_cost, served
from chainscale.policies.orfa import Orfa
from chainscale.solvers import Curve, Placer, program
from chainscale.spec import Algorithm
from tests.chains import flow, function, problem, slot
from tests.solvers.arc_oracle import random_problem, random_rates
from tests.solvers.test_against_arc_form import assert_carried, assert_whole, assert_within_limits

NEAR_AND_FAR = [{"name": "near", "priceFactor": 2, "transfer": {"out": 0.01}}, {"name": "far"}]
networks = pytest.mark.parametrize("sites", ["ab", NEAR_AND_FAR], ids=["free network", "priced network"])


def decide(chain, demand, memory=None, **fields):
    return Orfa(chain, Algorithm()).decide(memory or {}, slot(chain, demand, **fields))[1]


def using_cpu(name, cpu):
    containers = [{"name": "main", "image": "example.com/function:1", "resources": {"requests": {"cpu": cpu}}}]
    return function(name, template={"spec": {"containers": containers}})


@networks
def test_a_first_plan_has_exactly_what_the_rate_changes_imply(sites):
    functions = [function("a", 10, rateChange=0.9), function("b", 15, rateChange=0.4), function("c", 2)]
    assert decide(problem(functions, sites=sites), [100]).replicas.sum(1).tolist() == [10, 6, 18]


@networks
def test_idle_replicas_fade_at_the_rate_of_the_closed_form(sites):
    chain = problem([function("a", running=1, startup=3)], sites=sites)
    offset, held = 0.1 / 2, np.array([[8, 6]])
    fading = np.exp(-chain.price_factor * 0.1 * np.log(1 + 1 / offset) / 3)
    assert decide(chain, [0], deployed=held, hours=0.1).replicas == pytest.approx((held + offset) * fading - offset)


def test_memory_counts_before_what_is_deployed():
    chain = problem([function("a", startup=1)], sites="ab")
    plan = decide(chain, [50], {"replicas": np.array([[0.0, 5.0]])}, deployed=np.array([[5, 0]]))
    assert plan.replicas.tolist() == [[0, 5]]


def test_a_tie_moves_nothing_even_when_starts_are_free():
    sites = [{"name": name, "transfer": {"out": 0.01}} for name in "abc"]
    assert decide(problem(sites=sites), [50], deployed=np.array([[0, 5, 0]])).replicas.tolist() == [[0, 5, 0]]


def test_short_steps_still_reach_a_slightly_cheaper_site_and_come_to_rest():
    sites = [{"name": "dear", "priceFactor": 1.03, "transfer": {"out": 1e-6}}, {"name": "cheap"}]
    chain = problem([function("a", running=1, startup=0.01)], sites=sites)
    policy, memory, plans = Orfa(chain, Algorithm()), {"replicas": np.array([[5.0, 0.0]])}, []
    for _ in range(200):
        memory, plan = policy.decide(memory, slot(chain, [50], hours=1 / 120))
        plans.append(plan)
    assert plans[0].replicas[0, 0] > 4.9
    assert plans[-1].replicas.tolist() == [[0, 5]]
    assert plans[-1] is plans[-2]
    assert policy.decide(memory, slot(chain, [60], hours=1 / 120))[1].replicas.sum() == pytest.approx(6)


@networks
def test_a_capped_function_is_filled_evenly_and_the_others_keep_their_size(sites):
    chain = problem([function("a"), function("b")], sites=sites)
    plan = decide(chain, [100], upper=np.array([[1, 3], [np.inf, np.inf]]))
    assert plan.replicas[0].tolist() == [1, 3]
    assert plan.replicas[1].sum() == 10
    assert plan.routing.load(chain, np.array([100.0]))[0] == pytest.approx([25, 75])


def test_a_short_budget_is_shared_so_that_traffic_gets_through():
    chain = problem([using_cpu("a", "1"), using_cpu("b", "3")], sites=[{"name": "a", "resources": {"cpu": "20"}}])
    plan = decide(chain, [100])
    assert plan.replicas.ravel() == pytest.approx([5, 5])


@networks
@pytest.mark.parametrize("rate", [1e3, 1e9, 1e15])
def test_an_absurd_rate_fills_the_limits_and_no_more(sites, rate):
    sites = [{"resources": {"cpu": "4"}} | ({"name": site} if isinstance(site, str) else site) for site in sites]
    plan = decide(problem([using_cpu("a", "1"), function("b", replicas={"max": 30})], sites=sites), [rate])
    assert plan.replicas.sum(1) == pytest.approx([8, 30])


def test_a_maximum_count_goes_to_the_largest_replicas():
    sites = [{"name": "small"}, {"name": "large", "priceFactor": 9, "functions": {"a": {"capacity": 20}}}]
    chain = problem([function("a", replicas={"max": 3})], sites=sites)
    plan = decide(chain, [100])
    assert served(chain, plan.replicas, plan.routing, np.array([100.0])) == pytest.approx([60])


@given(st.integers(0, 999))
def test_any_bounds_and_any_demand_get_a_plan_within_the_caps(seed):
    chain, rng = random_problem(seed, orders=3, moves=True, free=seed % 3 == 0), np.random.default_rng(seed)
    chain, memory = replace(chain, max_replicas=chain.max_replicas + np.inf), {}
    policy, routing = Orfa(chain, Algorithm()), None
    for size in rng.choice([0, 1e-12, 1, 1e3, 1e12], 3):
        lower, upper = rng.integers(0, 4, (2, *chain.shape)).astype(float)
        memory, plan = policy.decide(
            memory, slot(chain, size * random_rates(chain, rng), lower=lower, upper=upper, routing=routing)
        )
        routing = plan.routing
        assert_whole(chain, routing)
        assert_within_limits(chain, plan.replicas)
        assert (plan.replicas <= upper).all()


def test_an_idle_flow_is_routed_to_a_site_with_replicas():
    flows = [flow("busy", source="far"), flow("idle", source="near", delayCost=1)]
    chain = problem(flows=flows, sites=[NEAR_AND_FAR[0], {"name": "far", "latency": {"near": 5}}])
    plan = decide(chain, [50, 0])
    assert plan.replicas.tolist() == [[0, 5]]
    assert plan.routing.site.tolist() == [1, 1]


def test_headroom_is_not_taken_for_a_move_of_traffic():
    chain = problem(flows=[flow("web", source="far")], sites=NEAR_AND_FAR, ramp={"traffic": 5})
    first, rates = decide(chain, [100]), np.array([100.0])
    plan = decide(chain, [150], rates=rates, routing=first.routing, routed_rates=rates, hours=1 / 120)
    assert plan.replicas.tolist() == [[0, 15]]


def test_with_no_time_at_all_the_plan_still_carries_the_demand():
    chain, rates = wide_chain(12, 8, 1)
    none = np.zeros(chain.shape)
    placed = Placer(chain, seconds=0).place(Curve(chain.running, none, none, 0.01), none, chain.limit, rates[0], 1)
    assert placed.gap > 1e-4
    assert_whole(chain, placed.routing)
    assert_within_limits(chain, placed.replicas)
    assert_carried(chain, placed.replicas, placed.routing, rates[0])


@pytest.mark.parametrize("reroute_cost", [0, 1e-5])
def test_a_long_run_keeps_its_gap_with_a_bounded_number_of_paths(reroute_cost):
    chain, _ = wide_chain(8, 4, 1)
    chain, rng = replace(chain, reroute_cost=reroute_cost), np.random.default_rng(0)
    placer, replicas, before, paths = Placer(chain), np.zeros(chain.shape), None, []
    for _ in range(120):
        rates = rng.uniform(0, 15000, 4)
        curve = Curve(chain.running * rng.uniform(0.2, 3, chain.shape), chain.startup / 6, replicas, 0.003)
        placed = placer.place(curve, 0 * replicas, chain.limit, rates, 1, before)
        assert placed.gap <= 1e-4
        assert_carried(chain, placed.replicas, placed.routing, rates)
        replicas, before = placed.replicas, (placed.routing, rates)
        paths.append(len(placer._program.pool.column))
    assert max(paths[60:]) <= 1.2 * max(paths[:60])


def test_at_a_deadline_the_paths_found_so_far_are_put_to_use(monkeypatch):
    chain, rates = wide_chain(20, 12, 1)
    chain, none = replace(chain, limit=np.ceil(chain.limit / 4)), np.zeros(chain.shape)

    def cost(seconds):
        placed = Placer(chain, seconds).place(
            Curve(chain.running * chain.price_factor, none, none, 0.01), none, chain.limit, rates[0], 1
        )
        assert_carried(chain, placed.replicas, placed.routing, rates[0])
        return hourly_cost(chain, placed.replicas, placed.routing, rates[0], chain.price_factor).total

    # Each look at the clock takes a minute, and each round takes two looks.
    monkeypatch.setattr(program, "time", SimpleNamespace(monotonic=partial(next, count(0, 60))))
    assert cost(1e6) < cost(400) < 0.9 * cost(0)
