"""Replicas follow the load, within the chain's limits and mode."""

import math
import os
import re
import sys

import pytest

from e2e.harness import eventually, function, holds
from e2e.harness.api import name_of, run

pytestmark = pytest.mark.side_by_side


def test_replicas_follow_measured_load_up_fivefold_and_down(bench):
    functions = [
        function("fw", capacity=8, rateChange=0.5, replicas={"max": 10}),
        function("ids", capacity=5.5, rateChange=2, replicas={"max": 10}),
        function("nat", capacity=16, replicas={"max": 10}),
    ]
    per_request = {"fw": 1 / 8, "ids": 0.5 / 5.5, "nat": 1 / 16}  # replicas that one request a second takes
    query = f'sum(rate(traefik_router_requests_total{{router=~".*{bench.namespace}.*-ep-entry-.*"}}[10s])) or vector(0)'
    chain = bench.chain(
        functions, flows={"web": {"query": query}}, prometheus={"url": os.environ["PROMETHEUS_URL"]}, unservedTarget=0.1
    ).settle()

    def follows(rate):
        assert chain.status()["flows"][0].get("rate") == pytest.approx(rate, rel=0.15)
        for name, replicas in per_request.items():
            least = math.ceil(rate * replicas)
            assert least <= chain.ready(name) <= least + 1, name
        return True

    with chain.traffic() as traffic:
        for traffic.rate in (6, 30, 6):
            eventually(lambda: follows(traffic.rate), f"replicas to suit {traffic.rate} requests a second")
            chain.wait_steady()
        eventually(lambda: len(chain.objects("Pod")) == len(chain.pods()), "the removed pods to be gone")
        traffic.next(12)

    assert {reply.functions for reply in traffic.replies} == {("fw",), ("fw", "ids", "nat", "app")}
    assert len({reply.sites[0] for reply in traffic.replies}) > 1
    assert chain.status()["lastChange"]["reason"]
    assert any("fw" in event["message"] for event in chain.events())


def test_an_overload_does_not_wait_for_the_interval(bench):
    chain = bench.chain(interval="1h", overloadCheck="1s").settle(fw=2)
    chain.offer(35)
    eventually(lambda: chain.ready("fw") >= 4, "replicas for the overload")
    assert "on an overload" in chain.status()["lastChange"]["reason"]


def test_demand_above_every_cap_gets_the_most_that_fits(bench):
    sites = [{"name": node, "maxReplicas": {"fw": cap}} for node, cap in zip(bench.nodes, (2, 1, 0), strict=False)]
    chain = bench.chain(rate=500, sites=sites).settle(fw=3)
    assert chain.wait_for("CapacitySufficient", False)["message"]
    assert chain.placement("fw") == {bench.nodes[0]: 2, bench.nodes[1]: 1}


def test_a_fractional_rate_is_reported_in_status_metrics_and_the_status_command(bench):
    chain = bench.chain([function("fw", capacity=0.25)], rate=0.375).settle(fw=2)
    status = chain.status()
    assert status["flows"][0]["rate"] == 0.375
    assert status["costPerHour"]["total"] == 2
    assert {site["name"]: site["ready"] for site in status["functions"][0]["sites"]} == chain.placement("fw")
    for kind in ("Ready", "MetricsAvailable", "CapacitySufficient", "RoutesAccepted"):
        chain.wait_for(kind, True)

    shown = run(sys.executable, "-m", "chainscale", "status", "web", "--namespace", bench.namespace).stdout
    assert all(node in shown for node in chain.placement("fw"))

    rate = rf'^chainscale_flow_rate{{chain="web",flow="web",namespace="{bench.namespace}"}} 0.375$'
    assert re.search(rate, bench.operator.metrics(), re.MULTILINE)
    bench.api.delete("ServiceChain", "web", bench.namespace)
    eventually(lambda: bench.namespace not in bench.operator.metrics(), "the chain's series to go")


def test_preview_changes_nothing_and_paused_holds_the_replicas(bench):
    chain = bench.chain(mode="Preview")
    eventually(lambda: chain.desired() == {"fw": 2}, "a decision to be reported")
    kinds = ("Deployment", "Service", "HTTPRoute", "PodDisruptionBudget")
    holds(lambda: not [name_of(item) for kind in kinds for item in chain.objects(kind)], "nothing is created", 5)

    chain.edit(mode="Active")
    pods = chain.settle(fw=2).pods()
    with chain.traffic() as traffic:
        chain.edit(mode="Paused")
        chain.offer(35)
        holds(lambda: chain.pods() == pods, "a paused chain keeps its pods", 7)
        chain.edit(mode="Preview")
        eventually(lambda: chain.desired()["fw"] >= 4, "the preview to want more")
        holds(lambda: chain.pods() == pods, "a chain in preview keeps its pods", 5)
        chain.edit(mode="Active")
        chain.wait_steady(fw=4)
        traffic.next(15)
