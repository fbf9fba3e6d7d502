"""Looking at the traffic between decisions."""

import numpy as np
import pytest

from chainscale.metrics import QueryError
from tests.kube.virtual import now


async def just_decided(world, **fields):
    """Leaves the chain at the start of an interval, and answers with when it then asks Prometheus."""
    await world.create(**{"interval": "1m", "settle": 130} | fields)
    last = world.status.last_decision.time
    await world.until(lambda: world.status.last_decision.time != last, 130)
    start, asked, value = now(), [], world.value

    async def recording(*arguments):
        asked.append(now() - start)
        return await value(*arguments)

    world.value = recording
    return asked


@pytest.mark.parametrize("mode", ["Active", "Preview"])
async def test_an_overload_is_answered_at_the_next_look_and_starts_a_new_interval(world, mode):
    await just_decided(world, mode=mode)
    world.answers["web"] = 55
    await world.until(lambda: world.status.desired_replicas >= 6, 16)
    early = world.status.last_decision
    assert "on an overload" in early.reason
    await world.run(58)
    assert world.status.last_decision == early
    await world.until(lambda: world.status.last_decision != early, 3)
    assert "overload" not in world.status.last_decision.reason
    assert b'missed_intervals_total{chain="web",namespace="default"} 0.0' in world.telemetry.render()


@pytest.mark.parametrize("rate", [1, 15, 19])
async def test_traffic_that_fits_waits_for_the_interval(world, rate):
    asked = await just_decided(world)
    start, world.answers["web"] = now(), rate
    await world.run(55)
    assert asked == pytest.approx([15, 30, 45], abs=1)
    assert not world.writes(start, "servicechains", "deployments", "httproutes")


@pytest.mark.parametrize(
    "fields",
    [{"overloadCheck": "0s"}, {"interval": "61s"}, {"ramp": {"replicas": 9}}, {"ramp": {"traffic": 99}}],
    ids=str,
)
async def test_some_chains_never_look(world, fields):
    asked = await just_decided(world, **fields)
    world.answers["web"] = 55
    await world.run(55)
    assert (asked, world.status.desired_replicas) == ([], 2)


async def test_a_long_interval_may_ask_for_looks(world):
    await just_decided(world, interval="2m", overloadCheck="5s")
    world.answers["web"] = 55
    await world.until(lambda: world.status.desired_replicas >= 6, 6)


async def test_a_paused_chain_does_not_look(world):
    asked = await just_decided(world)
    world.edit(mode="Paused")
    world.answers["web"] = 55
    await world.run(55)
    assert len(asked) == 1


async def test_an_overload_that_no_replica_can_serve_is_answered_once(world):
    asked = await just_decided(world, sites=[{"name": "a", "maxReplicas": {"fw": 2}}])
    world.answers["web"] = 55
    await world.run(70)
    assert asked == pytest.approx([15, 15, 30, 45, 60], abs=1)


async def test_a_failing_prometheus_is_asked_once_an_interval_until_it_answers(world):
    asked = await just_decided(world)
    world.answers["web"] = QueryError("Unavailable", "down")
    await world.run(110)
    world.answers["web"] = 15
    await world.run(30)
    assert asked == pytest.approx([15, 60, 120, 135], abs=1)


async def test_a_slow_look_does_not_delay_the_decision(world):
    asked = await just_decided(world)
    world.latency = 500
    await world.run(62)
    assert np.array(asked) == pytest.approx([15, 60], abs=1)
