"""The operator is killed, cut off or refused, and the chain serves on with the same pods."""

import base64
import itertools
import time

import pytest

from e2e.harness import eventually, function, holds
from e2e.harness.api import name_of
from e2e.harness.api_proxy import DROP

pytestmark = pytest.mark.side_by_side

APPLIED = ("deployments", "services", "httproutes", "poddisruptionbudgets")
OWNED = ("Deployment", "Service", "HTTPRoute", "PodDisruptionBudget", "ConfigMap", "Pod")


def test_cut_off_from_the_api_server_for_a_minute(bench):
    proxy = bench.own_operator().proxy
    chain = bench.chain().settle(fw=2)
    pods = chain.pods()
    with chain.traffic() as traffic:
        proxy.fault = lambda call: DROP
        holds(lambda: chain.pods() == pods, "no pod has moved", 60)
        proxy.heal()
        chain.scale_up(traffic)
    assert pods <= chain.pods()


def test_refused_with_429_and_409(bench):
    proxy, fw = bench.own_operator().proxy, function("fw", replicas={"max": 4})
    chain = bench.chain([fw]).settle(fw=2)
    pods = chain.pods()
    with chain.traffic() as traffic:
        for status, refused in ((429, lambda call: True), (409, lambda call: call.is_write)):
            before, start = chain.ready("fw"), time.time()
            # Watches that are open stay so, and the Lease is spared: losing it is another test.
            proxy.fault = lambda call, status=status, refused=refused: (
                status if refused(call) and not call.about("leases") else None
            )
            chain.offer((before + 0.5) * 10)
            eventually(lambda start=start: sum(c.about(*APPLIED) for c in proxy.writes(start)) >= 3, "three attempts")
            assert len(proxy.writes(start)) < 20 * (time.time() - start + 1), "it does not back off"
            proxy.heal()
            chain.wait_steady(fw=before + 1)

        turns = itertools.cycle([429, 409, None])
        proxy.fault = lambda call: next(turns) if call.is_write and call.status is None else None
        chain.edit(functions=[fw, function("ids", capacity=200)])
        eventually(lambda: {r.functions for r in traffic.next(5)} == {("fw", "ids", "app")}, "the new function")
    assert pods <= chain.pods()


def test_killed_in_the_middle_of_an_apply(bench):
    operator = bench.own_operator()
    chain = bench.chain([function("fw"), function("ids")], rate=5).settle(fw=1, ids=1)
    pods, victim, written = chain.pods(), operator.leader(), []

    def die_after_one_write(call):
        if call.pod == victim and written:
            return DROP  # so that it cannot finish the apply, or give up its Lease, on its way out
        if call.pod == victim and call.is_write and call.about(*APPLIED):
            written.append(call)
        return None

    with chain.traffic() as traffic:
        operator.proxy.fault = die_after_one_write
        chain.offer(25)
        eventually(lambda: written and written[0].status, "the apply to begin")
        operator.kill(victim)
        chain.wait_steady(fw=3, ids=3)
        eventually(lambda: len({reply.sites[1] for reply in traffic.next(10)}) > 1, "the new replicas to get traffic")
    assert pods <= chain.pods()


def test_restarts_move_no_pod_even_with_damaged_state_and_deletion_needs_no_operator(bench):
    operator = bench.own_operator()
    # The pods sit where a fresh decision would not put them: their sites have since become a little dearer.
    fw = function("fw", costs={"running": 1, "startup": 10})
    chain = bench.chain([fw], sites=[{"name": node} for node in bench.nodes[1:3]]).settle(fw=2)
    chain.edit(sites=[{"name": node, "priceFactor": 1.01 if n else 1} for n, node in enumerate(bench.nodes[:3])])
    pods = chain.pods()

    with chain.traffic() as traffic:
        for rate, damage in ((14.5, None), (14, b"\x00damaged")):
            operator.stop()
            (state,) = chain.objects("ConfigMap", role="state")
            if damage:
                damaged = {"state": base64.b64encode(damage).decode()}
                bench.api.patch("ConfigMap", name_of(state), bench.namespace, binaryData=damaged)
            chain.offer(rate)
            operator.start()
            eventually(lambda rate=rate: chain.status()["flows"][0].get("rate") == rate, "the new operator to decide")
            holds(lambda: chain.pods() == pods, "no pod has moved", 12)
        chain.scale_up(traffic)
    assert pods <= chain.pods()
    assert chain.objects("ConfigMap", role="state")[0]["binaryData"] != damaged

    operator.stop()
    bench.api.delete("ServiceChain", "web", bench.namespace)
    eventually(lambda: not chain.get() and not any(map(chain.objects, OWNED)), "all that the chain made to go")


def test_nothing_is_written_while_the_decision_stands_whatever_others_add(bench):
    proxy = bench.own_operator().proxy
    chain = bench.chain([function("fw"), function("ids")]).settle(fw=2, ids=2)
    theirs = {"labels": {"example.com/team": "a"}, "annotations": {"example.com/note": "keep"}}
    restarted = {"template": {"metadata": {"annotations": {"example.com/injected": "yes"}}}}

    def applied(since):
        return [call for call in proxy.writes(since) if call.about(*APPLIED)]

    def marked():
        return [(kind, item) for kind in ("Deployment", "Service", "HTTPRoute") for item in chain.objects(kind)]

    with chain.traffic() as traffic:
        bench.api.patch("Deployment", name_of(chain.objects("Deployment")[0]), bench.namespace, spec=restarted)
        eventually(lambda: not applied(time.time() - 12), "the first decision to be fully applied", timeout=90)
        chain.wait_steady()
        chain.offer("15 + 0.01 * sin(vector(time()))")  # real rates never stand still
        start = time.time()
        for kind, item in marked():
            bench.api.patch(kind, name_of(item), bench.namespace, metadata=theirs)
        holds(lambda: not applied(start), "no Deployment, Service or route is written", 20)
        others = [call for call in proxy.writes(start) if not call.about("leases", "configmaps")]
        assert 0 < len(others) <= (time.time() - start) / 2 + 2, "more than one write an interval"

        names = {name_of(item) for _, item in marked()}
        chain.scale_up(traffic)
    for _, item in marked():
        if name_of(item) in names:
            assert all(theirs[part].items() <= item["metadata"][part].items() for part in theirs)
    assert "example.com/injected" in str([item["spec"] for item in chain.objects("Deployment")])
