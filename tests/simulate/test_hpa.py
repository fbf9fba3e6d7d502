"""The HPA's rules, and its accounts against the ledger that scores chainscale."""

from dataclasses import replace
from itertools import product
from math import ceil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainscale.model import Routing
from chainscale.simulate.bound import scenario_bound
from chainscale.simulate.hpa import (
    best_hpa,
    fewest_site_setups,
    hpa_capacity,
    hpa_setups,
    peak_provisioning,
    search,
    usual_hpa,
)
from chainscale.simulate.hpa.autoscaler import autoscale
from chainscale.simulate.hpa.layouts import fewest_sites, layouts
from chainscale.simulate.ledger import Ledger
from chainscale.simulate.scenario import Scenario, Timing
from tests.chains import flow, function, problem


def replicas(need, utilization=1.0, window=60, least=1, most=np.inf):
    table, rows = np.unique(np.array(need, float), return_inverse=True)
    counts = autoscale(table[:, None], rows, np.array([utilization]), window, np.array([least]), np.array([most]))
    return counts[:, 0, 0].tolist()


def test_ignores_a_change_within_the_tolerance():
    assert replicas([20, 21.9, 21.9, 22.1, 22.1]) == [20, 20, 20, 20, 23]


def test_grows_by_at_most_double_or_four_pods():
    assert replicas([1] + [100] * 7) == [1, 1, 5, 10, 20, 40, 80, 100]


def test_shrinks_only_after_the_window():
    assert replicas([10] + [2] * 6) == [10, 10, 10, 10, 10, 2, 2]


def test_keeps_to_the_least_and_most_replicas():
    assert replicas([0, 50, 50, 50], least=3, most=9) == [3, 3, 7, 9]


@given(st.lists(st.tuples(st.floats(0, 60), st.integers(1, 8)), min_size=1, max_size=15), st.integers(1, 9))
def test_agrees_with_the_rules_applied_one_by_one(runs, window_ticks):
    need = [value for value, length in runs for _ in range(length)]
    counts = [max(1, ceil(need[0] / 0.6))]
    proposals = counts.copy()
    for seen in need[:-1]:
        now = counts[-1]
        proposals.append(now if abs(seen / 0.6 / now - 1) <= 0.1 else max(1, ceil(seen / 0.6)))
        if proposals[-1] > now:
            counts.append(min(proposals[-1], now + max(now, 4)))
        else:
            counts.append(min(now, max(proposals[-window_ticks:])))
    assert replicas(need, 0.6, 15 * window_ticks) == counts


@pytest.fixture(scope="module")
def rich():
    """A scenario that uses every kind of cost."""
    costs = {"running": 1, "startup": 0.1, "shutdown": 0.03}
    functions = [function("fw", rateChange=0.7, costs=costs), function("ids", capacity=6, startupTime="50s")]
    flows = [
        flow("east", source="a", destination="c", delayCost=0.2),
        flow("west", source="b", through=["ids", "fw"], delayCost=0.1),
        flow("bulk", source="b", destination="a", through=["fw"]),
    ]
    sites = [
        {"name": "a", "transfer": {"out": 0.01}, "latency": {"b": 4, "c": 9}},
        {"name": "b", "functions": {"fw": {"capacity": 7, "costs": {"running": 0.6, "startup": 0.3}}}},
        {"name": "c", "transfer": {"in": 0.02}, "latency": {"b": 2}},
    ]
    chain = problem(functions, flows, sites, costs={"latency": 0.001, "reroute": 0.004})
    random = np.random.default_rng(1)
    return Scenario.regular(chain, random.uniform(2, 40, (12, 3)), 100, random.uniform(0.5, 2, (12, 3)))


def even_routing(chain, ready, local):
    shares = ready / ready.sum(1, keepdims=True)
    paths = [
        (k, sites, float(set(sites) == {one.source}) if local else shares[one.through, sites].prod())
        for k, one in enumerate(chain.flows)
        for sites in product(range(len(chain.sites)), repeat=len(one.through))
    ]
    return Routing.from_paths(chain, paths)


@pytest.mark.parametrize("name", ["spread", "per site", "one site", "2 sites"])
def test_agrees_with_the_ledger(rich, name, monkeypatch):
    monkeypatch.setattr(search, "UTILIZATIONS", np.array([0.7]))
    monkeypatch.setattr(search, "_MAX_CELLS", 40)  # so that the seams between parts are tested too
    setup = next(
        setup for setup in hpa_setups(rich) + fewest_site_setups(rich) if setup.layout == name and setup.window == 300
    )
    layout = next(layout for layout in layouts(rich) + fewest_sites(rich) if layout.name == name)
    counts = autoscale(layout.need, np.arange(0, 1200, 15) // 100, np.array([0.7]), 300, layout.least, layout.most)
    placed = np.zeros((len(counts), 2, 3), np.int64)
    placed[:, :, layout.sites] = layout.place(counts[:, 0])

    ledger = Ledger(rich, Timing.LIVE, placed[0], even_routing(rich.problem, placed[0], name == "per site"))
    for tick in range(1, len(placed)):
        ready = np.minimum(ledger.ready_at(15 * tick), placed[tick])
        ledger.record(15 * tick, placed[tick], even_routing(rich.problem, ready, name == "per site"))
    expected = ledger.close()
    assert min(expected.costs.values()) > 0
    assert expected.unserved > 0
    assert setup.score.to_json() == pytest.approx(expected.to_json())


def test_the_best_is_the_cheapest_within_the_target():
    scenario = Scenario.regular(problem(sites=["a", "b"]), [50, 50, 69, 69], 300)
    setups = hpa_setups(scenario)
    best = best_hpa(setups, 0.001)
    assert best.score.unserved == 0
    assert all(setup.score.unserved > 0.001 for setup in setups if setup.score.cost < best.score.cost - 1e-9)
    assert best_hpa(setups, 0.5).score.cost < best.score.cost
    usual = usual_hpa(setups)
    assert (usual.utilization, usual.window, usual.layout) == (0.7, 300, "spread")
    times, capacity = hpa_capacity(scenario, usual)
    assert (times.tolist(), capacity[:, 0].tolist()) == ([0, 645], [80, 100])
    assert peak_provisioning(scenario).score.cost == pytest.approx(7 / 3)


@pytest.mark.parametrize(
    ("share", "mean_price"), [(1, None), (0.7, 1.5), (0.5, 1.5), (0.34, 2), (0.25, None), (0.1, None)]
)
def test_the_fewest_sites_that_keep_the_share_are_the_cheapest(share, mean_price):
    sites = [{"name": name, "priceFactor": price} for name, price in zip("abcd", (4, 1, 3, 2), strict=True)]
    scenario = Scenario.regular(problem(sites=sites, placement={"maxSiteShare": share}), [115, 115], 1800)
    best = best_hpa(fewest_site_setups(scenario), 0)
    assert (best and best.score.cost) == (mean_price and pytest.approx(12 * mean_price))
    assert not best or hpa_capacity(scenario, best)[1].tolist() == [[120]]


def test_the_second_site_is_near_the_first_since_traffic_crosses_between_them():
    sites = [
        {"name": "first", "latency": {"far": 100, "near": 1}},
        {"name": "far", "priceFactor": 1.1, "latency": {"near": 100}},
        {"name": "near", "priceFactor": 1.2},
    ]
    chain = problem([function("fw"), function("ids")], sites=sites, costs={"latency": 0.01})
    assert fewest_sites(Scenario.regular(chain, [100, 100], 60))[0].sites.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("rates", "share", "keeping"),
    [
        ([50, 50], 0.5, {"spread", "per site"}),
        ([90, 10], 0.5, {"spread"}),
        ([90, 10], 1, {"spread", "per site", "one site"}),
        ([50, 50], 0.1, {"spread", "per site"}),  # two sites can do no better than half
    ],
)
def test_says_which_set_ups_keep_the_share(rates, share, keeping):
    flows = [flow("east", source="a"), flow("west", source="b")]
    scenario = Scenario.regular(problem(None, flows, ["a", "b"], placement={"maxSiteShare": share}), [rates] * 2, 60)
    assert {setup.layout for setup in hpa_setups(scenario) if setup.keeps_share} == keeping


@pytest.mark.parametrize("least", [2, 12, 5000])
def test_every_layout_keeps_the_fewest_replicas(least):
    flows = [flow("east", source="a"), flow("west", source="b")]
    chain = problem([function("fw", replicas={"min": least})], flows, ["a", "b"])
    scenario = Scenario.regular(chain, [[68, 18]] * 2, 1800)
    cheapest = {setup.layout: setup.score.cost for setup in hpa_setups(scenario) if setup.utilization == 0.98}
    assert cheapest == pytest.approx(dict.fromkeys(["spread", "per site", "one site"], max(least, 9)))


def test_set_ups_over_the_caps_are_left_out():
    scenario = Scenario.regular(problem(sites=[{"name": "a", "maxReplicas": {"firewall": 6}}]), [50, 50], 60)
    setups = hpa_setups(scenario)
    assert min(setup.utilization for setup in setups) == 0.84
    assert usual_hpa(setups) is None


@pytest.mark.filterwarnings("error")
def test_capacities_in_bits_a_second_with_idle_moments():
    chain = problem([function("fw", capacity=1e10)], [flow("web", source="a")], ["a", "b"])
    assert best_hpa(hpa_setups(Scenario.regular(chain, [0, 5e9], 60)), 0).score.cost == pytest.approx(2 / 60)


def test_bound_of_a_worked_case():
    scenario = Scenario.regular(problem([function("fw", startup=1.5)]), [20, 10, 20, 25], 3600)
    assert scenario_bound(scenario, Timing.LIVE).cost == pytest.approx(2 + 2 + 2 + 2.5 + 0.5 * 1.5, rel=1e-4)


def test_less_work_only_loosens_the_bound(rich):
    exact, merged, floor = (scenario_bound(rich, Timing.LIVE, work) for work in (1e7, 250, 1))
    assert 0 < floor.cost < merged.cost < exact.cost <= peak_provisioning(rich).score.cost
    assert ["loose" in bound.remark for bound in (exact, merged, floor)] == [False, True, True]


def test_the_floor_is_exact_when_nothing_varies_or_binds(rich):
    chain = replace(rich.problem, flows=tuple(replace(one, delay_cost=0) for one in rich.problem.flows))
    steady = Scenario.regular(chain, rich.rates[[0, 0]], 3600)
    assert scenario_bound(steady, Timing.LIVE, 1).cost == pytest.approx(
        scenario_bound(steady, Timing.LIVE).cost, rel=1e-4
    )


@pytest.mark.parametrize(("price", "rate", "fits"), [(1, 40, True), (1, 41, False), (2, 40, False)])
def test_among_equal_nodes_a_scheduler_finds_the_room_that_there_is(price, rate, fits):
    sites = [{"name": "small", "resources": {"pods": 1}}, {"name": "large", "resources": {"pods": 7}}]
    sites[0]["priceFactor"] = price
    chain = problem([function("firewall"), function("ids")], None, sites)
    peak = peak_provisioning(Scenario.regular(chain, np.full((4, 1), float(rate)), 900))
    assert (peak is not None) == fits
    assert not fits or (peak.layout, peak.score.cost) == ("spread", pytest.approx(8))


def test_a_layout_on_some_of_the_equal_nodes_has_only_their_room():
    sites = [{"name": name, "resources": {"pods": pods}} for name, pods in zip("abc", (1, 4, 9), strict=True)]
    scenario = Scenario.regular(problem(sites=sites, placement={"maxSiteShare": 0.5}), [39.5, 39.5], 60)
    assert min(setup.utilization for setup in fewest_site_setups(scenario)) == 0.8
