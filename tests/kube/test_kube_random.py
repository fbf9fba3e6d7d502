"""Any run of edits, cordons, restarts and refused writes fails no request, and leaves nothing behind."""

import asyncio
import random

from hypothesis import given, settings
from hypothesis import strategies as st

from tests.kube.virtual import VirtualLoop
from tests.kube.world import NODES, World, function, node, on_many_nodes

orders = st.lists(st.sampled_from(["fw", "ids", "nat"]), min_size=1, unique=True)
ports, pauses = st.sampled_from([8080, 9090]), st.sampled_from([0.5, 2, 5, 9, 14])
disturbances = st.one_of(
    st.tuples(st.just("cordon"), st.sampled_from([*NODES, None])),
    st.tuples(st.just("mode"), st.sampled_from(["Active", "Paused", "Preview"])),
    st.tuples(st.just("refuse"), st.sampled_from(["httproutes", "configmaps", "deployments", "services", None])),
    st.tuples(st.just("restart"), st.none()),
)
actions = st.one_of(
    st.tuples(st.just("functions"), st.tuples(orders, ports, st.integers(1, 6))),
    st.tuples(st.just("sites"), st.lists(st.sampled_from(NODES), min_size=1, unique=True)),
    st.tuples(st.just("rate"), st.integers(0, 60)),
    disturbances,
)


async def act(world, action, value):
    match action:
        case "functions":
            order, port, most = value
            world.edit(functions=[function(name, port=port, replicas={"max": most}) for name in order])
        case "sites":
            world.edit(sites=[{"name": name} for name in value])
        case "rate":
            world.answers["web"] = value
        case "cordon":
            for name in NODES:
                world.api.put("nodes", node(name, unschedulable=name == value))
        case "mode":
            world.edit(mode=value)
        case "refuse":
            world.api.fault = lambda method, plural, _: (
                429 if plural == value and method in ("PATCH", "DELETE") else None
            )
        case "restart":
            world.stop()
            await world.start()


def nothing_left_behind(world):
    services, deployments = world.api.all("services").keys(), world.api.all("deployments").keys()
    scattered = sum(len(function.sites) > 16 for function in world.status.functions)
    return deployments <= services and len(services - deployments) == scattered


async def play(routing, script):
    world = World()
    if routing == "many nodes":
        await on_many_nodes(world, 180, [function("fw"), function("ids")], settle=15)
    else:
        await world.create([function("fw"), function("ids")], routing=routing, settle=15)
    allowed = {("fw", "ids"), *(tuple(value[0]) for (action, value), _ in script if action == "functions")}
    for (action, value), pause in script:
        await act(world, action, value)
        await world.run(pause)
    for action, value in (("refuse", None), ("cordon", None), ("mode", "Active")):
        await act(world, action, value)
    await world.run(45)
    assert not world.failures
    assert world.orders() <= allowed
    assert world.verdict("Ready") == ("True", "Serving")
    await world.until(lambda: len(world.pods) == world.status.desired_replicas, 30)
    await world.until(lambda: nothing_left_behind(world), 30)
    assert b"InternalError" not in world.telemetry.render()


@settings(max_examples=12)
@given(
    st.sampled_from(["gateway", "configMap"]),
    st.lists(st.tuples(actions, pauses), min_size=4, max_size=10),
)
def test_no_request_fails_or_skips_a_function(routing, script):
    random.seed(0)
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.run(play(routing, script))


resized = st.tuples(st.permutations(["fw", "ids"]), ports, st.sampled_from([12, 17, 24]))
at_many_nodes = st.one_of(st.tuples(st.just("functions"), resized), disturbances)


@settings(max_examples=4)
@given(st.lists(st.tuples(at_many_nodes, pauses), min_size=4, max_size=8))
def test_nor_on_more_nodes_than_a_rule_can_name(script):
    random.seed(0)
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.run(play("many nodes", script))
