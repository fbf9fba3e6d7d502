"""What a decision may know, and when it is made."""

import json
from dataclasses import replace

import numpy as np
import pytest

from chainscale.control import decision_line
from chainscale.policies import POLICIES
from chainscale.rounding import ROUNDINGS
from chainscale.simulate.engine import backtest
from chainscale.simulate.scenario import Scenario
from chainscale.spec import Algorithm
from tests.chains import flow, function, problem


def observations(scenario, timing="live"):
    seen = []
    backtest(scenario, Algorithm(), timing, on_step=lambda observation, decision: seen.append((observation, decision)))
    return seen


def test_a_live_decision_sees_earlier_traffic_and_current_prices():
    scenario = Scenario.regular(problem(), [5, 6, 7], 60, prices=np.array([[2], [3], [4]]), start=1000)
    seen = [(o.time - 1000, o.rates[0], o.prices[0], o.exact_for) for o, _ in observations(scenario)]
    rates, prices = (5, 5, 5, 6, 6, 7), (2, 2, 3, 3, 4, 4)
    assert seen == [(30 * n, rates[n], prices[n], None) for n in range(6)]


@pytest.mark.parametrize(
    ("interval", "times"), [("5s", [0, 15, 30, 45, 60, 75]), ("20s", [0, 30, 45, 60]), ("1h", [0])]
)
def test_decisions_fall_on_the_grid(interval, times):
    assert [o.time for o, _ in observations(Scenario.regular(problem(interval=interval), [5, 6], 45))] == times


@pytest.mark.parametrize(
    ("fields", "times"),
    [
        ({}, [0, 30, 60, 75, 105, 135, 165]),
        ({"interval": "1m"}, [0, 60, 75, 135]),
        ({"interval": "1h", "overloadCheck": "50s"}, [0, 105]),
        ({"overloadCheck": "1s"}, [0, 30, 60, 75, 105, 135, 165]),
        ({"overloadCheck": "0s"}, [0, 30, 60, 90, 120, 150]),
        ({"ramp": {"replicas": 99}}, [0, 30, 60, 90, 120, 150]),
        ({"interval": "90s"}, [0, 90]),
    ],
    ids=str,
)
def test_an_overload_ends_the_interval_at_the_first_check_that_can_have_seen_it(fields, times):
    seen = observations(Scenario.regular(problem(**fields), [5, 200, 200], 60))
    assert [(o.time, o.rates[0]) for o, _ in seen] == [(time, 200 if time > 60 else 5) for time in times]


def test_an_ideal_decision_knows_its_row_and_how_long_it_lasts():
    scenario = replace(Scenario.regular(problem(), [5, 60, 7], 100), times=np.array([0.0, 50, 200]))
    seen = [(o.time, o.rates[0], o.exact_for, o.ready) for o, _ in observations(scenario, "ideal")]
    assert seen == [(0, 5, 50, None), (50, 60, 150, None), (200, 7, 100, None)]
    assert backtest(scenario, Algorithm(), "ideal").unserved == pytest.approx(0, abs=1e-9)


def test_new_replicas_are_reported_ready_only_after_their_startup_time():
    chain = problem([function("fw", startupTime="45s")], interval="15s")
    seen = observations(Scenario.regular(chain, [5, 200, 200], 60))
    counts = [int(decision.replicas.sum()) for _, decision in seen]
    assert max(counts) > counts[0]
    assert [o.ready.sum() for o, _ in seen[1:]] == [min(counts[max(0, n - 3) : n]) for n in range(1, len(seen))]


def lines(scenario, algorithm, timing):
    written = []
    backtest(scenario, algorithm, timing, on_change=lambda t, d: written.append(decision_line(scenario.problem, t, d)))
    return written


@pytest.mark.parametrize("timing", ["live", "ideal"])
@pytest.mark.parametrize(
    "choice", [{"name": name} for name in POLICIES] + [{"rounding": name} for name in ROUNDINGS], ids=str
)
def test_changing_the_future_changes_no_earlier_decision(choice, timing):
    sites = [{"name": "a", "latency": {"b": 5}}, "b"]
    flows = [flow("east", source="a"), flow("west", source="b")]
    chain = problem([function("fw", startup=0.01)], flows, sites, costs={"latency": 0.001}, interval="1m")
    random = np.random.default_rng(0)
    rates, prices = random.uniform(10, 90, (12, 2)), random.uniform(0.5, 2, (12, 2))
    cut = 8 * 60
    # Live, the decision at the cut knows the prices from then on but not the traffic; an ideal one knows both.
    last_same = cut if timing == "live" else cut - 60
    other_rates = np.vstack([rates[:8], 5 * rates[2:]])
    other_prices = np.vstack([prices[:9], prices[:9, ::-1]])
    runs = [
        lines(Scenario.regular(chain, r, 60, p, start=1.76e9), Algorithm(**choice), timing)
        for r, p in ((rates, prices), (other_rates, other_prices))
    ]
    before, other_before = ([line for line in run if line["time"] <= last_same] for run in runs)
    assert len(before) > 1
    assert before == other_before
    assert runs[0] != [line for line in runs[1] if line["time"] < 12 * 60]


def test_only_changes_are_written():
    written = lines(Scenario.regular(problem(), [25] * 30 + [95] * 30, 60), Algorithm(), "live")
    states = [json.dumps([line["replicas"], line["weights"]]) for line in written]
    assert written[0]["time"] == 0
    assert len(states) > 1
    assert all(map(str.__ne__, states, states[1:]))
