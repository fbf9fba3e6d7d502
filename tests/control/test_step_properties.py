"""What holds for every chain, on seeded random ones."""

from copy import deepcopy
from dataclasses import fields

import numpy as np
import pytest

from chainscale.control import dump_state, load_state
from chainscale.model import served
from tests.oracles import fits
from tests.steps import HOUR, Run, random_chain, random_rates

# 66 to 133 pack tightly, with unequal capacities; 212 to 260 have a free site and free starts.
SEEDS = [*range(10), 66, 89, 92, 133, 212, 236, 260]
pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.parametrize("seed", SEEDS)]
timings = pytest.mark.parametrize("live", [True, False], ids=["live", "ideal"])


def start(seed, live, steps=8, **kind):
    rng = np.random.default_rng([seed, live])
    chain = random_chain(rng, **kind)
    return chain, Run(chain, live=live, lag=1 + seed % 2), random_rates(rng, chain, steps)


def room(problem, counts):
    """[M, I] Where the caps and budgets allow one more replica."""
    free = problem.budget - counts.T @ problem.requests
    return (counts < problem.limit) & (problem.requests[:, None] <= free).all(2)


def share_may_bind(problem):
    """The share per site costs capacity only by keeping replicas off the sites where each takes most."""
    return problem.max_site_share < 1 and np.ptp(problem.capacity, axis=1).any()


def assert_within_limits(run):
    problem, step, counts = run.problem, run.last, run.last.decision.replicas
    assert counts.dtype == np.int64
    assert (counts >= 0).all()
    assert (counts <= problem.limit).all()
    assert (counts.T @ problem.requests <= problem.budget).all()
    assert (counts.sum(1) <= problem.max_replicas).all()
    assert (counts.sum(1) >= problem.min_replicas).all() or step.decision.shortfall
    ramp = problem.ramp_replicas * (1 if run.live else HOUR / problem.interval)
    assert step.before is None or np.abs(counts - step.before).max() <= ramp


def assert_only_a_start_went_to_a_twin_site(problem, before, one, other):
    """Between sites that are alike, a plan is only as even as the solver is exact."""
    assert not problem.hop_cost.any()
    assert np.array_equal(np.minimum(one, before), np.minimum(other, before))
    assert np.abs(one - other).sum() == 2
    for each in problem.capacity, problem.running * problem.price_factor:
        assert ((one - other) * each).sum(1) == pytest.approx(0)


def assert_routes_are_whole(run):
    problem, step, routing = run.problem, run.last, run.last.decision.routing
    for k, flow in enumerate(problem.flows):
        arriving = np.eye(len(problem.sites) + 1)[flow.source]
        for stage in range(len(flow.through)):
            here = (routing.flow == k) & (routing.stage == stage)
            leaving = np.bincount(routing.origin[here] % len(arriving), routing.weight[here], len(arriving))
            assert leaving[arriving > 0] == pytest.approx(1)
            arriving = np.bincount(routing.site[here], routing.share[here], len(arriving))
            assert arriving.sum() == pytest.approx(1)
    counts = step.decision.replicas
    ready = counts if step.ready is None else np.minimum(step.ready, counts)
    for m, i in zip(routing.function(problem), routing.site, strict=True):
        assert ready[m, i] or (not ready[m].any() and (counts[m, i] or not counts[m].any()))


@timings
def test_every_limit_holds_and_weights_lead_to_ready_replicas(seed, live):
    _, run, traffic = start(seed, live)
    for rates in traffic:
        run.step(*rates)
        assert_within_limits(run)
        assert_routes_are_whole(run)


@timings
def test_no_site_has_over_its_share_while_another_has_room(seed, live):
    _, run, traffic = start(seed, live, ramps=False)
    for rates in traffic:
        run.step(*rates)
        problem, counts = run.problem, run.state.settled
        cap = np.ceil(problem.max_site_share * counts.sum(1, keepdims=True))
        crowded = (counts > cap).any(1) & (room(problem, counts) & (counts < cap)).any(1)
        assert not crowded.any()


def test_demand_that_fits_is_served_and_the_rest_names_its_limit(seed):
    _, run, traffic = start(seed, False, ramps=False)
    for rates in traffic:
        problem, decision = run.problem, run.step(*rates)
        load, counts = problem.usage @ rates, decision.replicas
        if decision.shortfall is None:
            assert served(problem, counts, decision.routing, rates) == pytest.approx(rates, rel=1e-5)
            continue
        assert share_may_bind(problem) or not fits(problem, load)
        short = ((counts * problem.capacity).sum(1) < load) | (counts.sum(1) < problem.min_replicas)
        at_most = counts.sum(1) == problem.max_replicas
        assert not (short & ~at_most & room(problem, counts).any(1)).any()
        m = problem.functions.index(decision.shortfall.split()[0])
        capped = (counts[m] == problem.limit[m]).all()
        assert short[m]
        assert ("replicas.max" if at_most[m] else "maxReplicas" if capped else "resources") in decision.shortfall


def test_live_demand_that_stays_and_fits_is_served(seed):
    _, run, traffic = start(seed, True, 3, ramps=False)
    for rates in [*traffic, *[traffic[-1]] * 6]:
        decision = run.step(*rates)
    if fits(run.problem, run.problem.usage @ rates):
        carried = served(run.problem, run.last.ready, decision.routing, rates).sum()
        assert carried >= 0.98 * rates.sum() or (share_may_bind(run.problem) and decision.shortfall)
    else:
        assert decision.shortfall or fits(run.problem, run.problem.usage @ rates * 0.99)


@pytest.mark.parametrize("fault", [np.nan, np.inf, -1.0, "assumed"])
def test_unknown_or_assumed_rates_scale_nothing_down(seed, fault):
    _, run, traffic = start(seed, True, 7)
    for rates in traffic[:3]:
        run.step(*rates)
    for t, rates in enumerate(traffic[3:] / 4):
        if fault != "assumed":
            rates[: 1 + t] = fault
        counts = run.step(*rates, assumed=fault == "assumed").replicas
        assert (counts >= run.last.before).all()
        assert_within_limits(run)
        assert_routes_are_whole(run)


def test_old_replicas_stay_until_their_replacements_are_ready(seed):
    _, run, traffic = start(seed, True, 1, limits=False)
    rng, problem = np.random.default_rng(seed), run.problem
    for _ in range(10):
        counts = run.step(*traffic[0], prices=rng.choice([0.1, 1, 10], len(problem.sites))).replicas
        if (ready := run.last.ready) is not None:
            had, kept = ((each * problem.capacity).sum(1) for each in (ready, np.minimum(ready, counts)))
            assert (kept >= 0.99 * np.minimum(had, problem.usage @ traffic[0])).all()


@timings
def test_a_closed_site_is_left_and_its_share_moves(seed, live):
    chain, run, traffic = start(seed, live, 1, limits=False, ramps=False)
    run.warm_up(*traffic[0])
    busiest = run.step(*traffic[0]).replicas.sum(0).argmax()
    sites = list(chain.sites)
    sites[busiest] = sites[busiest].model_copy(update={"max_replicas": dict.fromkeys(run.problem.functions, 0)})
    run.edit(chain.model_copy(update={"sites": sites}))
    for _ in range(6):
        decision = run.step(*traffic[0])
    assert not decision.replicas[:, busiest].any()
    expected = traffic[0] * (len(sites) > 1)
    assert served(run.problem, decision.replicas, decision.routing, traffic[0]) == pytest.approx(expected, rel=0.01)


@timings
def test_steady_traffic_changes_neither_replicas_nor_routing(seed, live):
    _, run, traffic = start(seed, live, 1)
    run.warm_up(*traffic[0])
    decisions = [run.step(*traffic[0]) for _ in range(22)]
    for decision in decisions[14:]:  # by when the plan, which each start holds back, has settled
        assert decision.replicas.tolist() == decisions[13].replicas.tolist()
        assert decision.routing is decisions[13].routing


@timings
def test_extreme_rates_and_units_end_without_a_warning(seed, live):
    _, run, traffic = start(seed, live, 6, unit=[1e-6, 1, 1, 1e9][seed % 4])
    for rates in traffic * np.random.default_rng(seed).choice([0, 1e-7, 1, 1e4, 1e11], traffic.shape):
        run.step(*rates)
        assert_within_limits(run)
        assert_routes_are_whole(run)


@timings
def test_a_restart_decides_the_same(seed, live):
    chain, run, traffic = start(seed, live, 6, free=False)  # among free replicas, a new solver may break a tie anew
    for rates in traffic[:3]:
        run.step(*rates)
    restarted = Run(chain, live=live, lag=run.lag, state=load_state(dump_state(run.state)))
    restarted.time, restarted.asked = run.time, list(run.asked)
    assert dump_state(restarted.state) == dump_state(run.state)
    for rates in traffic[[2, 2]]:
        staying = run.state.settled
        if restarted.step(*rates).replicas.tolist() != run.step(*rates).replicas.tolist():
            assert_only_a_start_went_to_a_twin_site(run.problem, staying, restarted.state.settled, run.state.settled)
            break


@timings
def test_a_step_changes_none_of_its_inputs(seed, live):
    _, run, traffic = start(seed, live, 4)
    problem = deepcopy(run.problem)
    for rates in traffic:
        state, prices = run.state, run.problem.price_factor - 0.5
        saved, asked, offered = dump_state(state), deepcopy(run.asked), prices.copy()
        run.step(*rates, prices=prices, deployed=state.replicas)
        assert dump_state(state) == saved
        assert np.array_equal(run.asked[:-1], asked)
        assert np.array_equal(run.last.rates, rates)
        assert np.array_equal(prices, offered)
    for field in fields(problem):
        assert np.array_equal(getattr(problem, field.name), getattr(run.problem, field.name))
