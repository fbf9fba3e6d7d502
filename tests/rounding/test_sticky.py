"""Sticky rounding: near the integer optimum, and still."""

from dataclasses import replace

import numpy as np
import pytest

from chainscale.model import hourly_cost
from chainscale.rounding.apportion import apportion
from tests.chains import flow, function, problem, slot, spec
from tests.oracles import least_cost
from tests.steps import Run

pytestmark = pytest.mark.filterwarnings("error")


def regions(rng, rounding="sticky", fee=None):
    """A flow from each of four sites, through two functions."""
    fee = rng.choice([0, 0.003, 0.02, 0.1, 0.5, 3]) if fee is None else fee
    functions = [function("firewall", 20, 1, 0.1, rateChange=0.8), function("ids", 10, 1.5, 0.15)]
    sites = [
        {"name": name, "priceFactor": rng.uniform(1, 1.4), "transfer": {"out": fee * rng.uniform(0.7, 1.3)}}
        for name in "abcd"
    ]
    flows = [flow(name, source=name) for name in "abcd"]
    return Run(spec(functions, flows, sites, placement={"maxSiteShare": 1}, algorithm={"rounding": rounding}))


def cost(run, rates):
    decision = run.step(*rates)
    return hourly_cost(run.problem, decision.replicas, decision.routing, rates, run.problem.price_factor).total


def test_it_costs_little_more_than_the_integer_optimum_and_less_than_rounding_up():
    ratios = []
    for seed in range(20):
        runs = [regions(np.random.default_rng(seed), rounding) for rounding in ("sticky", "ceil")]
        rates = np.random.default_rng([seed, 1]).uniform(3, 60, 4)
        ratios.append([cost(run, rates) / least_cost(runs[0].problem, rates) for run in runs])
    sticky, ceil = np.array(ratios).T
    assert sticky.min() >= 1 - 1e-3
    assert sticky.max() <= 1.05
    assert sticky.mean() <= 1.01 < ceil.mean()


def test_remainders_share_replicas_at_the_hub():
    sites = [{"name": name, "priceFactor": 1 + (name != "a") / 100, "transfer": {"out": 0.02}} for name in "abcd"]
    run = Run(spec(None, [flow(name, source=name) for name in "abcd"], sites, placement={"maxSiteShare": 1}))
    assert run.counts(22, 22, 22, 22) == [[3, 2, 2, 2]]


@pytest.mark.parametrize("names", ["ab", "abcd", "abcdefgh"])  # of two sites, neither has room to be a hub
def test_remainders_stay_where_the_way_to_another_site_is_dearer_than_a_replica(names):
    sites = [{"name": name, "transfer": {"out": 2}} for name in names]
    run = Run(spec(None, [flow(name, source=name) for name in names], sites))
    assert run.counts(*[22] * len(names), steps=2) == [[3] * len(names)]


def test_noise_round_a_whole_number_starts_far_fewer_replicas_than_rounding_up():
    def starts(rounding):
        rng = np.random.default_rng(0)
        run = regions(rng, rounding, fee=0.04)
        counts = [run.counts(*rng.normal([25, 25, 25, 31], 1), exact_for=300) for _ in range(40)]
        return np.diff(counts, axis=0).clip(0).sum()

    assert starts("sticky") < starts("ceil") / 4


def test_the_hub_moves_for_a_large_saving_and_not_for_a_small_one():
    run = regions(np.random.default_rng(0), fee=0.02)
    hubs = []
    for prices in ([1, 1.02, 1.2, 1.2], [1.02, 1, 1.2, 1.2], [1.2, 1, 1.2, 1.2]):
        run.step(25, 25, 25, 25, prices=np.array(prices))
        hubs.append(run.state.rounding["hub"])
    assert hubs == [0, 0, 1]


def test_what_the_share_per_site_keeps_from_the_hub_goes_to_one_other_site_with_all_its_functions():
    sites = [{"name": name, "transfer": {"out": 0.05}} for name in "abcd"]
    run = Run(spec([function("firewall", 20), function("ids")], sites=sites), live=True)
    counts = np.array([run.counts(rate) for rate in np.random.default_rng(0).uniform(150, 250, 40)])
    assert np.count_nonzero(counts.any((0, 1))) == 2


def test_a_source_with_more_than_its_share_keeps_all_that_it_may_and_the_others_keep_their_own():
    sites = [{"name": name, "transfer": {"out": 0.1}} for name in "abc"]
    flows = [flow("a", source="a"), flow("b", source="b", through=["x"]), flow("c", source="c")]
    run = Run(spec([function("x"), function("y")], flows, sites), live=True)
    run.warm_up(210, 135, 42)
    counts = np.array(run.counts(210, 135, 42, steps=20))
    assert (counts[:, 0] == np.ceil(counts.sum(1) / 2)).all()
    assert (counts[:, 2] >= 4).all()


def test_among_equal_sites_replicas_are_only_added_or_only_removed():
    run = Run(spec(sites="abcde"))
    change = np.diff([run.counts(rate)[0] for rate in np.random.default_rng(0).uniform(20, 200, 30)], axis=0)
    assert np.abs(change).sum() <= np.abs(change.sum(1)).sum() * 1.1


@pytest.mark.parametrize(
    ("counts", "need", "expected"),
    [([0, 0, 0], 55, [4, 2, 0]), ([4, 4, 4], 55, [4, 2, 0]), ([1, 1, 4], 55, [1, 1, 4]), ([4, 4, 4], 0, [2, 0, 0])],
)
def test_apportion_moves_towards_the_ideal_only_as_far_as_capacity_must_change(counts, need, expected):
    chain = problem([function("firewall", replicas={"min": 2})], sites="abc")
    result = apportion(chain, np.array([counts]), np.array([[3.8, 1.7, 0]]), np.array([need]), slot(chain, [need]))
    assert result.tolist() == [expected]


def test_apportion_keeps_its_bounds_however_far_it_must_go():
    chain = problem(sites="ab")
    bounded = replace(slot(chain, [0]), lower=np.array([[0, 7.0]]), upper=np.array([[5, 1e6]]))
    grown = apportion(chain, np.array([[0, 7]]), np.ones((1, 2)), np.array([1e15]), bounded)
    assert grown.tolist() == [[5, 1_000_000]]
    assert apportion(chain, grown, np.ones((1, 2)), np.zeros(1), bounded).tolist() == [[0, 7]]
