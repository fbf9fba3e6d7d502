"""Functions on more nodes than a rule can name."""

import pytest

from chainscale.kube.httproutes import read_routes
from tests import chains
from tests.kube.virtual import now
from tests.kube.world import function, node, on_many_nodes


def wide_services(world):
    return world.api.all("services").keys() - world.api.all("deployments").keys()


async def reached(world, name="fw"):
    """The sites of a function that requests pass now."""
    world.paths.clear()
    await world.run(3)
    assert max(map(len, read_routes(world.api.all("httproutes")).rules.values())) <= 16
    return {site for path in world.paths for passed, site in path if passed == name}


@pytest.mark.parametrize("fee", [0, 0.001])
async def test_a_crowd_reaches_every_node_and_leaves_nothing_behind(world, fee):
    await on_many_nodes(world, 100, fee=fee)
    assert not wide_services(world)
    world.answers["web"] = 200
    await world.run(30)
    assert len(world.placement()) >= 20
    assert await reached(world) == world.placement().keys()
    assert world.verdict("CapacitySufficient") == ("True", "WithinLimits")
    world.edit(functions=[function("fw", replicas={"max": 12})])
    await world.run(40)
    assert await reached(world) == world.placement().keys()
    assert not wide_services(world)
    assert not world.failures


@pytest.mark.parametrize("capacities", [(10, 10), (10, 50), (50, 10), (10, 50, 10), (400, 10)], ids=str)
async def test_every_function_is_passed_in_order_at_all_its_sites(world, capacities):
    names = [f"f{m}" for m in range(len(capacities))]
    await on_many_nodes(world, 180, [function(name, capacity=c) for name, c in zip(names, capacities, strict=True)])
    for name in names:
        assert await reached(world, name) == world.placement(name).keys()
    assert world.orders() == {tuple(names)}
    assert len(read_routes(world.api.all("httproutes")).rules) <= 16
    assert not world.failures


async def test_flows_share_a_wide_service_and_keep_their_own_ways(world):
    flows = [chains.flow(name, query="web", hostnames=[f"{name}.example.com"], through=[*name]) for name in ("xy", "x")]
    await on_many_nodes(world, 90, [function("x"), function("y")], flows=flows)
    assert await reached(world, "x") == world.placement("x").keys()
    assert len(wide_services(world)) == 1
    assert world.orders() == {("x", "y"), ("x",)}
    assert not world.failures


async def test_a_restart_writes_nothing_and_a_wide_service_needs_no_operator_to_fail_over(world):
    await on_many_nodes(world, 180, settle=60)
    world.stop()
    since = now()
    await world.start()
    await world.run(10)
    assert not world.writes(since, "httproutes", "services", "deployments")
    world.stop()
    world.kill(lost := min(world.placement()))
    await world.run(3)
    assert await reached(world) == world.placement().keys() - {lost}
    assert not world.failures


@pytest.mark.parametrize("refused", [0, 15])
async def test_no_request_meets_a_pod_of_another_port(world, refused):
    await on_many_nodes(world, 180)
    world.api.fault = lambda method, plural, _: 429 if (method, plural) == ("PATCH", "httproutes") else None
    world.edit(functions=[function("fw", port=9090)])
    await world.run(refused)
    world.api.fault = lambda *_: None
    await world.run(70)
    assert {service["spec"]["ports"][0]["port"] for service in world.api.all("services").values()} == {9090}
    assert await reached(world) == world.placement().keys()
    assert not world.failures


async def test_nor_one_whose_service_is_gone_and_whose_deployment_is_not(world):
    await on_many_nodes(world, 180)
    world.api.fault = lambda method, plural, _: 429 if (method, plural) == ("DELETE", "deployments") else None
    world.edit(functions=[function("fw", port=9090)])
    await world.run(60)
    assert {service["spec"]["ports"][0]["port"] for service in world.api.all("services").values()} == {9090}
    assert not world.failures


async def test_a_new_port_does_not_wait_for_a_wide_service_whose_pods_have_all_failed(world):
    await on_many_nodes(world, 180)
    world.quota = 0
    for name in world.pods:
        world.api.delete("pods", name)
    await world.run(5)
    world.edit(functions=[function("fw", port=9090)])
    await world.run(5)
    assert 9090 in {
        deployment["spec"]["template"]["spec"]["containers"][0]["startupProbe"]["tcpSocket"]["port"]
        for deployment in world.api.all("deployments").values()
    }
    world.quota = None
    await world.run(60)
    world.failures.clear()
    assert await reached(world) == world.placement().keys() != set()
    assert not world.failures


async def test_a_site_that_was_draining_stays_while_it_stands_in_for_a_wide_service(world):
    await on_many_nodes(world, 180)
    world.api.put("nodes", node("b", unschedulable=True))
    await world.run(5.5)
    world.edit(functions=[function("fw", port=9090)])
    await world.run(45)
    assert "b" not in world.placement()
    assert not world.failures


async def test_a_wide_service_that_is_deleted_by_hand_comes_back(world):
    await on_many_nodes(world, 180)
    world.api.delete("services", *wide_services(world))
    await world.run(15)
    world.failures.clear()
    assert await reached(world) == world.placement().keys()
    assert not world.failures


async def test_a_chain_that_cannot_use_a_wide_service_says_what_it_loses(world):
    await on_many_nodes(world, 200, ramp={"traffic": 50})
    assert len(await reached(world)) == 16
    assert world.verdict("CapacitySufficient") == ("False", "TooManySites")
    assert "topologyKey" in world.condition("CapacitySufficient").message
    assert not wide_services(world)
