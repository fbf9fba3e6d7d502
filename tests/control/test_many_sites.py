"""Functions at more sites than a gateway's split can name."""

import numpy as np
import pytest

from chainscale.control import Controller, Observation, State
from chainscale.kube.splits import split_flows
from chainscale.model import SiteRoom, build_problem, hourly_cost, served
from chainscale.simulate.engine import backtest
from chainscale.simulate.scenario import Scenario
from chainscale.solvers import dealing_pays, dealt
from tests.chains import flow, function, spec
from tests.solvers.test_against_arc_form import assert_whole
from tests.steps import Run

pytestmark = pytest.mark.filterwarnings("error")
GATEWAY = {"gateway": {"name": "chains"}}
NO_WIDE_SERVICE = {
    "a ramp": {"ramp": {"traffic": 1000}},
    "a ConfigMap too": {"routing": GATEWAY | {"configMap": {"name": "weights"}}},
}


def on_nodes(nodes, flows=1, each=1, fee=0, first=(), **fields):
    """A node takes `each` replicas of both functions."""
    sites = [
        {"name": f"n{i}", "maxReplicas": {"fw": each, "ids": each}, "transfer": {"out": fee}} for i in range(nodes)
    ]
    sites[0] |= first
    flows = [flow(f"f{k}", hostnames=[f"f{k}.example.com"]) for k in range(flows)]
    functions = [function("fw", startup=0.1, startupTime="45s"), function("ids", 20, startup=0.1, startupTime="45s")]
    return spec(functions, flows, sites, **{"routing": GATEWAY} | fields)


def at_the_gateway(chain, decision, rates):
    """[M, I] The loads that the published weights give, if a wide Service shares evenly between pods."""
    problem, pods = build_problem(chain), decision.replicas
    load = np.zeros(problem.shape)
    published = split_flows(chain, problem, decision.routing, pods, 16, problem.functions).values()
    for splits, rate in zip(published, rates, strict=True):
        arriving = {None: rate}
        for m, hop in enumerate(splits.hops):
            leaving, arriving = arriving, {}
            for origin, split in hop.splits.items():
                assert len(split) <= 16
                for site, weight in split.items():
                    arriving[site] = arriving.get(site, 0) + leaving[origin] * weight / sum(split.values())
            for site, traffic in arriving.items():
                load[m] += traffic * (pods[m] / pods[m].sum() if site == "*" else np.array(problem.sites) == site)
    return load


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_the_gateway_gives_every_site_the_load_that_was_decided(seed, live):
    rng = np.random.default_rng(seed)
    nodes, flows, each = int(rng.integers(18, 70)), int(rng.choice([1, 2, 5, 30])), int(rng.integers(1, 4))
    fields = [{}, {}, {"first": {"functions": {"fw": {"capacity": 25}}}}, *NO_WIDE_SERVICE.values()][seed % 5]
    lossless, chain = seed % 5 < 2, on_nodes(nodes, flows, each, 0.001 * (seed % 2), **fields)
    run = Run(chain, live=live)
    for _ in range(3):
        rates = rng.lognormal(0, 2, flows) * (rng.random(flows) < 0.8)
        rates *= rng.uniform(3, 9.9) * nodes * each / (rates.sum() or 1)
        decision = run.step(*rates, ready=None)
        assert_whole(run.problem, decision.routing)
        decided = decision.routing.load(run.problem, rates)
        assert at_the_gateway(chain, decision, rates) == pytest.approx(decided, abs=1e-3 * rates.sum())
        carried = served(run.problem, decision.replicas, decision.routing, rates) == pytest.approx(rates, rel=5e-3)
        assert carried and not decision.confined if lossless else carried or decision.confined


@pytest.mark.parametrize("fields", NO_WIDE_SERVICE.values(), ids=NO_WIDE_SERVICE)
def test_without_a_wide_service_a_backtest_loses_what_sixteen_sites_cannot_carry(fields):
    chain, confined = on_nodes(30, **fields), set()
    scenario = Scenario.regular(build_problem(chain), np.full((20, 1), 200.0), 60)
    score = backtest(scenario, chain.algorithm, on_step=lambda _, decision: confined.add(decision.confined))
    assert score.unserved == pytest.approx(1 - 160 / 200, rel=0.01)
    assert confined == {("f0",)}


@pytest.mark.parametrize(("rate", "crossing"), [(160, 0), (200, 1 - 1 / 20)])
def test_a_wide_service_takes_no_account_of_priced_hops_so_it_is_used_only_to_serve_the_traffic(rate, crossing):
    sites = [{"name": f"n{i}", "maxReplicas": {"fw": 1, "ids": 1}, "transfer": {"out": 0.01}} for i in range(20)]
    run = Run(spec([function("fw"), function("ids")], None, sites, routing=GATEWAY))
    decision, rates = run.step(rate), np.array([rate], float)
    assert served(run.problem, decision.replicas, decision.routing, rates) == pytest.approx(rates)
    cost = hourly_cost(run.problem, decision.replicas, decision.routing, rates, run.problem.price_factor)
    assert cost.network == pytest.approx(0.01 * rate * crossing, abs=1e-6)


@pytest.mark.parametrize(
    ("sizes", "carried"),
    [([10] * 10 + [9] * 10, 10 * 9.5 + 10 * 9), ([10] * 16 + [1] * 4, 16 * 10)],
    ids=["nearly equal", "a few tiny ones"],
)
def test_replicas_of_unequal_size_take_the_wide_service_only_if_it_serves_more(sizes, carried):
    sites = [
        {"name": f"n{i}", "maxReplicas": {"fw": 1}, "functions": {"fw": {"capacity": size}}}
        for i, size in enumerate(sizes)
    ]
    run, rates = Run(spec([function("fw")], None, sites, routing=GATEWAY)), np.array([sum(sizes)], float)
    decision = run.step(*rates)
    assert served(run.problem, decision.replicas, decision.routing, rates) == pytest.approx([carried])
    assert decision.confined == ("web",)


@pytest.mark.parametrize(("fields", "sites"), [({}, 24), (NO_WIDE_SERVICE["a ramp"], 16)], ids=["wide Service", "none"])
def test_running_replicas_are_gathered_at_sixteen_sites_only_for_want_of_a_wide_service(fields, sites):
    run, deployed = Run(on_nodes(24, each=2, **fields)), np.array([[1] * 24, [1] * 12 + [0] * 12])
    run.step(240, deployed=deployed)
    assert np.count_nonzero(run.state.settled[0]) == sites


def test_no_replicas_are_bought_for_traffic_that_cannot_reach_them():
    rates = np.full((120, 1), 200.0)
    cut, whole = (
        backtest(Scenario.regular(build_problem(chain), rates, 60), chain.algorithm)
        for chain in (on_nodes(60, fee=1e-6, **NO_WIDE_SERVICE["a ConfigMap too"]), on_nodes(60))
    )
    assert whole.unserved < 1e-12
    assert cut.running <= 1.05 * whole.running


def test_an_edit_that_ends_the_wide_service_narrows_the_weights_at_once():
    run = Run(on_nodes(20), live=True)
    assert np.bincount(run.step(400).routing.split).max() == 20
    run.edit(on_nodes(20, **NO_WIDE_SERVICE["a ConfigMap too"]))
    assert np.bincount(run.step(400).routing.split).max() == 16


def test_a_flow_whose_headroom_is_out_of_reach_is_named_before_it_loses_traffic():
    chain = on_nodes(30, **NO_WIDE_SERVICE["a ConfigMap too"])
    problem, rates = build_problem(chain), np.array([150.0])
    _, decision = Controller(problem, chain.algorithm).step(State(), Observation(0, rates))
    assert served(problem, decision.replicas, decision.routing, rates) == pytest.approx(rates)
    assert decision.confined == ("f0",)


@pytest.mark.parametrize("fee", [0, 0.001])
def test_noisy_flows_on_many_nodes_cost_what_they_do_on_one_large_site(fee):
    rates = 100 * np.random.default_rng(0).lognormal(0, 0.25, (90, 8))
    many, one = (
        backtest(Scenario.regular(build_problem(chain), rates, 60), chain.algorithm)
        for chain in (on_nodes(45, 8, 4, fee), on_nodes(1, 8, 180))
    )
    assert many.cost - many.network == pytest.approx(one.cost, rel=0.01)
    assert many.network <= 0.01 * one.cost
    assert many.unserved <= 0.001


@pytest.mark.parametrize("seed", range(10))
def test_dealing_pays_from_the_price_of_noise_at_which_it_covers_its_network(seed):
    rng = np.random.default_rng(seed)
    sites = [{"name": f"n{i}", "transfer": {"out": rng.random()}, "latency": {"n0": i} if i else {}} for i in range(25)]
    flows = [
        flow(f"f{k}", hostnames=[f"f{k}.test"], through=path, source=f"n{k}", destination="n9", delayCost=rng.random())
        for k, path in enumerate([["a", "b"], ["b", "a"], ["a"], ["b"]])
    ]
    problem = build_problem(spec([function("a", rateChange=0.5), function("b")], flows, sites, routing=GATEWAY))
    replicas, rates = np.full(problem.shape, 2), rng.uniform(1, 9, 4)
    cost = hourly_cost(problem, replicas, dealt(problem, replicas), rates, problem.price_factor)
    uncancelled = (np.sqrt(25 / 16) - 1) * np.linalg.norm(problem.usage, axis=1).sum()
    even = (cost.network + cost.delay) / uncancelled
    for factor in (0.99, 1.01):
        room = SiteRoom(np.ones(4), np.ones(2), np.full(2, factor * even))
        assert dealing_pays(problem, replicas, rates, room) == (factor > 1)
