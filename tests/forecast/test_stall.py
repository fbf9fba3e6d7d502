"""Traffic that stops all at once, and may or may not come back."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.traffic import as_rate
from chainscale.control import dump_state, load_state
from chainscale.forecast import stall
from chainscale.model import served
from tests.chains import flow, function, spec
from tests.forecast.samples import chain, noisy, pools, unserved
from tests.steps import Run, requesting

HOUR = 120  # samples
STEADY = 500 * noisy(5 * HOUR, 0.02)


def minutes_waited(rates, target=0.001, seconds=30):
    """For each stall."""
    memory, waits = {}, []
    for rate in rates:
        before, memory = memory, stall.observe(memory, seconds, np.array([float(rate)]), target)
        if before.get("waited") and not memory["waited"]:
            waits.append(before["waited"] / 60)
    return waits


@pytest.mark.parametrize("left", [0, 0.1])
@pytest.mark.parametrize("window", [30, 300], ids=["at once", "through a rate over five minutes"])
def test_replicas_are_there_when_it_comes_back(left, window):
    rates = np.concatenate([STEADY, left * STEADY[: HOUR // 2], STEADY[:HOUR]])
    rates = as_rate(rates[:, None], 30, window, 30)[:, 0]
    capacity = pools(chain(startup=0.1), rates)
    assert unserved(rates[-HOUR - 2 :], capacity[-HOUR - 2 :]) < 0.002
    assert (
        capacity[-HOUR // 2 :].mean() < 1.1 * capacity[4 * HOUR : 5 * HOUR].mean()
    )  # the fall was not taken for noise


def test_replicas_go_once_the_wait_is_over():
    capacity = pools(chain(startup=0.1), np.append(500 * noisy(9 * HOUR, 0.2), np.zeros(2 * HOUR)))
    assert capacity[10 * HOUR - 5] > 500
    assert capacity[10 * HOUR + 20] <= 5


def test_a_night_without_traffic_keeps_no_headroom():
    evening = np.interp(np.arange(8 * HOUR), [3 * HOUR, 4 * HOUR], [500, 0]) * noisy(8 * HOUR, 0.2)
    assert minutes_waited(evening) == []
    assert pools(chain(startup=0.1), evening)[6 * HOUR :].max() <= 5


@pytest.mark.parametrize(
    ("hours", "target", "minutes"), [(24, 0.0001, 60), (24, 0.001, 60), (24, 0.1, 6), (2, 0.001, 15), (0.2, 0.001, 1.5)]
)
def test_the_wait_follows_the_target_and_how_long_the_traffic_has_run(hours, target, minutes):
    rates = [500] * (int(hours * HOUR) + 1) + [0] * 2 * HOUR
    assert minutes_waited(rates, target) == pytest.approx([minutes], abs=0.5)


def test_traffic_that_ends_every_day_is_soon_waited_for_no_longer_than_by_an_hpa():
    day = [500] * 14 * HOUR + [0] * 10 * HOUR
    assert minutes_waited(day * 4) == [60, 15, 5, 5]


def test_a_stall_that_ends_makes_the_next_wait_longer():
    day, blip = [500] * 14 * HOUR + [0] * 10 * HOUR, [500] * 10 * HOUR + [0] * 8
    assert minutes_waited(day * 2 + blip + day) == [60, 15, 4, 16]


@pytest.mark.parametrize(
    "rates",
    [
        np.random.default_rng(0).exponential(100, 24 * HOUR),
        np.tile([500] * 20 + [0] * 100, 24),
        np.repeat([100, 2000, 100], [12 * HOUR, 20, HOUR]),
        np.repeat([500, 150], [12 * HOUR, HOUR]),
    ],
    ids=["rough traffic", "an hourly job", "the end of a spike", "a lower level"],
)
def test_nothing_else_passes_for_one(rates):
    assert sum(minutes_waited(rates)) <= 2


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 40, 500, 1e12]), st.integers(1, 150)), max_size=8), st.integers(1, 4000)
)
def test_no_wait_is_over_an_hour_or_for_more_traffic_than_was_seen(spells, seconds):
    memory, peak = {}, 0
    for rate, samples in spells:
        peak = max(peak, rate)
        for _ in range(samples):
            memory = stall.observe(memory, seconds, np.array([float(rate)]), 1e-7)
            assert memory["waited"] <= 3600
            assert 0 <= memory["awaited"][0] <= peak * (1 + 1e-9)


def regional():
    sites = [{"name": name, "transfer": {"out": 0.1}} for name in "ab"]
    run = Run(spec([function("ids", 5, startup=0.05)], [flow(name, source=name) for name in "ab"], sites), live=True)
    for rate in STEADY[: 2 * HOUR]:
        run.step(0.7 * rate, 0.3 * rate)
    return run


def test_each_site_keeps_its_replicas_through_a_restart_and_the_decision_says_why():
    run = regional()
    before = run.state.replicas
    run.counts(0, 0, steps=10)
    run.state = load_state(dump_state(run.state))
    assert np.array(run.counts(0, 0, steps=10)) == pytest.approx(before, rel=0.1)
    assert "stalled" in run.last.decision.reason
    assert not run.controller.overloaded(run.state, np.array([350.0, 150.0]))


def test_one_flow_is_waited_for_while_the_other_is_followed():
    run = regional()
    assert np.sum(run.counts(350, 0, steps=10)) >= (350 + 150) / 5
    assert not run.controller.overloaded(run.state, np.array([350.0, 150.0]))
    assert np.sum(run.counts(420, 0, steps=10)) >= (420 + 150) / 5


def test_rough_flows_whose_sum_is_steady_stall_together():
    memory, rough = {}, np.random.default_rng(0).exponential(10, (2 * HOUR, 30))
    for rates in [*rough, np.zeros(30)]:
        memory = stall.observe(memory, 30, rates, 0.001)
    assert memory["awaited"].sum() == pytest.approx(300, rel=0.1)


def test_what_is_left_of_it_is_served_first_when_replicas_fail_too():
    run = regional()
    run.counts(0, 60, steps=2)
    ready = np.array([[10, 3]])
    decision = run.step(0, 60, ready=ready)
    assert served(run.problem, ready, decision.routing, np.array([0, 60.0])).sum() == pytest.approx(60)


def test_waiting_replicas_give_way_to_real_traffic_on_a_full_site():
    functions = [requesting(function(name, 5, startup=0.05), cpu="1") for name in "ab"]
    flows, site = [flow(name, through=[name]) for name in "ab"], {"name": "s", "resources": {"cpu": "110"}}
    run = Run(spec(functions, flows, [site]), live=True)
    for rate in STEADY[:HOUR]:
        run.step(0.7 * rate, 0.3 * rate)
    assert run.counts(0, 300, steps=4) == [[50], [60]]


def test_traffic_that_moved_to_another_flow_is_not_waited_for():
    run = regional()
    assert np.sum(run.counts(0, 500, steps=20)) < 1.2 * 500 / 5
    assert "stalled" not in run.last.decision.reason
