"""When the operator learns from Prometheus' history, and what it says of that."""

from concurrent.futures import Future

import numpy as np
import pytest

from chainscale.metrics import QueryError
from tests.chains import flow
from tests.kube.world import function

TIMEOUT = QueryError("Timeout", "no answer")
TWO_FLOWS = [flow("web", query="web"), flow("mail", query="mail", hostnames=["mail.test"])]


def history_events(world):
    return [event for event in world.api.all("events").values() if event["reason"].startswith("History")]


@pytest.mark.parametrize(("latency", "steps_before"), [(0, False), (9, True)])
async def test_history_is_learned_once_and_delays_the_first_decision_little(world, calls, latency, steps_before):
    world.answers["web"], world.history_latency = 14, latency
    await world.create(settle=6)
    assert calls["step"]
    assert bool(calls["warm_up"]) != steps_before
    await world.run(200)
    world.stop()
    await world.start()
    await world.run(30)
    ((times, rates),) = calls["warm_up"]
    assert (np.diff(times) > 0).all()
    assert np.nanmax(rates) == 14
    assert [(event["type"], event["reason"]) for event in history_events(world)] == [("Normal", "HistoryLearned")]


async def test_scaling_does_not_wait_for_history_to_be_learned(world):
    world.learner.submit = lambda *_: Future()
    await world.create()
    world.answers["web"] = 95
    await world.until(lambda: world.placement().total() >= 10, 15)


async def test_an_edit_while_history_is_being_read_does_not_lose_it(world):
    world.history_latency = 9
    await world.create(mode="Preview", settle=8)
    world.edit(mode="Active")
    await world.until(lambda: "HistoryLearned" in world.events(), 40)
    assert world.placement().total() >= 2


async def test_a_new_flow_is_learned_from_history_and_the_edit_does_not_wait_for_that(world, calls):
    await world.create()
    world.answers["mail"], world.history_latency = 40, 9
    world.edit(flows=TWO_FLOWS)
    await world.until(lambda: world.status.desired_replicas >= 6, 2)
    await world.run(60)
    assert [rates[-1].tolist() for _, rates in calls["warm_up"]] == [[15], [15, 40]]


async def test_a_flow_added_while_the_operator_is_away_is_learned_from_history(world, calls):
    await world.create()
    world.stop()
    world.answers["mail"] = 40
    world.api.patch("servicechains", "web", spec={"flows": TWO_FLOWS})
    await world.start()
    await world.run(10)
    assert [rates.shape[1] for _, rates in calls["warm_up"]] == [1, 2]


async def test_a_restart_while_history_is_being_read_does_not_lose_it(world):
    world.history_latency = 9
    await world.create(settle=8)
    world.stop()
    assert "HistoryLearned" not in world.events()
    await world.start()
    await world.until(lambda: "HistoryLearned" in world.events(), 40)


async def test_a_restart_keeps_what_live_traffic_alone_has_taught_for_longer_than_history_would(
    world, calls, monkeypatch
):
    monkeypatch.setattr("chainscale.forecast.target.REPLAYED", 5)
    world.history_fault = lambda seconds: TIMEOUT
    await world.create(settle=200)
    world.stop()
    world.history_fault = lambda seconds: None
    await world.start()
    await world.run(30)
    assert not calls["warm_up"]


@pytest.mark.parametrize("away", [False, True])
async def test_a_query_in_the_wrong_unit_is_forgotten_once_it_is_corrected(world, calls, away):
    world.answers["per_minute"] = 60 * world.answers["web"]
    await world.create(mode="Preview", flows=[flow("web", query="per_minute")], settle=200)
    corrected = [flow("web", query="web")]
    if away:
        world.stop()
        world.api.patch("servicechains", "web", spec={"flows": corrected})
        await world.start()
    else:
        world.edit(flows=corrected)
    await world.run(30)
    assert [np.nanmax(rates) for _, rates in calls["warm_up"]] == [900, 15]
    assert world.status.desired_replicas == 2


async def test_an_edit_that_leaves_the_traffic_alone_keeps_what_was_learned(world, calls):
    await world.create()
    world.edit(functions=[function("fw", capacity=7)], unservedTarget=0.01)
    await world.run(30)
    assert len(calls["warm_up"]) == 1


async def test_history_that_fails_is_reported_and_asked_for_again(world, calls):
    world.history_fault = lambda seconds: TIMEOUT
    await world.create(interval="1m", settle=500)
    (event,) = history_events(world)
    assert (event["type"], event["reason"]) == ("Warning", "HistoryUnavailable")
    assert "no answer" in event["message"]
    assert world.verdict("Ready")[0] == "True"
    world.history_fault = lambda seconds: None
    await world.until(lambda: "HistoryLearned" in world.events(), 200)
    assert len(calls["warm_up"]) == 1


async def test_history_that_keeps_failing_is_given_up(world):
    asked = []
    world.history_fault = lambda seconds: asked.append(seconds) or TIMEOUT
    await world.create(interval="5m", settle=2500)
    assert len(history_events(world)) == 3
    assert len(asked) == 3 * 2  # the seasons, and the last intervals


async def test_recent_history_is_learned_when_the_long_query_fails(world, calls):
    world.history_fault = lambda seconds: TIMEOUT if seconds > 86400 else None
    await world.create()
    (event,) = history_events(world)
    assert event["reason"] == "HistoryLearned"
    assert "no answer" in event["message"]
    assert len(calls["warm_up"]) == 1
