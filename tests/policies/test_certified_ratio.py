"""The certified ratio against an offline LP over all paths."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from chainscale.policies.robust import Rap, Robustified
from chainscale.policies.robust.episode import episode_setting
from chainscale.solvers.robust import projection
from chainscale.solvers.robust.schedule import Scheduler
from chainscale.solvers.robust.setting import Allocation
from chainscale.solvers.robust.uncertainty import UncertaintySet
from tests.chains import flow, function
from tests.policies.rhc_cases import Reckless, chain, decisions, random_chain, random_start, run
from tests.policies.rhc_oracle import Offline, audited_cost, vertices

FORECAST = np.array([[20.0, 10.0], [24.0, 9.0], [21.0, 12.0]])
RANGE = {"error": 0.3, "speed": 8, "budget": 1.5}
CREEPING = {"error": 0.3, "speed": 4.5}
TIGHT = {"costs": {"reroute": 0.05}, "ramp": {"replicas": 2, "traffic": 6}}
SLOW = {"ramp": {"replicas": 1, "traffic": 2.5}}
SEEDS = st.integers(0, 2**32)


def worst_ratio(policy, problem, demands, forecast=FORECAST, start=None):
    """Asserts that the guarantee holds for each demand. Returns the worst ratio met, and the last facts of that run."""
    offline, found = Offline(problem, len(forecast), start), []
    memory, [first] = run(policy, problem, forecast[:1], forecast, start)
    for demand in demands:
        _, plans = run(policy, problem, demand[1:], forecast, (first.replicas, first.routing, demand[0]), memory, 1)
        facts = plans[-1].facts
        assert (facts["guarantee"], facts["lapses"], facts["episodeStart"]) == ("holds", 0, 0)
        ratio = audited_cost(problem, decisions([first, *plans]), demand, start) / offline.cost(demand)
        assert 1 - 1e-6 <= ratio <= first.facts["certifiedRatio"] * (1 + 1e-5)
        found.append((ratio, facts))
    return max(found, key=lambda pair: pair[0])


def inside(corners, count, seed=0):
    return np.tensordot(np.random.default_rng(seed).dirichlet(np.full(len(corners), 0.1), count), corners, 1)


@pytest.mark.parametrize(("stated", "memory", "limits"), [(RANGE, 0, TIGHT), (CREEPING, 2, SLOW)])
def test_rap_keeps_its_ratio_at_every_vertex_and_inside(stated, memory, limits):
    problem, algorithm = chain("rap", {"uncertainty": stated, "memory": memory}, **limits)
    corners = vertices(FORECAST, **stated)
    ratio, facts = worst_ratio(Rap(problem, algorithm), problem, [*corners, *inside(corners, 30)])
    assert len(corners) > 15
    assert facts["projections"] == 0
    assert facts["certifiedRatio"] < 1.2 * ratio  # so the certificate is no empty promise


def test_memory_lowers_the_ratio_where_traffic_moves_slowly():
    chains = (chain("rap", {"uncertainty": CREEPING, "memory": memory}, **SLOW) for memory in (0, 2))
    without, with_memory = (
        run(Rap(*one), one[0], FORECAST[:1], FORECAST)[1][0].facts["certifiedRatio"] for one in chains
    )
    assert with_memory < without


def test_robust_rhc_keeps_the_ratio_at_every_vertex():
    box = {"error": 0.3}
    problem, algorithm = chain(rhc={"uncertainty": box, "window": 3}, **TIGHT)
    _, facts = worst_ratio(Robustified(problem, algorithm), problem, vertices(FORECAST, **box))
    assert (
        facts["certifiedRatio"]
        == run(Rap(problem, algorithm), problem, FORECAST[:1], FORECAST)[1][0].facts["certifiedRatio"]
    )


@pytest.mark.parametrize("too_large_to_design_again", [False, True])
def test_a_reckless_policy_is_held_to_the_ratio(monkeypatch, too_large_to_design_again):
    if too_large_to_design_again:
        monkeypatch.setattr(projection, "LARGEST", 0)
    problem, algorithm = chain(rhc={"uncertainty": {"error": 0.3}}, **TIGHT)
    policy = Robustified(problem, algorithm, inner=Reckless(problem))
    ratio, facts = worst_ratio(policy, problem, vertices(FORECAST, 0.3))
    assert facts["projections"] == 3
    assert ratio > 0.88 * facts["certifiedRatio"]  # it is let go as far as the ratio allows


@given(SEEDS)
@settings(max_examples=10)
def test_random_chains_keep_the_ratio_around_a_reckless_policy(seed):
    random = np.random.default_rng(seed)
    forecast = random.uniform(10, 15, (3, 2))
    stated = {"error": random.uniform(0.1, 0.6), "speed": random.uniform(5.5, 12), "budget": random.uniform(0.5, 2)}
    problem, algorithm = random_chain(random, {"uncertainty": stated, "memory": int(random.integers(2))})
    start = random_start(problem, random, forecast[0]) if random.random() < 0.6 else None
    policy = Robustified(problem, algorithm, inner=Reckless(problem))
    assume(run(Rap(problem, algorithm), problem, forecast[:1], forecast, start)[1][0].facts["guarantee"] == "holds")
    corners = vertices(forecast, **stated)
    worst_ratio(policy, problem, [*random.permutation(corners)[:2], *inside(corners, 1, seed)], forecast, start)


@given(SEEDS, st.integers(0, 2))
def test_the_bound_is_never_above_the_optimum_however_early_the_search_for_paths_stops(seed, patience):
    random = np.random.default_rng(seed)
    problem, _ = random_chain(random, {})
    late = replace(problem.flows[0], delay_cost=0.4)
    problem = replace(problem, flows=(late, problem.flows[1]), latency=random.uniform(0, 9, (3, 3)) * (1 - np.eye(3)))
    demand = UncertaintySet.around(random.uniform(5, 20, (4, 2)), 5.0)
    start = random_start(problem, random, demand.centre[0]) if random.random() < 0.6 else None
    setting = episode_setting(problem, demand, 1.0, problem.price_factor, 1.0, start and Allocation(*start))
    bound = Scheduler(setting, demand).solve(1e-6, patience).bound
    offline = Offline(problem, 4, start, setting.typical)
    for rates in [demand.low, demand.high, random.uniform(demand.low, demand.high)]:
        assert bound.at(rates) <= offline.cost(rates) + 1e-6


@given(SEEDS)
@settings(max_examples=20)
def test_the_ratio_is_1_without_uncertainty(seed):
    random = np.random.default_rng(seed)
    problem, algorithm = random_chain(random, {"uncertainty": {"error": 0}})
    demand = random.uniform(8, 20, (3, 2))
    start = random_start(problem, random, demand[0]) if random.random() < 0.6 else None
    optimum = Offline(problem, 3, start).cost(demand)
    assume(optimum < np.inf)
    _, plans = run(Rap(problem, algorithm), problem, demand, demand, start)
    assert plans[-1].facts["certifiedRatio"] == 1
    assert audited_cost(problem, decisions(plans), demand, start) == pytest.approx(optimum, rel=1e-5)


def one_function(rhc, startup, **fields):
    return chain("rap", rhc, functions=[function("firewall", startup=startup)], flows=[flow("web")], **fields)


def test_the_ratio_of_a_case_worked_by_hand():
    # 2 replicas, then 1 to 3. Following demand costs at worst 2 + 1 + one start, where the optimum pays 3.
    problem, algorithm = one_function({"horizon": 2, "uncertainty": {"error": 0.5}}, 0.6, sites=["a"])
    forecast = np.full((2, 1), 20.0)
    _, [plan] = run(Rap(problem, algorithm), problem, forecast[:1], forecast)
    assert plan.facts["certifiedRatio"] == pytest.approx(3.6 / 3)


def test_a_sites_share_holds_for_all_traffic_in_the_range():
    sites = [{"name": "cheap", "priceFactor": 0.5}, "b", {"name": "c", "priceFactor": 2}]
    problem, algorithm = one_function(
        {"uncertainty": {"error": 0.5}}, 0.1, sites=sites, placement={"maxSiteShare": 0.5}
    )
    forecast = np.full((3, 1), 80.0)
    for demand in vertices(forecast, 0.5):
        for plan in run(Rap(problem, algorithm), problem, demand, forecast)[1]:
            assert plan.facts["lapses"] == 0
            assert plan.replicas.max() <= np.ceil(plan.replicas.sum() / 2 - 1e-6) + 1e-6


@pytest.mark.parametrize(("traffic", "money"), [(1e9, 1.0), (1e-3, 1e6), (1e6, 1e-6)])
def test_the_ratio_does_not_depend_on_units(traffic, money):
    problem, algorithm = chain("rap", {"uncertainty": {"error": 0.3, "budget": 1.5}}, **TIGHT)
    scaled = replace(
        problem,
        capacity=problem.capacity * traffic,
        ramp_traffic=problem.ramp_traffic * traffic,
        **{name: getattr(problem, name) * money for name in ("running", "startup", "shutdown")},
        **{name: getattr(problem, name) * money / traffic for name in ("hop_cost", "reroute_cost")},
    )
    plain, other = (
        run(Rap(chosen, algorithm), chosen, rates, rates)[1][-1].facts
        for chosen, rates in ((problem, FORECAST), (scaled, FORECAST * traffic))
    )
    assert other["lapses"] == 0
    assert other["certifiedRatio"] == pytest.approx(plain["certifiedRatio"], rel=5e-3)
