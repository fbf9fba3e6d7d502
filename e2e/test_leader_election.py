"""Of several operators, one acts on a chain."""

import json

import pytest

from e2e.harness import eventually, holds
from e2e.harness.api import name_of
from e2e.harness.api_proxy import DROP
from e2e.harness.bench import SHARED

pytestmark = pytest.mark.side_by_side


def test_the_standby_takes_over_within_twenty_seconds_and_moves_no_pod(bench):
    operator = bench.own_operator(replicaCount=2)
    chain = bench.chain().settle(fw=2)
    pods, leader = chain.pods(), operator.leader()
    (standby,) = {name_of(pod) for pod in operator.pods()} - {leader}
    assert "\nchainscale_leader 1" in operator.metrics(leader)
    assert "\nchainscale_leader 0" in operator.metrics(standby)
    assert not [call for call in operator.proxy.writes(0) if call.pod == standby and not call.about("leases")]

    with chain.traffic() as traffic:
        # It is silenced first, as in a crash: one that shuts down hands its Lease over at once.
        operator.proxy.fault = lambda call: DROP if call.pod == leader else None
        operator.kill(leader)
        chain.offer(14.5)
        eventually(lambda: chain.status()["flows"][0].get("rate") == 14.5, "another replica to decide", timeout=20)
        assert operator.leader() not in (None, leader)
        holds(lambda: chain.pods() == pods, "no pod has moved", 12)
        chain.scale_up(traffic)
    assert pods <= chain.pods()
    log = bench.api.log(operator.leader(), bench.namespace)
    assert "Scaled" in [json.loads(line).get("reason") for line in log.splitlines()]


def test_a_chain_passes_between_releases_by_its_labels(bench):
    chain, first = bench.chain().settle(fw=2), bench.operator
    pods, second = chain.pods(), bench.own_operator(chainSelector="shard=b")
    eventually(second.leader, "the second release to lead")
    holds(lambda: f'namespace="{bench.namespace}"' not in second.metrics(), "it leaves the chain alone", 4)
    with chain.traffic() as traffic:
        labels = dict.fromkeys(SHARED) | {"shard": "b"}
        bench.api.patch("ServiceChain", "web", bench.namespace, metadata={"labels": labels})
        eventually(lambda: bench.namespace not in first.metrics(), "the first release to let go")
        eventually(lambda: f'namespace="{bench.namespace}"' in second.metrics(), "the second release to decide")
        assert chain.pods() == pods
        chain.scale_up(traffic)
    assert pods <= chain.pods()


def test_a_leader_that_has_lost_its_lease_stops_writing(bench):
    operator = bench.own_operator(replicaCount=2)
    chain = bench.chain().settle(fw=2)
    pods, former = chain.pods(), operator.leader()
    with chain.traffic() as traffic:
        chain.offer("15 + 0.1 * sin(vector(time()))")  # so that whoever leads has a status to write every interval
        operator.proxy.fault = lambda call: DROP if call.pod == former and call.about("leases") else None
        successor = eventually(lambda: (leader := operator.leader()) != former and leader, "a new leader")
        chain.scale_up(traffic)

    writes = operator.proxy.writes(0)
    taken = min(call.time for call in writes if call.pod == successor and call.status == 200)
    assert not [call for call in writes if call.pod == former and call.time > taken and not call.about("leases")]
    assert pods <= chain.pods()
