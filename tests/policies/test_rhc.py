"""Receding horizon control."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from chainscale.policies.rhc import Rhc, expected_demand
from tests.chains import flow, function, slot
from tests.policies.rhc_cases import chain, decisions, random_chain, random_start, run
from tests.policies.rhc_oracle import Offline, audited_cost


def totals(demand, window, startup=0.0, **fields):
    parts = {"functions": [function("firewall", startup=startup)], "flows": [flow("web")], "sites": ["a"]}
    problem, algorithm = chain("rhc", {"window": window}, **parts | fields)
    demand = np.array(demand, float)[:, None]
    return [plan.replicas.sum() for plan in run(Rhc(problem, algorithm), problem, demand, demand)[1]]


@given(st.integers(0, 2**32))
@settings(max_examples=15)
def test_with_a_true_forecast_its_first_step_is_on_an_optimal_plan(seed):
    random = np.random.default_rng(seed)
    problem, algorithm = random_chain(random, {"window": 3})
    demand = random.uniform(8, 20, (3, 2))
    start = random_start(problem, random, demand[0])
    optimum = Offline(problem, 3, start).cost(demand)
    assume(optimum < np.inf)
    _, [plan] = run(Rhc(problem, algorithm), problem, demand[:1], demand, start)
    rest = Offline(problem, 2, (plan.replicas, plan.routing, demand[0])).cost(demand[1:])
    assert audited_cost(problem, decisions([plan]), demand[:1], start) + rest == pytest.approx(optimum, rel=5e-3)


def test_it_keeps_replicas_through_a_dip_only_if_it_sees_the_end_and_starts_are_dear():
    assert totals([50, 10, 50], window=2, startup=1.5) == pytest.approx([5, 5, 5])
    assert totals([50, 10, 50], window=2, startup=0.5) == pytest.approx([5, 1, 5])
    assert totals([50, 10, 50], window=1, startup=1.5) == pytest.approx([5, 1, 5])


def test_it_starts_early_where_the_ramp_would_be_too_slow():
    assert totals([10, 10, 10, 60], window=4, ramp={"replicas": 2}) == pytest.approx([1, 2, 4, 6])


def test_it_passes_a_traffic_ramp_that_cannot_be_met_and_names_it():
    problem, algorithm = chain("rhc", {"window": 1}, ramp={"traffic": 2})
    _, [_, calm, drop] = run(Rhc(problem, algorithm), problem, [[40, 10], [41, 10], [5, 10]])
    assert calm.warning is None
    assert "raise ramp.traffic" in drop.warning
    assert (drop.routing.load(problem, np.array([5.0, 10.0])) <= drop.replicas * problem.capacity + 1e-6).all()


@pytest.mark.parametrize(("penalty", "at_the_dear_site"), [(100, 0.8), (0.1, 0)])
def test_the_penalty_decides_whether_a_ramp_is_worth_passing(penalty, at_the_dear_site):
    parts = {
        "functions": [function("firewall")],
        "flows": [flow("web")],
        "sites": ["a", {"name": "b", "priceFactor": 9}],
    }
    problem, algorithm = chain("rhc", {"window": 1, "rampPenalty": penalty}, ramp={"traffic": 2}, **parts)
    _, [before] = run(Rhc(problem, algorithm), problem, [[10]], prices=np.array([9.0, 1.0]))
    _, [after] = run(
        Rhc(problem, algorithm), problem, [[10]], start=(before.replicas, before.routing, np.array([10.0]))
    )
    assert after.replicas[0, 1] == pytest.approx(at_the_dear_site, abs=1e-6)


def test_a_plan_stands_until_something_changes():
    problem, algorithm = chain("rhc", interval="1m")
    now = slot(problem, [20, 10], hours=1 / 60)
    memory, _ = Rhc(problem, algorithm).decide({}, now)
    assert Rhc(problem, algorithm).decide(memory, replace(now, time=60.0))[0] is memory
    for change in ({"time": 3600.0}, {"demand": np.array([21.0, 10.0])}, {"prices": np.ones(3)}):
        assert Rhc(problem, algorithm).decide(memory, replace(now, **change))[0] is not memory
    assert Rhc(replace(problem, running=2 * problem.running), algorithm).decide(memory, now)[0] is not memory


def test_the_users_forecast_gets_the_headroom_and_ours_fills_its_gaps():
    now = slot(
        chain()[0],
        [12, 6],
        exact=False,
        outlook=lambda ahead: np.array([10.0, 5.0]) + ahead[:, None] / 60,
        user_forecast=np.array([[99, 99], [50, np.nan]]),
    )
    assert expected_demand(now, 60, 3).tolist() == [[12, 6], [52, 7], [14, 8]]
