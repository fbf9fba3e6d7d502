"""Modes, inputs, and objects that others touch."""

import base64

import pytest

from chainscale.metrics import QueryError
from tests.kube.virtual import merged, now
from tests.kube.world import function

APPLIED = ("deployments", "services", "httproutes", "poddisruptionbudgets")


async def test_preview_writes_only_status_events_and_its_state(world):
    await world.create(mode="Preview")
    assert {write[2] for write in world.writes(0)} == {"servicechains", "events", "configmaps"}
    assert len(world.api.all("configmaps")) == 1
    assert (world.status.desired_replicas, world.status.ready_replicas) == (2, 0)
    assert "WouldScale" in world.events()
    world.edit(mode="Active")
    await world.until(lambda: world.verdict("Ready") == ("True", "Serving"), 20)


@pytest.mark.parametrize("mode", ["Preview", "Paused"])
async def test_a_running_chain_is_left_as_it_is_until_it_is_active_again(world, mode):
    await world.create([function("fw"), function("ids")])
    start, world.answers["web"] = now(), 45
    world.edit(mode=mode, functions=[function("ids"), function("nat"), function("fw")])
    await world.run(30)
    assert not world.writes(start, *APPLIED)
    assert world.status.flows[0].rate == 45
    world.edit(mode="Active")
    await world.run(30)
    assert world.placement().total() >= 5
    assert world.orders() == {("fw", "ids"), ("ids", "nat", "fw")}
    assert not world.failures


async def test_replicas_may_be_set_by_hand_while_paused(world):
    await world.create()
    world.edit(mode="Paused")
    await world.run(1)
    world.api.patch("deployments", min(world.api.all("deployments")), spec={"replicas": 5})
    await world.run(20)
    assert world.status.ready_replicas == len(world.pods) == 6


async def test_a_bad_edit_is_reported_and_the_last_good_chain_runs_on(world):
    await world.create()
    world.edit(functions=[function("fw"), function("fw")])
    world.answers["web"] = 45
    await world.run(20)
    assert world.verdict("Ready") == ("False", "InvalidSpec")
    assert world.status.observed_generation == 2
    assert world.placement().total() >= 5


async def test_a_missing_gateway_is_named_and_awaited(world):
    gateway = world.api.delete("gateways", "chains")
    await world.create()
    assert "Gateway default/chains does not exist" in world.condition("Ready").message
    assert not world.pods
    world.api.put("gateways", gateway)
    await world.until(lambda: world.verdict("Ready")[0] == "True", 20)
    start = now()
    world.api.delete("gateways", "chains")
    await world.run(45)
    assert not world.writes(start, "deployments"), "the pods keep the address that they have"


async def test_an_object_that_is_not_ours_is_left_alone(world):
    theirs = world.api.put("configmaps", {"metadata": {"name": "weights"}, "data": {"routing.json": "theirs"}})
    world._send_requests = lambda: None
    await world.create(routing="configMap")
    assert world.api.all("configmaps")["weights"] == theirs
    assert world.verdict("Ready") == ("False", "NameTaken")
    world.api.delete("configmaps", "weights")
    await world.until(lambda: world.verdict("Ready")[0] == "True", 10)


async def test_hand_edits_are_put_back_and_what_others_add_stays(world):
    await world.create()
    for plural, edit in (
        ("deployments", {"replicas": 9}),
        ("services", {"selector": {"extra": "label"}, "ports": []}),
        ("httproutes", {"rules": []}),
    ):
        name, found = min(world.api.all(plural).items())
        start = now()
        world.api.patch(plural, name, metadata={"labels": {"team": "a"}, "annotations": {"note": "b"}})
        await world.run(6)
        assert not world.writes(start, *APPLIED)
        world.api.put(plural, world.api.all(plural)[name] | {"spec": found["spec"] | edit})
        await world.run(6)
        restored = world.api.all(plural)[name]
        assert merged(restored["spec"], found["spec"]) == restored["spec"]
        assert restored["metadata"]["labels"]["team"] == "a"


async def test_admission_that_rewrites_our_fields_starts_no_loop(world):
    def mirror_images(found):
        for container in found.get("spec", {}).get("template", {}).get("spec", {}).get("containers", []):
            container["image"] = "mirror.example.com/function:1"
        return found

    world.api.admit = mirror_images
    await world.create()
    assert len(world.writes(0, "deployments")) == len(world.api.all("deployments"))


async def test_a_field_taken_out_of_the_template_is_taken_out_of_the_deployment(world):
    fw = function("fw")
    await world.create([merged(fw, {"template": {"spec": {"priorityClassName": "high"}}})])
    world.edit(functions=[fw])
    await world.run(2)
    assert "priorityClassName" not in str(world.api.all("deployments"))


async def test_a_price_holds_its_last_value_while_its_query_fails(world, calls):
    world.answers["price"] = 7
    await world.create(sites=[{"name": "a", "priceQuery": "price"}, {"name": "b", "priceFactor": 2}], settle=1)
    for answer, expected in ((QueryError("Timeout", "no answer"), 7), (-3, 0)):
        world.answers["price"] = answer
        await world.run(6)
        assert calls["step"][-1][0].prices.tolist() == [expected, 2]
        assert world.verdict("MetricsAvailable")[0] == str(expected == 0)


async def test_the_users_forecast_reaches_the_step(world, calls):
    world.answers["ahead"] = 21
    options = {"forecasts": {"web": "ahead"}, "window": 3, "horizon": 4}
    await world.create(algorithm={"name": "rhc", "rhc": options}, settle=1)
    assert calls["step"][0][0].user_forecast.tolist() == [[21]] * 4


async def test_a_rotated_secret_is_read_and_never_shown(world):
    for token in (b"first-secret", b"second-secret"):
        world.api.put("secrets", {"metadata": {"name": "login"}, "data": {"token": base64.b64encode(token).decode()}})
        if token.startswith(b"first"):
            await world.create(prometheus={"bearerToken": {"name": "login", "key": "token"}}, settle=0)
        await world.run(6)
        assert world.secrets == {("login", "token"): token}
    assert "-secret" not in str({kind: named for kind, named in world.api.objects.items() if kind != "secrets"})


async def test_hops_may_not_use_the_entry_listener(world):
    await world.create()
    start = now()
    world.edit(routing={"hopGateway": {"namespace": "default", "listener": "entry"}})
    await world.run(5)
    assert world.verdict("Ready") == ("False", "InvalidSpec")
    assert not world.writes(start, *APPLIED)
