"""No request fails or skips a function, whatever changes."""

import pytest

from chainscale.kube.httproutes import read_routes
from tests import chains
from tests.kube.virtual import now
from tests.kube.world import function

both = pytest.mark.parametrize("routing", ["gateway", "configMap"])
APPLIED = ("deployments", "services", "httproutes", "poddisruptionbudgets")


def preferring(best):
    return [{"name": name, "priceFactor": 1 if name == best else 100} for name in "abc"]


def at_most(replicas, *names):
    return [function(name, replicas={"max": replicas}) for name in names]


@both
async def test_scaling_up_and_down_fails_no_request(world, routing):
    world.answers["web"] = 5
    await world.create([function("fw"), function("ids")], routing=routing)
    assert world.verdict("Ready") == ("True", "Serving")
    world.answers["web"] = 55
    await world.until(lambda: world.placement("ids").total() >= 6, 20)
    await world.run(15)
    assert len({path[0] for path in world.paths}) > 1
    world.edit(functions=at_most(1, "fw", "ids"))
    await world.run(30)
    assert len(world.pods) == len(world.api.all("deployments")) == len(world.api.all("services")) == 2
    assert not world.failures


@both
async def test_a_reorder_keeps_every_request_in_one_order_or_the_other(world, routing):
    fw, ids, nat = function("fw"), function("ids"), function("nat")
    await world.create([fw, ids], routing=routing)
    for functions in ([ids, fw], [ids, nat, fw], [nat]):
        before = world.orders() or {("fw", "ids")}
        world.edit(functions=functions)
        await world.run(30)
        assert world.orders() == before | {tuple(f["name"] for f in functions)}
        assert world.verdict("Ready") == ("True", "Serving")
    assert len(world.api.all("poddisruptionbudgets")) == 1
    assert len(world.pods) == world.placement("nat").total()
    assert not world.failures


@pytest.mark.parametrize("gap", [0.5, 2, 4, 7, 11])
async def test_edits_that_overtake_each_other(world, gap):
    fw, ids = function("fw"), function("ids")
    await world.create([fw, ids], sites=preferring("a"), placement={"maxSiteShare": 1})
    for functions, best in (([ids, fw], "b"), ([fw, ids], "a"), ([fw, ids], "c"), ([ids, fw], "c"), ([fw, ids], "a")):
        world.edit(functions=functions, sites=preferring(best))
        await world.run(gap)
    await world.run(30)
    assert world.orders() <= {("fw", "ids"), ("ids", "fw")}
    assert not world.failures


@both
async def test_a_new_port_gets_new_pods_before_the_old_ones_go(world, routing):
    await world.create(routing=routing)
    old = world.pods
    world.edit(functions=[function("fw", port=9090)])
    await world.run(30)
    assert not old & world.pods
    assert {service["spec"]["ports"][0]["port"] for service in world.api.all("services").values()} == {9090}
    assert not world.failures


@both
async def test_a_renamed_flow_is_served_throughout(world, routing):
    await world.create(routing=routing)
    world.edit(flows=[chains.flow("renamed", query="web")])
    await world.run(30)
    assert len(world.api.all("httproutes")) == (2 if routing == "gateway" else 0)
    assert not world.failures


async def test_a_new_function_that_never_starts_takes_no_traffic(world):
    await world.create()
    world.quota = len(world.pods)
    world.edit(functions=[function("ids"), function("fw")])
    await world.run(90)
    assert world.orders() == {("fw",)}
    assert "exceeded quota" in world.condition("Ready").message
    assert not world.failures


@both
async def test_a_new_function_that_has_no_room_leaves_the_old_one_serving(world, routing):
    await world.create(routing=routing)
    unplaceable = function("ids")
    unplaceable["template"]["spec"]["nodeSelector"] = {"no": "such-node"}
    world.edit(functions=[unplaceable])
    await world.run(90)
    assert world.verdict("Ready") == ("False", "NoRoom")
    assert world.orders() == {("fw",)}
    assert not world.failures


async def test_no_pod_goes_until_the_gateway_accepts_the_new_weights(world):
    world.answers["web"] = 25
    await world.create()
    pods, world.accepting = world.pods, False
    world.edit(functions=at_most(1, "fw"))
    await world.run(60)
    assert world.pods == pods
    assert world.verdict("RoutesAccepted") == ("False", "NotAcknowledged")
    world.accepting = True
    await world.run(7)
    assert world.pods == pods, "the gateway's lag and drainTime come first"
    await world.run(8)
    assert len(world.pods) == 1
    assert not world.failures


async def test_no_pod_goes_while_a_route_cannot_be_written(world):
    world.answers["web"] = 25
    await world.create()
    pods = world.pods
    world.api.fault = lambda method, plural, name: 429 if plural == "httproutes" and method == "PATCH" else None
    world.edit(functions=at_most(1, "fw"))
    await world.run(30)
    assert world.pods == pods
    world.api.fault = lambda *_: None
    await world.until(lambda: len(world.pods) == 1, 20)
    assert not world.failures


@pytest.mark.parametrize("delay", [0.5, 3, 5.5, 8, 12])
async def test_a_restart_in_the_middle_of_a_move(world, delay):
    await world.create([function("fw"), function("ids")], sites=["a"])
    world.edit(functions=[function("ids"), function("fw")], sites=[{"name": "b"}])
    await world.run(delay)
    world.stop()
    await world.run(1)
    await world.start()
    await world.run(40)
    assert set(world.placement()) == {"b"}
    assert len(world.api.all("services")) == 2
    assert not world.failures


async def test_a_standing_decision_costs_one_write_an_interval(world):
    await world.create([function("fw"), function("ids")])
    start = now()
    for step in range(10):
        world.answers["web"] = 15 + 0.001 * step
        await world.run(5)
    assert not world.writes(start, *APPLIED, "events", "configmaps")
    assert len(world.writes(start)) == 10


async def test_a_function_that_scales_to_zero_goes_and_comes_back(world):
    await world.create([function("fw", replicas={"min": 0})], sites=["a"])
    world.edit(sites=[{"name": "a", "maxReplicas": {"fw": 0}}])
    await world.until(lambda: not world.pods, 20)
    assert world.verdict("Ready") == ("False", "NoRoom")
    world.edit(sites=[{"name": "b"}])
    await world.run(30)
    world.failures.clear()
    await world.run(5)
    assert len(world.api.all("services")) == 1
    assert not world.failures


async def test_a_flows_splits_change_together(world):
    await world.create([function("fw", capacity=100), function("ids")])
    before = read_routes(world.api.all("httproutes")).rules
    world.edit(functions=[function("fw", capacity=100, replicas={"min": 6}), function("ids", replicas={"min": 6})])
    world.accepting = False
    await world.run(20)
    after = read_routes(world.api.all("httproutes")).rules
    assert len(after) > len(before)
    assert before.items() <= after.items()


@pytest.mark.parametrize("order", [("ids", "fw", "nat"), ("ids", "nat")], ids=["reordered", "one removed"])
async def test_an_edit_that_resizes_no_function_is_not_reported_as_scaling(world, order):
    functions = {name: function(name) | {"capacity": size} for name, size in (("fw", 100), ("ids", 10), ("nat", 6))}
    await world.create(list(functions.values()))
    await world.run(300)
    before = world.status.last_change
    world.edit(functions=[functions[name] for name in order])
    await world.run(30)
    assert order in world.orders()
    assert world.status.last_change == before
