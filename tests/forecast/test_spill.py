"""Flows from several sites: what one site loses while others have room counts against the target too."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from chainscale.control import Controller, Observation, State
from chainscale.forecast import Forecaster
from chainscale.model import build_problem
from chainscale.simulate.engine import backtest
from chainscale.simulate.hpa import best_within_share, hpa_setups
from chainscale.simulate.scenario import Scenario
from tests.chains import flow, function, spec
from tests.forecast.samples import targets
from tests.steps import Run

SITES = "abcde"


def regions(fee, functions=None, share=1, **fields):
    """A flow from each site. Running costs 0.1 for a unit of traffic, and a little less at the first site."""
    sites = [{"name": name, "priceFactor": 1 if name == "a" else 1.05, "transfer": {"out": fee}} for name in SITES]
    functions = functions or [function("ids", startup=0.1, startupTime="45s")]
    flows = [flow(name, source=name) for name in SITES]
    return spec(functions, flows, sites, placement={"maxSiteShare": share}, **fields)


def noisy(minutes, noise, seed=0):
    return 100 * np.random.default_rng(seed).lognormal(0, noise, (minutes, len(SITES)))


def replayed(chain, rates):
    """The score, and the replicas by site after each decision."""
    steps, scenario = [], Scenario.regular(build_problem(chain), rates, 60)
    score = backtest(scenario, chain.algorithm, on_step=lambda _, decision: steps.append(decision.replicas[0]))
    return score, np.array(steps)


def test_noisy_flows_meet_the_target_though_the_network_is_dear():
    score, _ = replayed(regions(0.08), noisy(360, 0.3))
    assert score.unserved <= 0.001


def pair(fee, prices=(1, 1), **fields):
    """Two sites with a flow from each."""
    sites = [
        {"name": name, "priceFactor": price, "transfer": {"out": fee}} for name, price in zip("ab", prices, strict=True)
    ]
    flows, functions = [flow(name, source=name) for name in "ab"], [function("ids", startup=0.1, startupTime="45s")]
    return spec(functions, flows, sites, **{"placement": {"maxSiteShare": 1}} | fields)


@pytest.mark.parametrize("fee", [0.5, 1.5])
def test_brief_noise_on_a_dear_network_costs_no_more_than_an_hpa_at_each_source(fee):
    chain, rates = pair(fee), np.random.default_rng(0).normal(200, 30, (480, 2))
    score, _ = replayed(chain, rates)
    best = best_within_share(hpa_setups(Scenario.regular(build_problem(chain), rates, 60)), 0.001)
    assert best.layout == "per site"
    assert score.unserved <= 0.001
    assert score.cost <= best.score.cost


def test_small_sites_do_not_round_up_at_the_expense_of_a_hub_whose_detours_are_dear():
    functions = [function(name, 25, startup=0.1, startupTime="45s") for name in ("ids", "nat")]
    rates = np.random.default_rng(0).normal(100, 15, (120, len(SITES))) * [1.5, 0.5, 0.3, 0.3, 0.3]
    score, _ = replayed(regions(0.6, functions), rates)
    assert score.network <= 0.03 * score.running


def test_headroom_waits_at_the_cheap_site_though_more_traffic_comes_from_the_dear_one():
    run = Run(pair(0.15, prices=(0.7, 1.3), unservedTarget=0.01), live=True)
    for row in noisy(240, 0.2)[:, :2] * [1, 3]:
        run.step(*row)
    assert run.state.rounding["hub"] == 0


def test_a_replica_does_not_come_and_go_where_its_traffic_is_dear_to_reroute():
    rates = np.repeat(noisy(48, 0.02)[:, :2] * 0.3, 5, axis=0)
    functions, flows = [function("ids", startup=0.01, startupTime="45s")], [flow("a"), flow("b")]
    free, priced = (replayed(spec(functions, flows, "ab", costs={"reroute": price}), rates)[0] for price in (0, 0.1))
    assert priced.starts < free.starts / 4


def test_a_looser_target_leaves_more_traffic_at_its_source():
    loose, tight = (replayed(regions(0.05, unservedTarget=target), noisy(120, 0.2))[0] for target in (0.02, 0.0001))
    assert loose.network < tight.network / 2


def test_a_steady_flow_stays_at_its_source_and_a_noisy_one_is_pooled():
    _, replicas = replayed(regions(0.015), noisy(120, np.array([0.2, 0.01, 0.01, 0.3, 0.3])))
    later = replicas[len(replicas) // 2 :].mean(0)
    assert later[1:3].min() >= 9
    assert later[3:].max() < 1


def test_a_cap_on_the_share_per_site_costs_noisy_flows_little_more_than_the_second_sites_price():
    (free, pooled), (capped, split) = (replayed(regions(0.002, share=share), noisy(120, 0.3)) for share in (1, 0.5))
    assert capped.cost <= 1.04 * free.cost
    assert capped.unserved <= 1.2 * free.unserved
    assert np.count_nonzero(pooled[-1]) == 1
    assert np.count_nonzero(split[-1]) == 2


def test_noisy_flows_are_pooled_where_most_of_them_come_from():
    _, replicas = replayed(regions(0.02), noisy(60, 0.3) * [0.1, 0.1, 0.1, 2, 1])
    assert replicas[-1].argmax() == 3
    assert replicas[-1, :3].sum() == 0


def test_the_hub_follows_the_traffic_to_another_site_but_not_for_a_few_minutes():
    def hub_after(minutes):
        sizes = np.repeat([[0.2, 0.2, 0.2, 2, 0.5], [0.2, 0.2, 0.2, 0.5, 2]], [30, minutes], axis=0)
        run = Run(regions(0.02, interval="1m"), live=True)
        for row in noisy(len(sizes), 0.3) * sizes:
            run.step(*row)
        return run.state.rounding["hub"]

    assert (hub_after(10), hub_after(360)) == (3, 4)


@pytest.mark.parametrize(("fee", "noise"), [(0.02, 0.1), (0.05, 0.3)])
def test_no_function_stays_at_a_source_alone_because_it_is_cheap(fee, noise):
    functions = [function("ids", startup=0.1, startupTime="45s"), function("nat", 50, 0.02, startupTime="45s")]
    run = Run(regions(fee, functions), live=True)
    ids, nat = np.swapaxes([run.step(*row).replicas for row in noisy(60, noise, seed=1)], 0, 1)
    assert (ids == 0).any()
    assert nat[ids == 0].mean() < 0.1


def test_wild_flows_move_few_replicas_between_sites():
    _, replicas = replayed(regions(0.05, unservedTarget=0.02), np.repeat(noisy(72, 0.7), 5, axis=0))
    starts, growth = (np.diff(counts, axis=0).clip(0).sum() for counts in (replicas, replicas.sum(1)))
    assert starts <= 1.2 * growth


@pytest.mark.parametrize("price", [0.001, 0.1])
@pytest.mark.parametrize(("fee", "algorithm"), [(0, "orfa"), (0.002, "orfa"), (0.002, "rhc")])
def test_noisy_flows_are_rerouted_little_more_than_they_would_change_at_one_site(price, fee, algorithm):
    rates = noisy(90, 0.3)
    score, _ = replayed(regions(fee, share=0.5, costs={"reroute": price}, algorithm={"name": algorithm}), rates)
    assert score.reroute <= 1.05 * price * np.abs(np.diff(rates, axis=0)).sum()


def test_a_dear_reroute_cost_buys_room_in_place_of_moves():
    rates, price = noisy(180, 0.05), 0.1
    score, _ = replayed(regions(0.08, costs={"reroute": price}), rates)
    assert score.reroute <= 1.15 * price * np.abs(np.diff(rates, axis=0)).sum()


def test_a_crowd_that_has_gone_leaves_no_detours_behind_under_a_reroute_cost():
    """No move repays its cost within one interval, so only a longer view brings traffic home."""
    rates = noisy(120, 0.02)
    rates[20:40, 3] *= 3
    free, priced = (replayed(regions(0.08, costs={"reroute": price}), rates)[0] for price in (0, 0.005))
    assert priced.running + priced.network <= 1.02 * (free.running + free.network)


def test_a_crowd_at_one_site_is_followed_there():
    rates = noisy(90, 0.01)
    rates[:, 3] *= np.interp(np.arange(90), [60, 90], [1, 4])
    _, replicas = replayed(regions(0.08), rates)
    assert replicas[-1, 3] * 10 >= 0.9 * rates[-1, 3]


@pytest.mark.parametrize(("interval", "step"), [("30s", 60), ("30s", 120), ("1m", 60), ("1h", 3600)])
def test_the_first_headroom_is_open_to_every_site(interval, step):
    chain = regions(0.02, interval=interval)
    rates = [[100, 100, 100, 100, 100], [100, 125, 90, 120, 100]]
    assert backtest(Scenario.regular(build_problem(chain), np.array(rates), step), chain.algorithm).unserved < 1e-6


def test_calm_flows_are_back_at_their_sources_within_half_an_hour():
    run = Run(regions(0.05), live=True)
    routing = [run.step(*row) for row in np.repeat(noisy(30, 0.005), 2, axis=0)][-1].routing
    assert routing.share[routing.site == routing.flow].sum() >= 0.95 * len(SITES)


def test_flows_stay_at_their_sources_despite_unknown_noise_where_moving_them_is_dearer_than_spill():
    run = Run(regions(0.05, costs={"reroute": 1}), live=True)
    routing = run.step(*[100] * len(SITES)).routing
    assert routing.share[routing.site == routing.flow].min() >= 0.98


def test_wild_flows_are_pooled_on_their_first_change():
    rates = np.repeat([[100, 100, 100, 100, 100], [150, 40, 170, 30, 45]], [1, 4], axis=0)
    _, replicas = replayed(regions(0.03), rates)
    assert np.count_nonzero(replicas[0]) == len(SITES)
    assert np.count_nonzero(replicas[-1]) == 1


@pytest.mark.parametrize(("check", "seconds"), [("15s", 15), ("10s", 10), ("0s", 30)])
def test_a_spill_is_charged_only_since_the_last_check_that_would_have_seen_it(check, seconds):
    forecaster, rates = Forecaster(build_problem(regions(0.05, overloadCheck=check))), np.full(len(SITES), 100.0)
    memory = forecaster.observe({}, 0, rates)
    calm, spilling = (forecaster.observe(memory, 30, rates, spilled=rate)["budget"]["balance"] for rate in (0, 50))
    tolerated = 0.001 * rates.sum()
    assert calm - spilling == pytest.approx(50 * seconds + tolerated * (30 - seconds))


def test_a_function_can_be_added_and_the_network_made_free():
    run, rates = Run(regions(0.05), live=True), noisy(30, 0.1)
    two = [function("ids"), function("nat", 25)]
    for chain, rows in zip((regions(0.05), regions(0.05, two), regions(0, two)), np.split(rates, 3), strict=True):
        run.edit(chain)
        capacity = [(run.step(*row).replicas * run.problem.capacity).sum(1) for row in rows]
        assert (capacity[-1] >= rows[-1].sum()).all()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_unit_of_traffic_changes_no_decision(unit):
    def counts(scale):
        chain = regions(0.05 / scale, [function("ids", 10 * scale, startup=0.1)])
        problem = replace(build_problem(chain), interval=60)
        controller, state, totals = Controller(problem, chain.algorithm), State(), []
        for minute, row in enumerate(noisy(40, 0.15) * scale):
            state, decision = controller.step(state, Observation(60.0 * minute, row))
            totals.append(decision.replicas.sum())
        return totals

    assert counts(unit) == pytest.approx(counts(1.0), abs=1)


@given(arrays(float, (30, 2), elements=st.sampled_from([0, 1e-6, 0.1, 99, 100])))
def test_no_flow_is_given_more_noise_than_a_few_times_its_peak(rates):
    noise = np.array([target.site_room.noise for target in targets(build_problem(pair(0.05)), rates)])
    assert (noise <= 3 * rates.max(0) + 1e-9).all()


def test_a_flow_whose_first_change_is_a_drop_to_nothing_takes_no_room_from_the_others():
    usual, gapped = noisy(180, 0.2), noisy(180, 0.2)
    gapped[1, 2] = 0
    (before, _), (after, _) = (replayed(regions(0.3), rates) for rates in (usual, gapped))
    assert after.cost == pytest.approx(before.cost, rel=0.05)
    assert after.unserved <= 0.001


def test_a_flow_that_is_idle_when_hops_get_a_price_comes_back_with_less_noise_than_traffic():
    rates, idle = noisy(60, 0.2), np.zeros((200, len(SITES)))
    free, memory = Forecaster(build_problem(regions(0))), {}
    for step, row in enumerate(np.vstack([rates, idle])):
        memory = free.observe(memory, 30 * step, row)
    *_, last = targets(build_problem(regions(0.05)), np.vstack([idle[:1], rates]), memory, 30 * 260)
    assert (last.site_room.noise < rates.mean(0)).all()


@pytest.mark.parametrize("trickle", [0, 1e-4])
@pytest.mark.parametrize("idle", [1, 2000])
def test_an_idle_past_has_little_say_in_the_price_of_spill(idle, trickle):
    def price(rates):
        *_, last = targets(build_problem(regions(0.05)), rates)
        return last.site_room.price[0]

    rates = noisy(60, 0.1)
    assert 0.1 < price(np.vstack([trickle * noisy(idle, 0.5), rates])) / price(rates) < 10


@pytest.mark.parametrize("minutes", [1, 300])
def test_traffic_that_sets_in_late_is_soon_placed_as_if_it_had_always_run(minutes):
    rates, chain = noisy(90, 0.02), regions(0.05)
    late = np.vstack([0 * noisy(minutes, 0), np.outer([0.3, 0.8], rates[0]), rates])
    (_, always), (_, since) = replayed(chain, rates), replayed(chain, late)
    assert always[-1].min() >= 9
    assert since[-1].min() >= 9
    assert since[-1].sum() == pytest.approx(always[-1].sum(), rel=0.05)


def test_flows_that_never_rise_far_are_not_pooled_for_fear_that_they_might():
    rates = np.random.default_rng(0).uniform(60, 140, (480, len(SITES)))
    score, replicas = replayed(regions(0.08, unservedTarget=1e-4), rates)
    assert replicas[-1].all()
    assert score.unserved <= 1e-4
