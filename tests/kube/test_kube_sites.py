"""Sites, room and replica counts, from nodes and pods."""

import asyncio

import numpy as np
import pytest

from chainscale.kube.census import take_census
from chainscale.kube.inventory import Node, Pod
from chainscale.kube.scheduling import obstacle
from chainscale.kube.sites import alike, survey
from tests import chains
from tests.kube.world import function, node

ZONE = "topology.kubernetes.io/zone"
TAINT = {"key": "team", "value": "a", "effect": "NoSchedule"}


def requiring(**rule):
    terms = {"nodeSelectorTerms": [{"matchExpressions": [{"key": "cores", **rule}]}]}
    return {"affinity": {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": terms}}}


def needing(cpu):
    container = {"name": "main", "image": "x", "resources": {"requests": {"cpu": cpu}}}
    return function("fw", template={"spec": {"containers": [container]}})


@pytest.mark.parametrize(
    ("taint", "pod", "fits"),
    [
        (TAINT, {}, False),
        (TAINT | {"effect": "PreferNoSchedule"}, {}, True),
        (TAINT, {"tolerations": [TAINT]}, True),
        (TAINT, {"tolerations": [TAINT | {"value": "b"}]}, False),
        (TAINT, {"tolerations": [TAINT | {"effect": "NoExecute"}]}, False),
        (TAINT, {"tolerations": [{"operator": "Exists"}]}, True),
        (TAINT, {"tolerations": [{"key": "other", "operator": "Exists"}]}, False),
        (None, {"nodeSelector": {"cores": "8"}}, True),
        (None, {"nodeSelector": {"cores": "4"}}, False),
        (None, requiring(operator="NotIn", values=["8"]), False),
        (None, requiring(operator="Gt", values=["4"]), True),
        (None, requiring(operator="Lt", values=["4"]), False),
        (None, requiring(operator="DoesNotExist"), False),
    ],
)
def test_whether_a_node_takes_a_pod(taint, pod, fits):
    assert (obstacle(Node.of(node("a", {"cores": "8"}, taints=[taint] if taint else [])), pod) is None) == fits


def test_a_zone_has_the_room_of_its_usable_nodes_less_what_others_request():
    nodes = [node("a", {ZONE: "x"}, cpu="4"), node("b", {ZONE: "x"}, cpu="2500m"), node("d")]
    nodes += [node("c", {ZONE: "x"}, unschedulable=True), node("e", {ZONE: "y"}, ready=False)]
    spec = chains.spec([needing("1")], sites=(), placement={"topologyKey": ZONE})
    found = survey(spec, list(map(Node.of, nodes)), {"a": {"cpu": 1}, "b": {"cpu": 3}}, ())
    assert found.problem.sites == ("x", "y")
    assert found.problem.budget[0, found.problem.resources.index("cpu")] == 3
    assert found.closed == {(0, 1): "not ready"}


def test_of_too_many_nodes_those_in_use_stay_sites():
    nodes = [Node.of(node(f"n{number}")) for number in range(400)]
    in_use = {f"n{number}" for number in range(0, 400, 10)}
    sites = survey(chains.spec(sites=()), nodes, {}, in_use).problem.sites
    assert len(sites) == 256
    assert in_use <= set(sites)


@pytest.mark.parametrize(("used_by_others", "same"), [(5, True), (60, False)])
def test_other_pods_change_the_problem_only_when_room_is_short(used_by_others, same):
    spec, nodes = chains.spec([needing("1")]), [Node.of(node("a"))]
    before, after = (survey(spec, nodes, {"a": {"cpu": used}}, ()).problem for used in (0, used_by_others))
    assert alike(before, after, np.array([[3]])) == same


@pytest.mark.parametrize(("asked", "ready"), [(2, 2), (5, 3)])
def test_surge_terminating_and_lost_pods_do_not_count(asked, ready):
    def pod(on="a", is_ready=True, terminating=False):
        return Pod(on, {}, "web", "fw", is_ready, terminating, None)

    pods = [pod(), pod(), pod(), pod(terminating=True), pod(is_ready=False), pod(on="lost"), pod(on="deleted")]
    objects = {"Deployment": {"fw": {"metadata": {}, "spec": {"replicas": asked}}}, "Service": {"fw": {}}}
    nodes = {"a": Node.of(node("a")), "lost": Node.of(node("lost", ready=False))}
    assert take_census(objects, pods, nodes).replicas["fw"].ready == ready


async def test_pods_wait_for_a_node_autoscaler_in_a_zone_with_a_budget(world):
    world.api.put("nodes", node("b", {ZONE: "b"}))
    world.broken["empty"] = "Unschedulable"
    sites = [{"name": "empty", "resources": {"cpu": 8}}, {"name": "b", "priceFactor": 9}]
    await world.create([needing("1")], sites=sites, placement={"topologyKey": ZONE}, interval="30s", settle=590)
    assert len(world.pods) > world.placement().total()
    await world.run(120)
    assert len(world.pods) == world.placement()["b"] >= 2


async def test_a_full_node_gets_no_pod(world):
    container = {"resources": {"requests": {"cpu": "63500m"}}}
    world.api.put(
        "pods", {"metadata": {"name": "big"}, "spec": {"nodeName": "a", "containers": [container]}, "status": {}}
    )
    await world.create([needing("1")], sites=["a", {"name": "b", "priceFactor": 9}], settle=0)
    await asyncio.sleep(1)
    assert [found["metadata"]["labels"]["chainscale.io/site"] for found in world.api.all("deployments").values()] == [
        "b"
    ]


async def test_a_hostname_that_another_chain_has_too_is_reported(world):
    await world.create()
    entry = next(
        r for r in world.api.all("httproutes").values() if r["metadata"]["labels"]["chainscale.io/role"] == "entry"
    )
    labels = entry["metadata"]["labels"] | {"chainscale.io/chain": "other"}
    world.api.put("httproutes", {"metadata": {"name": "other", "labels": labels}, "spec": entry["spec"]})
    await world.run(6)
    assert "SharedHostname" in world.events()
    world.api.delete("httproutes", "other")
    await world.run(6)
    assert world.verdict("RoutesAccepted") == ("True", "Accepted")
