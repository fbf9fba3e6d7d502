import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.speed_chains import wide_chain
from chainscale.model import Routing, hourly_cost, served, traffic_change
from chainscale.solvers import Router
from tests.chains import flow, function, problem
from tests.solvers.test_against_arc_form import assert_carried, assert_whole

PRICED = [{"name": name, "transfer": {"out": 0.01}} for name in "abc"]
networks = pytest.mark.parametrize("sites", ["abc", PRICED], ids=["free network", "priced network"])


def route(chain, ready, rates, *before, **options):
    return Router(chain, **options).route(np.array(ready), np.array(rates, float), 1 / 120, *before)


def loads(chain, routing, rates):
    return routing.load(chain, np.array(rates, float))


def widest_split(routing):
    return np.unique(np.column_stack([routing.flow, routing.stage, routing.origin]), axis=0, return_counts=True)[
        1
    ].max()


@networks
def test_ties_are_loaded_in_proportion_to_capacity(sites):
    chain = problem(flows=[flow("web", source="a")], sites=sites)
    assert loads(chain, route(chain, [[0, 2, 6]], [40]), [40])[0] == pytest.approx([0, 10, 30])


def test_traffic_stays_near_its_source_while_there_is_room():
    chain = problem(flows=[flow("web", source="a")], sites=PRICED)
    assert loads(chain, route(chain, [[3, 2, 0]], [40]), [40])[0] == pytest.approx([30, 10, 0])


@networks
def test_overload_is_spread_in_proportion_to_capacity(sites):
    chain, ready = problem([function("x"), function("y")], [flow("web", source="a")], sites), [[1, 3, 0], [9, 0, 9]]
    routing = route(chain, ready, [80])
    assert loads(chain, routing, [80])[0] == pytest.approx([20, 60, 0])
    assert served(chain, np.array(ready), routing, np.array([80.0])) == pytest.approx([40])


@networks
@pytest.mark.parametrize("rate", [0, 1e-20, 10, 1e15])
def test_a_function_with_no_replicas_still_gets_a_route(sites, rate):
    chain = problem([function("x"), function("y")], sites=sites)
    routing = route(chain, [[0, 0, 0], [0, 2, 0]], [rate])
    assert_whole(chain, routing)
    assert routing.site[routing.stage == 1].tolist() == [1]


def test_a_flow_that_a_function_stops_altogether_is_still_routed_to_replicas():
    chain = problem([function("x"), function("y")], sites=PRICED)
    chain = replace(chain, flows=(replace(chain.flows[0], scale=(1.0, 0.0, 0.0)),))
    assert route(chain, [[1, 0, 0], [0, 0, 1]], [5]).site.tolist() == [0, 2]


def test_an_idle_flow_takes_the_least_delay():
    sites = [{"name": "a"}, {"name": "b", "latency": {"a": 9}}, {"name": "c", "latency": {"a": 2}}]
    chain = problem(flows=[flow("web", source="a", delayCost=1)], sites=sites)
    assert route(chain, [[0, 1, 1]], [0]).site.tolist() == [2]


def test_without_network_costs_the_weights_do_not_follow_the_rates():
    chain = problem([function("x"), function("y")], [flow("one"), flow("two")], "abc")
    router, ready = Router(chain), np.array([[4, 3, 3], [2, 2, 2]])
    routing = router.route(ready, np.array([10.0, 30.0]), 1)
    assert router.route(ready, np.array([45.0, 0.0]), 1) is routing
    assert loads(chain, routing, [60, 0]) == pytest.approx(np.array([[24, 18, 18], [20, 20, 20]]))
    assert len(routing.flow) == 2 * (3 + 5)
    ready[0, 0] = 0
    assert loads(chain, router.route(ready, np.array([10.0, 30.0]), 1), [60, 0])[0] == pytest.approx([0, 30, 30])


@pytest.mark.parametrize(("price", "moved"), [(1e-5, 20), (0.004, 20), (0.006, 0)])
def test_traffic_moves_only_if_an_hour_of_the_saving_repays_the_reroute_cost(price, moved):
    chain = problem(flows=[flow("web", source="a")], sites=PRICED, costs={"reroute": price})
    away = Routing.from_paths(chain, [(0, [1], 1.0)])
    assert loads(chain, route(chain, [[5, 5, 0]], [20], away), [20])[0, 0] == pytest.approx(moved)


def test_the_ramp_slows_a_move_but_gives_way_before_traffic_is_lost():
    chain = problem(flows=[flow("web", source="a")], sites=PRICED, ramp={"traffic": 4})
    away, rates = Routing.from_paths(chain, [(0, [1], 1.0)]), np.array([20.0])
    assert traffic_change(chain, away, rates, route(chain, [[5, 5, 0]], rates, away), rates) == pytest.approx([4, 4])
    assert loads(chain, route(chain, [[5, 1, 0]], rates, away), rates)[0] == pytest.approx([10, 10, 0])
    assert loads(chain, Router(chain).route(np.array([[5, 5, 0]]), rates, 3 / 120, away), rates)[0, 0] == pytest.approx(
        12
    )


@pytest.mark.parametrize("free", [False, True])
def test_splits_fit_a_gateway_at_fifty_sites(free):
    chain, rates = wide_chain(50, 30, 1)
    chain, rates = replace(chain, hop_cost=chain.hop_cost * (not free)), rates[0]
    rates[0] = 0.37 * rates.sum()
    ready = np.ceil(1.2 * (chain.usage @ rates)[:, None] / chain.capacity / 50)
    unlimited, routing = route(chain, ready, rates), route(chain, ready, rates, max_split=16)
    assert widest_split(unlimited) > 16 >= widest_split(routing)
    assert_whole(chain, routing)
    assert_carried(chain, ready, routing, rates)
    cost, least = (hourly_cost(chain, ready, each, rates, chain.price_factor).total for each in (routing, unlimited))
    assert cost <= 1.02 * least


@networks
def test_a_split_stays_wide_if_fewer_sites_cannot_carry_it(sites):
    chain = problem(sites=sites)
    assert loads(chain, route(chain, [[1, 1, 1]], [27], max_split=2), [27])[0] == pytest.approx([9, 9, 9])


def test_a_narrow_split_falls_back_on_the_largest_sites():
    sites = [{"name": name, "latency": {"a": ms} if ms else {}} for name, ms in zip("abcd", (0, 1, 2, 9), strict=True)]
    chain = problem(flows=[flow("web", source="a")], sites=sites, costs={"latency": 0.01})
    assert loads(chain, route(chain, [[2, 1, 1, 5]], [35], max_split=2), [35])[0] == pytest.approx([20, 0, 0, 15])


def test_it_needs_no_cvxpy_and_runs_after_highs_was_given_more_threads():
    script = """
import sys, highspy, numpy as np
other = highspy.Highs()
other.setOptionValue("output_flag", False), other.setOptionValue("threads", 2), other.addVar(0, 1), other.run()
import chainscale.policies.orfa
from tests.chains import flow, problem
chain = problem(flows=[flow("web", source="a")], sites=[{"name": name, "transfer": {"out": 1}} for name in "ab"])
print(chainscale.solvers.Router(chain).route(np.array([[5, 5]]), np.array([20.0]), 1).site, "cvxpy" in sys.modules)
"""
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "[0] False\n"
