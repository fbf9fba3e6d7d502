"""Sites, pods, Prometheus and the operator itself fail."""

import base64

import pytest

from chainscale.control import Controller
from chainscale.metrics import QueryError
from tests import chains
from tests.kube.virtual import now
from tests.kube.world import EPOCH, function, node

APPLIED = ("deployments", "services", "httproutes", "poddisruptionbudgets")
NO_DATA = QueryError("NoData", "the query returns no series")
A_IS_CHEAPEST = [{"name": "a"}, {"name": "b", "priceFactor": 2}, {"name": "c", "priceFactor": 3}]


@pytest.mark.parametrize("routing", ["gateway", "configMap"])
@pytest.mark.parametrize("state", ["active", "paused", "no metrics", "slow metrics", "restarted without metrics"])
async def test_failover_does_not_wait_for_the_interval(world, routing, state):
    await world.create([function("fw"), function("ids")], routing=routing, interval="10m")
    if state == "paused":
        world.edit(mode="Paused")
    elif state != "active":
        world.answers["web"], world.latency = NO_DATA, 0 if state == "no metrics" else 100
        world.edit(interval="11m")
    if state.startswith("restarted"):
        world.stop()
        await world.start()
    await world.run(5)
    world.kill(min(world.placement()))
    await world.run(6)
    world.failures.clear()
    world.paths.clear()
    await world.run(5)
    assert world.orders() == {("fw", "ids")}
    assert not world.failures


@pytest.mark.parametrize(
    "broken",
    [
        node("a", unschedulable=True),
        node("a", taints=[{"key": "busy", "effect": "NoSchedule"}]),
        node("a", ready=False),
        None,
    ],
)
async def test_a_node_out_of_use_moves_its_share_at_once(world, broken):
    await world.create(sites=A_IS_CHEAPEST, interval="10m")
    count = len(world.pods)
    assert "a" in world.placement()
    world.api.put("nodes", broken) if broken else world.api.delete("nodes", "a")
    await world.until(lambda: world.placement().total() - world.placement()["a"] >= count, 8)
    world.edit(interval="5s")
    await world.run(25)
    assert "a" not in world.placement()
    assert [site.name for site in world.status.unavailable_sites] == ["a"]
    assert not world.failures


async def test_pods_stay_when_every_node_is_cordoned(world):
    await world.create()
    pods = world.pods
    for name in "abc":
        world.api.put("nodes", node(name, unschedulable=True))
    await world.run(60)
    assert world.pods == pods


@pytest.mark.parametrize("trouble", ["Unschedulable", "ImagePullBackOff"])
async def test_a_site_where_pods_do_not_start_is_avoided_and_tried_again(world, trouble):
    world.broken["a"] = trouble
    await world.create(sites=A_IS_CHEAPEST, settle=16)
    assert set(world.placement()) == {"b", "c"}
    assert trouble in world.status.unavailable_sites[0].reason
    assert "SiteAvoided" in world.events()
    await world.run(10)
    assert len(world.pods) == world.placement().total()
    world.broken.clear()
    await world.until(lambda: not world.status.unavailable_sites, 130)
    assert not world.failures


@pytest.mark.parametrize("trouble", ["Unschedulable", "ImagePullBackOff", "CrashLoopBackOff"])
@pytest.mark.parametrize("rate", [25, 55])
async def test_pods_that_fail_one_after_another_are_all_replaced(world, trouble, rate):
    world.broken["a"], world.stagger["a"], world.answers["web"] = trouble, 1, rate
    await world.create(sites=A_IS_CHEAPEST, settle=35)
    assert len(world.pods) == world.placement().total() >= rate / 10
    world.broken.clear()
    await world.until(lambda: not world.status.unavailable_sites, 100)


async def test_retries_at_a_broken_site_repeat_their_event_only_after_half_an_hour(world):
    world.broken["a"], world.stagger["a"], world.answers["web"] = "Unschedulable", 1, 55
    await world.create(sites=A_IS_CHEAPEST, interval="2m", settle=1500)
    assert world.events().count("SiteAvoided") == 1
    await world.run(1200)
    assert world.events().count("SiteAvoided") == 2


async def test_pods_that_fail_one_after_another_at_two_sites_end_at_the_third(world):
    world.broken, world.answers["web"] = dict.fromkeys("ab", "Unschedulable"), 55
    world.stagger.update("ab")
    await world.create(sites=A_IS_CHEAPEST, settle=50)
    assert len(world.pods) == world.placement()["c"] >= 6


async def test_pods_that_start_nowhere_stay_and_are_reported(world):
    world.broken = dict.fromkeys("abc", "ImagePullBackOff")
    await world.create(settle=40)
    assert world.verdict("Ready") == ("False", "NoReadyReplicas")
    assert "ImagePullBackOff" in world.condition("Ready").message
    world.broken.clear()
    await world.until(lambda: world.verdict("Ready")[0] == "True", 15)


async def test_a_quota_is_reported_and_tried_every_interval(world):
    await world.create()
    pods = world.pods
    world.quota, world.answers["web"] = len(pods), 45
    await world.run(30)
    start = now()
    await world.run(10)
    assert world.pods == pods
    assert world.verdict("CapacitySufficient") == ("False", "PodsRefused")
    assert world.writes(start, "deployments")
    world.quota = None
    await world.until(lambda: world.placement().total() >= 5, 15)
    assert not world.failures


async def test_demand_above_every_cap(world):
    world.answers["web"] = 1000
    await world.create([function("fw", replicas={"max": 4})])
    assert world.placement().total() == 4
    assert world.verdict("CapacitySufficient") == ("False", "LimitReached")
    assert "replicas.max" in world.condition("CapacitySufficient").message


async def test_a_failing_query_holds_the_plan_and_later_uses_the_fallback(world):
    await world.create(flows=[chains.flow("web", query="web", fallbackRate=48)])
    pods, world.answers["web"] = world.pods, NO_DATA
    await world.run(12)
    assert world.pods == pods
    assert world.verdict("MetricsAvailable") == ("False", "NoData")
    assert world.condition("MetricsAvailable").message.startswith("flow web: ")
    assert world.status.flows[0].rate is None
    await world.until(lambda: world.placement().total() >= 5, 20)
    assert world.status.flows[0].assumed
    world.answers["web"] = 15.5
    await world.run(6)
    assert world.verdict("MetricsAvailable") == ("True", "Measured")
    assert world.status.flows[0].rate == 15.5


async def test_a_first_start_without_metrics_runs_the_minimum(world):
    world.answers["web"] = NO_DATA
    await world.create([function("fw", replicas={"min": 2})])
    assert world.placement().total() == 2
    assert world.verdict("Ready") == ("True", "Serving")


@pytest.mark.parametrize("damage", [None, b"\x00garbage", "deleted"])
async def test_a_restart_moves_no_pod(world, damage):
    world.answers["web"] = 33
    await world.create([function("fw", startup=1), function("ids", capacity=7, startup=1)])
    world.stop()
    pods, start, (name,) = world.pods, now(), world.api.all("configmaps")
    if damage == "deleted":
        world.api.delete("configmaps", name)
    elif damage:
        world.api.patch("configmaps", name, binaryData={"state": base64.b64encode(damage).decode()})
    await world.start()
    await world.run(60)
    assert world.pods == pods
    assert not world.writes(start, *(APPLIED[:2] if damage else APPLIED))
    assert ("StateRebuilt" in world.events()) == isinstance(damage, bytes)
    assert name in world.api.all("configmaps")


@pytest.mark.parametrize("after", [70, 130, 190])
async def test_a_restart_keeps_a_guarantee_that_began_while_replicas_stood(world, after):
    options = {"slot": "15s", "horizon": 4, "window": 2, "uncertainty": {"error": 0.2}}
    await world.create(algorithm={"name": "robust-rhc", "rhc": options}, settle=after)
    await world.until(lambda: EPOCH + now() - float(world.status.facts["episodeStart"]) < 15, 120)
    before = world.status.facts
    assert before["guarantee"] == "holds"
    world.stop()
    await world.start()
    await world.run(15)
    assert world.status.facts == before


async def test_changes_missed_while_cut_off_are_caught_up(world):
    await world.create()
    world.api.fault = lambda *_: 503
    world.api.delete("services", min(world.api.all("services")))
    world.answers["web"] = 35
    await world.run(60)
    world.api.fault = lambda *_: None
    await world.run(20)
    assert world.placement().total() >= 4
    assert world.api.all("services").keys() == world.api.all("deployments").keys()


async def test_a_step_that_fails_leaves_the_last_decision_standing(world, monkeypatch):
    await world.create()
    pods = world.pods
    with monkeypatch.context() as patch:
        patch.setattr(Controller, "step", lambda *_: 1 / 0)
        await world.run(20)
        assert world.verdict("Ready") == ("False", "DecisionFailed")
    await world.run(20)
    assert world.pods == pods
    assert world.verdict("Ready") == ("True", "Serving")
    world.telemetry.forget("default", "web")


async def test_a_write_that_keeps_failing_is_reported_and_tried_less_often(world):
    world.api.fault = lambda method, plural, name: 500 if (method, plural) == ("PATCH", "deployments") else None
    await world.create(sites=["a"], settle=60)
    assert world.verdict("Ready") == ("False", "WriteFailed")
    assert len(world.writes(30, "deployments")) <= 7
    world.api.fault = lambda *_: None
    await world.until(lambda: world.verdict("Ready")[0] == "True", 20)
