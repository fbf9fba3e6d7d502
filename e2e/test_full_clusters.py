"""Sites that have little room each: more of them than a rule can name, and moves between full ones."""

import json
from collections import Counter

from e2e.harness import eventually, function, holds, kubectl
from e2e.harness.api import is_live, is_ready, label

ZONE, SLOT = "e2e.chainscale.io/zone", "e2e.chainscale.io/slot"


def visit(bench, chain, zones):
    """Three nodes stand for many zones: each takes their labels in turn, and a pod stays once it has been placed."""

    def placed(zone):
        asked = sum(deployment["spec"]["replicas"] for deployment in chain.objects("Deployment", site=zone))
        return 0 < asked == sum(map(is_ready, chain.objects("Pod", site=zone)))

    for first in range(0, len(zones), 3):
        turn = zones[first : first + 3]
        for node, zone in zip(bench.nodes, turn, strict=False):
            kubectl("label", "--overwrite", "node", node, f"{ZONE}={zone}")
        eventually(lambda turn=turn: all(map(placed, turn)), f"the pods of {', '.join(turn)}")


def test_a_flow_reaches_a_function_at_18_sites_and_then_at_12(bench):
    zones = [f"zone-{number}" for number in range(18)]
    fw = function("fw", stamp="$(CHAINSCALE_SITE)", replicas={"min": 18, "max": 18})
    ids = function("ids", capacity=100, replicas={"min": 2, "max": 2})
    sites = [{"name": zone, "maxReplicas": {"fw": 1}, "resources": {"pods": 2}} for zone in zones]
    bench.callback(kubectl, "label", "nodes", "--all", f"{ZONE}-")
    chain = bench.chain([fw, ids], sites=sites, placement={"topologyKey": ZONE})
    visit(bench, chain, zones)
    chain.settle(fw=18).wait_for("CapacitySufficient", True)

    def reached(traffic, count):
        replies = traffic.next(10 * count)
        assert {reply.functions[1:] for reply in replies} == {("ids", "app")}
        requests = Counter(reply.functions[0] for reply in replies)
        assert requests.keys() == {label(pod, "site") for pod in chain.objects("Pod", function="fw") if is_live(pod)}
        assert len(requests) == count
        return max(requests.values()) <= 1.5 * min(requests.values())

    with chain.traffic(30) as traffic:
        eventually(lambda: reached(traffic, 18), "equal shares at 18 sites")
        chain.edit(functions=[fw | {"replicas": {"min": 12, "max": 12}}, ids])
        eventually(
            lambda: len(chain.objects("Service", function="fw")) == 12, "only the sites' own Services to be left"
        )
        eventually(lambda: reached(traffic, 12), "equal shares at 12 sites")


def offer_slots(node, count):
    """A resource that only this test's pods request. None takes it away."""
    status = json.dumps({"status": {"capacity": {SLOT: count}, "allocatable": {SLOT: count}}})
    kubectl("patch", "node", node, "--subresource=status", "--type=merge", "--patch", status)


def with_two_slots_each(bench):
    for node in bench.nodes[:3]:
        bench.callback(offer_slots, node, None)
        offer_slots(node, "2")
    return bench.nodes[:3]


def slotted(name, **fields):
    one = function(name, **fields)
    one["template"]["spec"]["containers"][0]["resources"] = {"limits": {SLOT: 1}}
    return one


def test_functions_take_turns_to_move_between_full_nodes(bench):
    nodes = first, second, third = with_two_slots_each(bench)
    functions = [slotted("fw"), slotted("ids")]

    def preferring(**best):
        def prices(node):
            return {name: {"costs": {"running": 1 if at == node else 50}} for name, at in best.items()}

        return [{"name": node, "functions": prices(node)} for node in nodes]

    def placed():
        return chain.placement("fw"), chain.placement("ids")

    chain = bench.chain(functions, sites=preferring(fw=first, ids=second), placement={"maxSiteShare": 1})
    eventually(lambda: placed() == ({first: 2}, {second: 2}), "each function to fill its cheapest node")
    with chain.settle().traffic() as traffic:
        chain.edit(sites=preferring(fw=second, ids=third))
        eventually(lambda: placed() == ({second: 2}, {third: 2}), "both functions to have moved on by one node")
        traffic.next(15)
    assert "SiteAvoided" not in {event["reason"] for event in chain.events()}


def test_a_full_node_keeps_its_pods_through_a_broken_template_and_takes_a_sound_one(bench):
    cheap, *others = with_two_slots_each(bench)
    sites = [{"name": cheap}, *({"name": node, "priceFactor": 50} for node in others)]
    chain = bench.chain([slotted("fw")], sites=sites, placement={"maxSiteShare": 1})
    eventually(lambda: chain.placement("fw") == {cheap: 2}, "the cheap node to be full")
    broken = slotted("fw")
    broken["template"]["spec"]["containers"][0] |= {"image": "localhost/missing:1", "imagePullPolicy": "Never"}

    with chain.settle(fw=2).traffic() as traffic:
        old, ready = chain.pods(), set()
        chain.edit(functions=[broken])
        tried = {"MakingRoom", "SiteAvoided"}
        eventually(lambda: tried <= {event["reason"] for event in chain.events()}, "a replica to fail elsewhere")
        holds(lambda: old <= chain.pods(), "the old pods stay", 20)

        def rolled_out():
            ready.add(chain.ready("fw"))
            return not old & chain.pods()

        chain.edit(functions=[slotted("fw", stamp="fw2")])
        eventually(rolled_out, "the old pods to be gone")
        eventually(lambda: chain.placement("fw") == {cheap: 2}, "the replica that made room to be back")
        assert {reply.functions for reply in traffic.next(15)} == {("fw2", "app")}
    assert min(ready) == 2
