"""A worked case for each field that bears on a decision. A replica takes 10 and costs 1 an hour, unless stated."""

import numpy as np
import pytest

from chainscale.control import decision_line
from chainscale.model import served, traffic_change
from tests.chains import flow, function, spec
from tests.steps import Run, requesting

pytestmark = pytest.mark.filterwarnings("error")
DEAR = {"name": "b", "priceFactor": 2}


@pytest.fixture(params=["sticky", "ceil"])
def chain(request):
    def run(functions=None, flows=None, sites=("a",), share=1, **fields):
        settings = {"algorithm": {"rounding": request.param}, "placement": {"maxSiteShare": share}}
        return Run(spec(functions, flows, sites, **settings, **fields))

    return run


def weights(run):
    line = decision_line(run.problem, 0, run.last.decision)
    return {(w["flow"], w["function"], w["from"], w["to"]): round(w["weight"], 6) for w in line["weights"]}


def test_flows_share_replicas(chain):
    assert chain(flows=[flow("web"), flow("mail")]).counts(14, 14) == [[3]]


def test_through_picks_functions_and_their_order(chain):
    functions = [function("zip", rateChange=0.5), function("ids"), function("nat")]
    run = chain(functions, [flow("web", through=["ids", "zip"]), flow("mail", through=["zip", "nat"])])
    assert run.counts(30, 40) == [[7], [3], [2]]


def test_rate_changes_multiply_and_a_flow_overrides_them(chain):
    functions = [function("firewall", rateChange=0.5), function("unzip", rateChange=3), function("ids")]
    run = chain(functions, [flow("web"), flow("mail", rateChange={"firewall": 1})])
    assert run.counts(100, 20) == [[12], [7], [21]]


def test_the_cheapest_site_wins_and_replicas_follow_its_price(chain):
    run = chain(sites=["a", DEAR])
    assert run.counts(40) == [[4, 0]]
    assert run.counts(40, prices=np.array([3.0, 2.0])) == [[0, 4]]


def test_a_negative_price_counts_as_zero_and_starts_nothing_idle(chain):
    assert chain(sites=["a", {"name": "b", "priceFactor": -5}]).counts(40, steps=3) == [[0, 4]]
    assert chain(sites=["a", "b"]).counts(40, steps=3, prices=np.array([1.0, -5.0])) == [[0, 4]]


def test_a_price_that_is_not_a_number_is_the_sites_own(chain):
    assert chain(sites=["a", DEAR]).counts(40, prices=np.array([np.nan, np.inf])) == [[4, 0]]


def test_a_cap_sends_the_rest_elsewhere(chain):
    run = chain(sites=[{"name": "a", "maxReplicas": {"firewall": 3}}, DEAR])
    assert run.counts(50) == [[3, 2]]
    assert weights(run) == {("web", "firewall", None, "a"): 0.6, ("web", "firewall", None, "b"): 0.4}


def test_a_budget_goes_to_the_function_that_saves_most_by_it(chain):
    functions = [requesting(function("firewall"), cpu="2"), requesting(function("ids"), cpu="500m")]
    assert chain(functions, sites=[{"name": "a", "resources": {"cpu": "4"}}, DEAR]).counts(40) == [[1, 3], [4, 0]]


def test_replicas_are_packed_so_that_all_of_them_fit(chain):
    functions = [requesting(function("small", 10, 5), cpu="2"), requesting(function("large", 20), cpu="3")]
    run = chain(functions, sites=[{"name": "a", "resources": {"cpu": "3"}}, DEAR | {"resources": {"cpu": "4"}}])
    assert run.counts(20) == [[0, 2], [1, 0]]


def test_functions_that_compete_for_a_budget_are_short_alike(chain):
    functions = [requesting(function("firewall", 20), cpu="1"), requesting(function("ids"), cpu="1")]
    assert chain(functions, sites=[{"name": "a", "resources": {"cpu": "6"}}]).counts(100) == [[2], [4]]


def test_a_site_overrides_capacity(chain):
    assert chain(sites=["a", DEAR | {"functions": {"firewall": {"capacity": 50}}}]).counts(100) == [[0, 2]]


def test_a_site_overrides_costs(chain):
    assert chain(sites=["a", DEAR | {"functions": {"firewall": {"costs": {"running": 0.1}}}}]).counts(30) == [[0, 3]]


@pytest.mark.parametrize(("fee", "expected"), [(0.09, [[4, 0]]), (0.11, [[0, 4]])])
@pytest.mark.parametrize("end", ["source", "destination"])
def test_traffic_travels_only_if_that_saves_more_than_its_transfer(chain, end, fee, expected):
    leaving, arriving = ("out", "in") if end == "source" else ("in", "out")
    sites = [{"name": "a", "transfer": {arriving: fee / 2}}, DEAR | {"transfer": {leaving: fee / 2}}]
    assert chain(flows=[flow("web", **{end: "b"})], sites=sites).counts(40) == expected


def test_traffic_travels_where_it_is_thinnest(chain):
    functions = [function("unzip", rateChange=4), function("zip", 40, rateChange=0.1), function("ids", 4)]
    sites = [{"name": name, "transfer": {"out": 1}} for name in "ab"]
    run = chain(functions, [flow("web", source="a", destination="b")], sites)
    assert run.counts(20, prices=np.array([1, 0.9])) == [[2, 0], [2, 0], [0, 2]]


@pytest.mark.parametrize(("ms", "expected"), [(9, [[4, 0]]), (11, [[0, 4]])])
def test_latency_is_priced_by_traffic_and_one_direction_is_enough(chain, ms, expected):
    sites = [{"name": "a", "latency": {"b": ms}}, DEAR]
    assert chain(flows=[flow("web", source="b")], sites=sites, costs={"latency": 0.01}).counts(40) == expected


def test_only_the_flow_that_pays_for_delay_stays_near(chain):
    flows = [flow("voice", source="b", delayCost=1), flow("mail", source="b")]
    run = chain(flows=flows, sites=["a", DEAR | {"latency": {"a": 10}}])
    assert run.counts(20, 30) == [[3, 2]]
    assert weights(run) == {("voice", "firewall", "b", "b"): 1, ("mail", "firewall", "b", "a"): 1}


@pytest.mark.parametrize(("price", "expected"), [(0.001, [[0, 4]]), (10, [[4, 0]])])
@pytest.mark.parametrize("fee", [0, 0.001])
def test_rerouting_has_to_pay(chain, fee, price, expected):
    run = chain(sites=["a", DEAR | {"transfer": {"in": fee}}], costs={"reroute": price})
    run.step(40)
    assert run.counts(40, steps=3, prices=np.array([3.0, 2.0])) == expected


@pytest.mark.parametrize("cost", ["startup", "shutdown"])
def test_a_dear_start_or_shutdown_keeps_replicas_through_a_lull(chain, cost):
    free, dear = chain(), chain([function("firewall", costs={"running": 1, cost: 20})])
    assert free.counts(80) == dear.counts(80) == [[8]]
    assert (free.counts(20), dear.counts(20)) == ([[2]], [[8]])
    assert dear.counts(20, steps=60) == [[2]]


def test_replicas_ramp_both_ways(chain):
    run = chain(ramp={"replicas": 2}, interval="1h")
    assert [run.counts(rate)[0][0] for rate in (10, 60, 60, 60, 10, 10, 10)] == [1, 3, 5, 6, 4, 2, 1]


@pytest.mark.parametrize("ramp", [4, 10, 25])
@pytest.mark.parametrize("fee", [0, 0.001])
def test_traffic_ramps_from_one_route_to_another(chain, fee, ramp):
    run = chain(sites=["a", DEAR | {"transfer": {"in": fee}}], ramp={"traffic": ramp}, interval="1h")
    rates, routing = np.array([40.0]), run.step(40).routing
    for _ in range(12):
        before, routing = routing, run.step(40, prices=np.array([9.0, 2.0])).routing
        assert traffic_change(run.problem, before, rates, routing, rates).max() <= ramp + 1e-6
        assert served(run.problem, run.state.replicas, routing, rates) == pytest.approx(rates)
    assert run.state.replicas.tolist() == [[0, 4]]


@pytest.mark.parametrize("rate", [0, 1e-6, 12])
@pytest.mark.parametrize("fee", [0, 0.01])
@pytest.mark.parametrize("capacity", [2, 10, 50])
def test_min_counts_replicas_whatever_their_capacity(chain, capacity, fee, rate):
    functions = [function(name, replicas={"min": 3}) for name in ("firewall", "unused")]
    local = {"functions": {name: {"capacity": capacity} for name in ("firewall", "unused")}, "transfer": {"in": fee}}
    run = chain(functions, [flow("web", through=["firewall"], source="a")], ["a", DEAR | local])
    assert run.counts(rate, steps=3) == [[3, 0], [3, 0]]


def test_min_zero_runs_nothing_for_no_traffic_and_wakes_up(chain):
    run = chain([function("firewall", replicas={"min": 0})], sites=["a", DEAR])
    assert [run.counts(rate) for rate in (0, 15, 0, 1e-3)] == [[[0, 0]], [[2, 0]], [[0, 0]], [[1, 0]]]


def test_at_its_max_a_function_runs_where_a_replica_takes_most(chain):
    sites = ["a", {"name": "b", "priceFactor": 9, "functions": {"firewall": {"capacity": 30}}}]
    run = chain([function("firewall", replicas={"max": 3})], sites=sites)
    assert [run.counts(rate) for rate in (30, 45, 500)] == [[[3, 0]], [[2, 1]], [[0, 3]]]


@pytest.mark.parametrize(("share", "expected"), [(1, [[7, 0, 0]]), (0.5, [[4, 3, 0]]), (0.34, [[3, 3, 1]])])
def test_the_share_per_site_is_rounded_up(chain, share, expected):
    assert chain(sites=["a", DEAR, {"name": "c", "priceFactor": 3}], share=share).counts(70) == expected


def test_the_share_per_site_keeps_no_idle_replicas_where_they_differ_in_size(chain):
    large = {"name": "c", "functions": {"firewall": {"capacity": 20, "costs": {"running": 1.8}}}}
    run = chain(sites=["a", DEAR, large], share=0.5)
    run.counts(480, steps=3)
    assert run.counts(300, steps=5) == [[10, 0, 10]]


@pytest.mark.parametrize(("rate", "fits"), [(700, True), (1100, False)])
def test_equal_nodes_are_used_sixteen_at_most_while_those_have_room(rate, fits):
    nodes = [{"name": f"node-{n}", "resources": {"cpu": "5"}} for n in range(30)]
    run = Run(spec([requesting(function("firewall", startup=0.1), cpu="1")], sites=nodes))
    for now in np.linspace(100, rate, 13):
        counts = np.array(run.counts(now))
    assert counts.sum() >= rate / 10
    assert (np.count_nonzero(counts) <= 16) == fits


def test_the_share_per_site_gives_way_when_others_have_no_room(chain):
    run = chain(sites=["a", DEAR | {"maxReplicas": {"firewall": 1}}], share=0.5)
    assert run.counts(70) == [[6, 1]]
    assert run.last.decision.shortfall is None


@pytest.mark.parametrize(
    ("fields", "most", "fix"),
    [
        ({"functions": [function("firewall", replicas={"max": 3})]}, 3, "replicas.max"),
        ({"sites": [{"name": "a", "maxReplicas": {"firewall": 4}}]}, 4, "maxReplicas"),
        ({"sites": [{"name": "a", "resources": {"pods": "5"}}]}, 5, "resources"),
        ({"ramp": {"replicas": 1}, "interval": "1h"}, 2, "ramp.replicas"),
        ({}, 1_000_000, "same unit"),
    ],
)
def test_a_shortfall_names_its_limit(chain, fields, most, fix):
    run = chain(**fields)
    assert run.step(10).shortfall is None
    assert run.counts(1e12) == [[most]]
    assert fix in run.last.decision.shortfall


@pytest.mark.parametrize("fee", [0, 0.01])
@pytest.mark.parametrize("flows", [1, 3])
def test_on_a_gateway_no_split_needs_more_than_16_sites(chain, fee, flows):
    sites = [{"name": f"s{i}", "transfer": {"out": fee}} for i in range(30)]
    flows = [flow(f"f{k}", hostnames=[f"f{k}.example.com"]) for k in range(flows)]
    run = chain([function("firewall"), function("ids", 5)], flows, sites, 0.5, routing={"gateway": {"name": "g"}})
    for rate in (50, 400, 900, 900, 300):
        rates = np.full(len(flows), float(rate))
        decision = run.step(*rates)
        assert np.bincount(decision.routing.split).max() <= 16
        assert served(run.problem, decision.replicas, decision.routing, rates) == pytest.approx(rates)
