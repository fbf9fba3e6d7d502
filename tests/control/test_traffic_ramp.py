"""`ramp.traffic` slows the weights, and costs no more than the replicas that traffic has not yet left."""

import numpy as np
import pytest

from chainscale.model import served, traffic_change
from chainscale.spec import parse_spec
from tests.chains import flow, function, spec
from tests.control.test_step_properties import assert_routes_are_whole, assert_within_limits, timings
from tests.forecast.test_spill import noisy, regions, replayed
from tests.steps import Run, random_chain, random_rates

pytestmark = pytest.mark.filterwarnings("error")


def largest_change(run, *rates, **seen):
    before, routed = run.state.routing, run.state.rates
    routing = run.step(*rates, **seen).routing
    return traffic_change(run.problem, before, routed, routing, run.last.rates).max()


@pytest.mark.parametrize("algorithm", ["orfa", "polar", "backpressure", "rhc"])
@timings
def test_a_ramp_under_one_replica_starts_none_for_slivers(algorithm, live):
    """The plan is fractional and the replicas are whole, so their routes may differ by more than the ramp for good."""
    sites = [{"name": f"s{i}", "latency": {f"s{j}": 5 + i + j for j in range(i)}} for i in range(8)]
    functions = [function("fw", 5, startup=0.5), function("ids", 18, startup=0.5), function("nat", 19, 3, 1.5)]
    fields = {"costs": {"latency": 0.001}, "interval": "1h", "algorithm": {"name": algorithm}}
    ramped, free = (
        Run(spec(functions, [flow("web", source="s4")], sites, **fields, **ramp), live=live)
        for ramp in ({"ramp": {"traffic": 3}}, {})
    )
    held = [sum(run.step(rate).replicas.sum() for rate in 8 + 3 * np.sin(np.arange(30) / 2)) for run in (ramped, free)]
    assert held[0] <= 1.1 * held[1]


@pytest.mark.parametrize("algorithm", ["rhc", "robust-rhc"])
def test_noise_beyond_the_ramp_does_not_make_a_planner_churn_replicas(algorithm):
    def score(name):
        choice = {"name": name, "rhc": {"window": 3, "horizon": 3}}
        return replayed(regions(0.05, algorithm=choice, interval="1m", ramp={"traffic": 12}), noisy(40, 0.2) / 3)[0]

    assert score(algorithm).starts <= 1.2 * score("orfa").starts


@pytest.mark.parametrize(("ramp", "algorithm"), [(1.5, "orfa"), (7, "orfa"), (1.5, "rhc")])
@timings
def test_two_sites_drain_into_one_no_faster_than_it_may_fill(ramp, algorithm, live):
    sites = [{"name": name, "maxReplicas": {"firewall": cap}} for name, cap in (("a", 2), ("b", 2), ("c", 9))]
    fields = {"placement": {"maxSiteShare": 1}, "interval": "1h", "algorithm": {"name": algorithm}}
    run = Run(spec(sites=sites, ramp={"traffic": ramp}, **fields), live=live)
    run.warm_up(32)
    assert run.counts(32, prices=np.array([1.0, 1, 9])) == [[2, 2, 0]]
    changes = [largest_change(run, 32, prices=np.array([9.0, 9, 1])) for _ in range(28 if algorithm == "orfa" else 40)]
    assert max(changes) == pytest.approx(ramp)
    assert sum(changes) == pytest.approx(32, rel=1e-6 if algorithm == "orfa" else 0.1)
    assert run.state.replicas.tolist() == [[0, 0, 4]]


def test_a_rise_uses_up_the_ramp_of_the_route_that_it_fills():
    sites = ["a", {"name": "b", "priceFactor": 2}]
    run = Run(spec(sites=sites, placement={"maxSiteShare": 1}, ramp={"traffic": 5}, interval="1h"))
    run.step(41)
    changes = [largest_change(run, rate, prices=np.array([9.0, 2])) for rate in range(42, 56)]
    assert max(changes) == pytest.approx(5)
    assert run.state.replicas.tolist() == [[0, 6]]


def test_a_move_is_hastened_before_traffic_is_lost():
    sites = ["a", {"name": "b", "priceFactor": 2}]
    run = Run(spec(sites=sites, placement={"maxSiteShare": 1}, ramp={"traffic": 2}, interval="1h"))
    run.step(40)
    decision = run.step(40, prices=np.array([9.0, 2]))
    assert (decision.replicas.tolist(), decision.reason.startswith("firewall 4 to 8")) == ([[4, 4]], True)
    assert "ramp.traffic" in run.step(40, prices=np.array([9.0, 2])).reason
    decision = run.step(100, prices=np.array([9.0, 2]))
    assert served(run.problem, decision.replicas, decision.routing, np.array([100.0])) == pytest.approx([100])


@pytest.mark.parametrize("seed", range(16))
@timings
def test_every_limit_holds_while_traffic_is_on_its_way(seed, live):
    rng = np.random.default_rng([seed, live])
    chain = random_chain(rng).model_dump(by_alias=True, exclude_none=True, mode="json")
    chain["ramp"]["traffic"] = 4 if live else 4 / 120
    run = Run(parse_spec(chain), live=live)
    for rates in random_rates(rng, parse_spec(chain), 10):
        run.step(*rates, prices=rng.choice([0.1, 1, 10], len(run.problem.sites)))
        assert_within_limits(run)
        assert_routes_are_whole(run)
