"""Requests pass their functions in order, in the shares that the weights give."""

import json
import time
from collections import Counter

import pytest

from e2e.harness import eventually, function
from e2e.harness.api import is_live, label, name_of
from e2e.harness.manifests import pod_spec

pytestmark = pytest.mark.side_by_side

HOP_HEADER = "X-Chainscale-Hop"


def hop_rules(chain):
    """Backends by the token that leads to them."""
    rules = [rule for route in chain.objects("HTTPRoute", role="hop") for rule in route["spec"]["rules"]]
    return {rule["matches"][0]["headers"][0]["value"]: rule["backendRefs"] for rule in rules}


def path_shares(chain):
    """The share of requests that the routes send along each sequence of sites."""
    hops, sites = hop_rules(chain), {name_of(service): label(service, "site") for service in chain.objects("Service")}

    def walk(backends, path, share):
        total = sum(backend["weight"] for backend in backends)
        for backend in backends:
            if tokens := backend["filters"][0]["requestHeaderModifier"].get("set"):
                onward = hops[tokens[0]["value"]]
                yield from walk(onward, (*path, sites[backend["name"]]), share * backend["weight"] / total)
            else:
                yield path, share

    (entry,) = chain.objects("HTTPRoute", role="entry")
    return dict(walk(entry["spec"]["rules"][0]["backendRefs"], (), 1))


def test_measured_shares_are_within_three_points_of_the_weights(bench):
    chain = bench.chain([function("fw", capacity=10), function("ids", capacity=16)], rate=25).settle(fw=3, ids=2)

    def measure():
        # A gateway restarts its round robin whenever any chain's routes change, so take many requests, and quickly.
        before = path_shares(chain)
        with chain.traffic(100) as traffic:
            traffic.next(300)  # time for the gateway to load these weights
            replies = traffic.next(1000)
        return path_shares(chain) == before and (before, replies)

    weights, replies = eventually(measure, "the weights to stand")
    measured = Counter(reply.sites[:-1] for reply in replies)
    assert len(weights) > 1
    assert {path: count / len(replies) for path, count in measured.items()} == pytest.approx(weights, abs=0.03)
    assert {reply.functions for reply in replies} == {("fw", "ids", "app")}


def test_each_flow_passes_its_functions_in_order_even_with_a_forged_hop_header(bench):
    flows = {"web": {}, "mail": {"through": ["nat", "fw"]}}
    chain = bench.chain([function("fw"), function("ids"), function("nat")], rate=7, flows=flows)
    chain.settle(fw=2, ids=1, nat=2).wait_serving("mail")  # the flows share replicas

    for token in ["made-up", *hop_rules(chain)]:
        for flow, order in {"web": ("fw", "ids", "nat", "app"), "mail": ("nat", "fw", "app")}.items():
            with chain.traffic(30, flow, headers={HOP_HEADER: token}) as traffic:
                traffic.next(4)
            assert {reply.functions for reply in traffic.replies} == {order}
            assert not any(HOP_HEADER.lower() in reply.headers for reply in traffic.replies)


def test_two_chains_of_one_name_in_two_namespaces_share_the_gateway(bench):
    chains = {
        stamp: place.chain([function("fw", stamp=f"{stamp}-fw"), function("ids", stamp=f"{stamp}-ids")], rate=5)
        for stamp, place in {"left": bench, "right": bench.neighbour()}.items()
    }
    with chains["left"].settle().traffic() as left:
        with chains["right"].settle().traffic() as right:
            right.next(20)
        bench.api.delete("ServiceChain", "web", chains["right"].namespace)
        eventually(lambda: not chains["right"].objects("Pod"), "the second chain's pods to go")
        left.next(15)
    for stamp, traffic in {"left": left, "right": right}.items():
        assert {reply.functions for reply in traffic.replies} == {(f"{stamp}-fw", f"{stamp}-ids", "app")}


def test_edits_change_a_chain_in_place_and_no_request_skips_a_function(bench):
    fw, ids, nat = function("fw"), function("ids", capacity=20), function("nat", capacity=20)
    versions = [
        ([fw, ids], ("fw", "ids", "app")),
        ([ids, fw], ("ids", "fw", "app")),
        ([ids, nat, fw], ("ids", "nat", "fw", "app")),
        ([nat, fw], ("nat", "fw", "app")),
    ]
    chain = bench.chain(versions[0][0]).settle(fw=2)
    pods = chain.pods(function="fw")
    with chain.traffic(10) as traffic:
        for functions, order in versions:
            chain.edit(functions=functions)
            eventually(lambda order=order: {r.functions for r in traffic.next(10)} == {order}, f"the order {order}")
        eventually(lambda: not chain.objects("Pod", function="ids"), "the removed function's pods to go")
        traffic.next(20)
    assert {reply.functions for reply in traffic.replies} == {order for _, order in versions}
    assert pods <= chain.pods()
    for kind in ("Deployment", "Service", "PodDisruptionBudget"):
        eventually(lambda kind=kind: not chain.objects(kind, function="ids"), f"the removed function's {kind} to go")


def test_a_new_template_rolls_out_and_its_surge_does_not_distort_the_counts(bench):
    chain = bench.chain().settle(fw=2)
    placement, counts = chain.placement("fw"), set()

    def rolled_out():
        status = chain.status()
        counts.add((status["desiredReplicas"], status["readyReplicas"]))
        return not old & {name_of(pod) for pod in chain.objects("Pod")}

    with chain.traffic(10) as traffic:
        old = chain.pods()
        chain.edit(functions=[function("fw", stamp="fw2")])
        eventually(rolled_out, "the old pods to be gone")
        assert {reply.functions for reply in traffic.next(20)} == {("fw2", "app")}
    assert counts == {(2, 2)}
    assert chain.placement("fw") == placement


@pytest.mark.parametrize("mode", ["Active", "Paused"])
def test_traffic_flows_again_within_ten_seconds_of_a_sites_last_pod_going(bench, mode):
    # The interval is too long to help, and the quota keeps the pod from coming back.
    chain = bench.chain([function("fw"), function("ids")], interval="10m").settle()
    chain.edit(mode=mode)
    bench.forbid_new_pods()
    with chain.traffic(10, lossy=True) as traffic:
        for stage, name in enumerate(("fw", "ids")):
            site = traffic.next(1)[0].sites[stage]
            lost = time.time()
            for pod in filter(is_live, chain.objects("Pod", function=name, site=site)):
                bench.api.delete("Pod", name_of(pod), bench.namespace, gracePeriodSeconds=0)
            eventually(lambda lost=lost: time.time() > lost + 10, "ten seconds")
            later = traffic.next(30)
            assert not [reply for reply in traffic.failures() if reply.sent > lost + 10], traffic.summary()
            assert site not in {reply.sites[stage] for reply in later}


def test_plain_tcp_functions_are_steered_from_the_config_map(bench):
    rule = {"apiGroups": [""], "resources": ["configmaps"], "resourceNames": ["weights"], "verbs": ["get"]}
    bench.apply("Role", "weights", rules=[rule])
    role = {"apiGroup": "rbac.authorization.k8s.io", "kind": "Role", "name": "weights"}
    bench.apply("RoleBinding", "weights", roleRef=role, subjects=[{"kind": "ServiceAccount", "name": "default"}])
    bench.backend("echo", "tcp_function.py")
    bench.apply("Pod", "client", spec=pod_spec("client", "tcp_function.py", CLIENT=1))
    chain = bench.chain(
        [function(name, capacity, program="tcp_function.py") for name, capacity in (("fw", 10), ("nat", 40))],
        rate=5,
        flows={"web": {"backend": {"name": "echo", "port": 80}}},
        routing={"configMap": {"name": "weights"}},
    )

    def lines():
        return bench.api.log("client", bench.namespace).split("\n")[:-1]

    def next_lines(count):
        start = len(lines())
        return eventually(lambda: len(fresh := lines()[start:]) >= count and fresh, f"{count} connections")

    def weights():
        routing = json.loads(bench.api.get("ConfigMap", "weights", bench.namespace)["data"]["routing.json"])
        backends = routing["flows"][0]["hops"][0]["splits"][0]["backends"]
        return {backend["site"]: backend["weight"] / sum(b["weight"] for b in backends) for backend in backends}

    def shares_match():
        sites = Counter(line.split()[1].removeprefix("fw@") for line in next_lines(100))
        assert len(sites) > 1
        assert {site: count / sites.total() for site, count in sites.items()} == pytest.approx(weights(), abs=0.03)
        return True

    chain.wait_steady()
    eventually(lambda: all(line.startswith("ok") for line in next_lines(20)), "connections to succeed")
    start = len(lines())
    chain.offer(25)
    chain.wait_steady(fw=3)
    eventually(shares_match, "connections to follow the new weights")
    passed = Counter(" ".join(stop.split("@")[0] for stop in line.split()) for line in lines()[start:])
    assert set(passed) == {"ok fw nat echo"}, passed
    assert not chain.objects("HTTPRoute")
