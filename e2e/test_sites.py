"""A site that cannot take pods hands its share to the others."""

import os
import time
from contextlib import contextmanager

import pytest

from e2e.harness import eventually, function, holds, kubectl
from e2e.harness.api import is_ready
from e2e.harness.manifests import pod_spec

INTERVAL, STARTUP = 5, 15
RECOVERY = 2 * INTERVAL + STARTUP


def preferring(bench, node, fw=None, **fields):
    """A chain whose cheapest site is that node."""
    sites = [{"name": name, "priceFactor": 1 if name == node else 2} for name in bench.nodes]
    fw = (fw or function("fw")) | {"startupTime": f"{STARTUP}s"}
    return bench.chain([fw], interval=f"{INTERVAL}s", sites=sites, **fields)


def recovers(chain, without, replicas, since):
    def moved():
        placement = chain.placement("fw")
        assert without not in placement
        assert placement.total() >= replicas
        return True

    eventually(moved, f"{replicas} ready replicas, none on {without}", since + RECOVERY - time.monotonic())


def bypasses(traffic, node, requests=30):
    return not any(reply.problem or reply.sites[0] == node for reply in traffic.next(requests))


def avoided(chain):
    return {site["name"] for site in chain.status().get("unavailableSites", [])}


def tries_then_avoids(chain, node):
    # The scheduler refuses a pod so quickly that its Deployment may come and go between two looks.
    eventually(lambda: chain.objects("Deployment", site=node) or node in avoided(chain), "a try at the cheapest site")
    recovers(chain, node, 2, time.monotonic())
    eventually(lambda: node in avoided(chain), "the site to be reported")
    chain.wait_serving()


@pytest.mark.side_by_side
def test_an_image_that_one_site_cannot_pull(bench):
    node, fw = bench.nodes[-1], function("fw")
    fw["template"]["spec"]["containers"][0]["image"] = os.environ["PARTIAL_IMAGE"]
    chain = preferring(bench, node, fw)
    tries_then_avoids(chain, node)


@pytest.mark.side_by_side
def test_a_pod_that_cannot_be_scheduled(bench):
    node = bench.nodes[0]
    against = {
        "topologyKey": "kubernetes.io/hostname",
        "labelSelector": {"matchLabels": {"chainscale.io/chain": "web"}},
    }
    repelling = {"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [against]}}
    bench.apply("Pod", "blocker", spec=pod_spec("blocker") | {"nodeName": node, "affinity": repelling})
    eventually(lambda: is_ready(bench.api.get("Pod", "blocker", bench.namespace)), "the pod that blocks the node")
    chain = preferring(bench, node)
    tries_then_avoids(chain, node)


@pytest.mark.side_by_side
def test_a_quota_that_refuses_pods(bench):
    chain = preferring(bench, bench.nodes[0]).settle(fw=2)
    pods = chain.pods()
    with chain.traffic() as traffic:
        bench.forbid_new_pods()
        chain.offer(35)
        eventually(lambda: "quota" in str(chain.status()).lower(), "the quota to be reported")
        holds(lambda: chain.pods() == pods, "the pods that serve are kept", RECOVERY)
        bench.api.delete("ResourceQuota", "full", bench.namespace)
        recovers(chain, None, 4, time.monotonic())
        traffic.next(15)


@contextmanager
def cordoned(node):
    kubectl("cordon", node)
    try:
        yield
    finally:
        kubectl("uncordon", node)


@contextmanager
def tainted(node):
    kubectl("taint", "node", node, "e2e.chainscale.io/busy:NoSchedule")
    try:
        yield
    finally:
        kubectl("taint", "node", node, "e2e.chainscale.io/busy-")


@contextmanager
def drained(node):
    try:
        kubectl("drain", node, "--pod-selector=chainscale.io/chain", "--force", "--timeout=3m")
        yield
    finally:
        kubectl("uncordon", node)


@pytest.mark.parametrize("out_of_use", [cordoned, tainted, drained])
def test_a_node_that_is_taken_out_of_use(bench, out_of_use):
    chain = bench.chain([function("fw", startupTime=f"{STARTUP}s")], interval=f"{INTERVAL}s").settle(fw=2)
    node = min(chain.placement("fw"))
    # A drain evicts the site's last pod before the weights can move, which fails its share for a moment.
    with chain.traffic(10, lossy=out_of_use is drained) as traffic:
        since = time.monotonic()
        with out_of_use(node):
            recovers(chain, node, 2, since)
            eventually(lambda: bypasses(traffic, node), "the gateway to follow", since + RECOVERY - time.monotonic())
    failed = [reply.sent for reply in traffic.failures()]
    assert not failed or max(failed) - min(failed) < 10, traffic.summary()


def test_a_node_that_is_lost(bench):
    # Its kubelet runs on, but to the control plane the node is gone, as when a cloud takes the machine away.
    chain = bench.chain([function("fw", startupTime=f"{STARTUP}s")], interval=f"{INTERVAL}s").settle(fw=2)
    # Never the first node: kube-proxy exits when its Node is deleted, and the sandbox's only one belongs to that.
    name = max(chain.placement("fw"))
    assert name != bench.nodes[0]
    node = bench.api.get("Node", name)
    with chain.traffic(10, lossy=True) as traffic:
        since = time.monotonic()
        bench.api.delete("Node", name)
        try:
            eventually(lambda: bypasses(traffic, name, 10), "rerouting", 10)
            elsewhere = f"two ready replicas, none on {name}"
            wait = since + RECOVERY - time.monotonic()
            eventually(lambda: chain.ready("fw") - chain.placement("fw")[name] >= 2, elsewhere, wait)
        finally:
            metadata = {key: node["metadata"].get(key, {}) for key in ("labels", "annotations")}
            bench.api.apply("Node", name, metadata=metadata, spec=node["spec"], status=node["status"])
            eventually(lambda: not bench.api.get("Node", name)["spec"].get("taints"), "the node to be back")
