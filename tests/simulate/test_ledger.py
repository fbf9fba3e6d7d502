"""The accounts, on cases worked by hand and against a count of every tick."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainscale.model import Routing
from chainscale.simulate.history import History
from chainscale.simulate.ledger import Ledger
from chainscale.simulate.scenario import Scenario, Timing
from tests.chains import flow, function, problem

HOUR = 3600


def account(scenario, decisions, timing=Timing.LIVE, history=None):
    """Each decision is its time, its replicas, and its paths as (flow, sites, share)."""
    first, *rest = [(t, np.array(n), Routing.from_paths(scenario.problem, paths)) for t, n, paths in decisions]
    ledger = Ledger(scenario, timing, *first[1:], history)
    for decision in rest:
        ledger.record(*decision)
    return ledger.close()


HERE, THERE = [(0, [0], 1)], [(0, [1], 1)]


def test_a_replica_costs_at_once_and_serves_after_its_startup_time():
    chain = problem([function("fw", capacity=10, running=2, startup=0.5, startupTime="50s")])
    scenario = Scenario.regular(chain, [10, 20], HOUR)
    decisions = [(0, [[1]], HERE), (HOUR + 30, [[2]], HERE)]
    score = account(scenario, decisions)
    assert score.running == pytest.approx(2 * (2 + (HOUR - 30) / HOUR))
    assert (score.startup, score.starts) == (0.5, 1)
    assert score.unserved == pytest.approx(10 * (30 + 60) / (30 * HOUR))
    assert account(scenario, decisions, Timing.IDEAL).unserved == pytest.approx(10 * 30 / (30 * HOUR))


def test_site_overrides_prices_and_shutdowns():
    local = {"fw": {"capacity": 5, "costs": {"running": 3, "startup": 7, "shutdown": 100}}}
    costs = {"running": 1, "startup": 2, "shutdown": 0.25}
    chain = problem([function("fw", costs=costs)], sites=["a", {"name": "b", "functions": local}])
    scenario = Scenario.regular(chain, [20, 20], HOUR, prices=np.array([[2, 9], [9, 0.5]]))
    score = account(scenario, [(0, [[2, 0]], HERE), (HOUR, [[0, 3]], THERE)], Timing.IDEAL)
    assert (score.running, score.startup, score.shutdown) == (2 * 2 + 3 * 3 * 0.5, 21, 0.5)
    assert score.unserved == pytest.approx(5 / 40)
    assert score.cost == 8.5 + 21.5


def test_network_delay_and_reroute():
    sites = [{"name": "a", "transfer": {"out": 0.1, "in": 0.02}}, {"name": "b", "latency": {"a": 10}}]
    web = flow("web", source="a", destination="a", delayCost=0.5)
    chain = problem([function("fw", rateChange=0.5)], [web], sites, costs={"latency": 0.001, "reroute": 0.2})
    half = [(0, [0], 0.5), (0, [1], 0.5)]
    score = account(Scenario.regular(chain, [8, 8, 12], HOUR), [(0, [[1, 1]], HERE), (HOUR, [[1, 1]], half)])
    assert score.network == pytest.approx((4 + 6) * (0.11 + 0.5 * 0.03))
    assert score.delay == pytest.approx(0.5 * (0.5 * 20) * 2)
    assert score.reroute == pytest.approx(0.2 * ((4 + 4) + (2 + 2)))


def test_losses_multiply_along_the_chain():
    chain = problem([function("fw", capacity=8, rateChange=0.5), function("ids", capacity=2.5)])
    score = account(Scenario.regular(chain, [10, 10], 60), [(0, [[1], [1]], [(0, [0, 0], 1)])])
    assert score.unserved == pytest.approx(1 - 0.8 * 0.5)


def test_a_broken_cap_is_reported():
    scenario = Scenario.regular(problem(sites=[{"name": "a", "maxReplicas": {"firewall": 2}}]), [1, 1], 60)
    assert account(scenario, [(0, [[1]], HERE), (30, [[2]], HERE)]).within_limits
    assert not account(scenario, [(0, [[1]], HERE), (30, [[3]], HERE), (60, [[1]], HERE)]).within_limits


@given(
    rates=st.lists(st.integers(1, 50), min_size=2, max_size=12),
    step=st.sampled_from([7, 15, 40, 300]),
    waits=st.tuples(st.sampled_from([0, 1, 45, 200]), st.sampled_from([0, 30, 100])),
    changes=st.dictionaries(st.integers(1, 20), st.tuples(st.integers(0, 5), st.integers(0, 5))),
)
def test_agrees_with_following_every_pod_through_every_tick(rates, step, waits, changes):
    functions = [function(f"f{m}", startup=0.1, startupTime=f"{wait}s") for m, wait in enumerate(waits)]
    scenario = Scenario.regular(problem(functions), rates, step)
    ticks = range(0, len(rates) * step, 15)
    plan = {0: (2, 2)} | {15 * n: counts for n, counts in sorted(changes.items()) if 15 * n in ticks}

    births, running, offered, served = [[-1000] * 2, [-1000] * 2], 0, 0, 0
    for time in ticks:
        rate = through = rates[time // step]
        for m, wait in enumerate(waits):
            wanted = plan[time][m] if time in plan else len(births[m])
            births[m] = (births[m] + [time] * wanted)[:wanted]
            running += wanted * 15 / HOUR
            through *= min(1, 10 * sum(time - birth >= wait for birth in births[m]) / rate)
        offered, served = offered + rate, served + through

    score = account(scenario, [(time, [[a], [b]], [(0, [0, 0], 1)]) for time, (a, b) in plan.items()])
    assert score.running == pytest.approx(running)
    assert score.unserved == pytest.approx(1 - served / offered, abs=1e-12)
    assert score.starts == sum(np.maximum(np.subtract(b, a), 0).sum() for a, b in pairwise(plan.values()))


def test_history_adds_up_to_the_score():
    scenario = Scenario.regular(problem(), 15 + 10 * np.sin(np.arange(2000) / 50), 60)
    history = History(scenario)
    score = account(scenario, [(0, [[1]], HERE), (50_010, [[3]], HERE), (90_000, [[2]], HERE)], history=history)
    seconds = np.diff(history.edges)
    assert seconds @ history.replicas[:, 0] / HOUR == pytest.approx(score.running)
    traffic = history.means(scenario.times, scenario.rates)[:, 0]
    assert seconds @ history.unserved / (seconds @ traffic) == pytest.approx(score.unserved)
