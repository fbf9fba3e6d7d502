"""Every algorithm and rounding scales a real chain."""

import re

import pytest
import yaml

from e2e.harness import eventually, function, holds
from e2e.harness.manifests import CHECKOUT

pytestmark = pytest.mark.side_by_side

SHORT_EPISODES = {"slot": "4s", "horizon": 6, "window": 3}
ALGORITHMS = {
    "rhc": {"name": "rhc", "rhc": SHORT_EPISODES},
    # A learned range would rightly stay wide after the test's jump, and keep replicas for it.
    "rap": {"name": "rap", "rhc": SHORT_EPISODES | {"uncertainty": {"error": 0.3}}},
    "polar": {"name": "polar", "polar": {"horizon": 4}},
    "backpressure": {"name": "backpressure", "backpressure": {"placementEvery": 2}},
    "owdr": {"rounding": "owdr"},
}


@pytest.mark.parametrize("name", ALGORITHMS)
def test_a_chain_is_scaled_up_and_down_by(bench, name):
    functions = [function("fw", rateChange=0.5, replicas={"max": 4}), function("ids", replicas={"max": 4})]
    chain = bench.chain(functions, rate=5, algorithm=ALGORITHMS[name], unservedTarget=0.1)
    chain.wait_for("Ready", True)
    chain.wait_serving()
    with chain.traffic() as traffic:
        chain.offer(25)
        eventually(lambda: chain.ready("fw") >= 3 and chain.ready("ids") >= 2, "replicas for 25 requests a second")
        traffic.next(15)
        chain.offer(5)
        eventually(lambda: chain.ready("fw") <= 2, "fewer replicas")
        traffic.next(30)
    assert {reply.functions for reply in traffic.replies} == {("fw",), ("fw", "ids", "app")}


def test_rdip_spills_into_the_cloud_only_when_the_edge_is_full(bench):
    text = (CHECKOUT / "examples/edge-and-cloud.yaml").read_text()
    example = yaml.safe_load(re.sub(r"node-(\d)", lambda match: bench.nodes[int(match[1]) - 1], text))["spec"]
    (ids,), (flow,), (*edge, cloud) = example.pop("functions"), example.pop("flows"), bench.nodes[:3]
    del example["prometheus"], example["routing"]
    ids |= {key: function("ids")[key] for key in ("template", "startupTime", "replicas")}
    chain = bench.chain([ids], rate=5, flows={"web": {"source": flow["source"]}}, **example).settle()

    with chain.traffic(10) as traffic:
        chain.offer(25)
        chain.wait_steady(ids=3)
        assert set(chain.placement("ids")) == set(edge)
        assert not chain.objects("Pod", site=cloud)
        chain.offer(45)
        eventually(lambda: chain.placement("ids")[cloud], "a replica in the cloud")
        assert [len(chain.pods(site=node)) for node in edge] == [2, 2]
        eventually(lambda: {reply.sites[0] for reply in traffic.next(30)} == {*edge, cloud}, "traffic at every site")
        chain.offer(5)
        eventually(lambda: not chain.objects("Pod", site=cloud), "the cloud to be given up")
        assert {reply.sites[0] for reply in traffic.next(20)} <= set(edge)


def test_robust_rhc_keeps_its_episode_and_its_pods_through_a_restart(bench):
    operator = bench.own_operator()
    options = {"slot": "20s", "horizon": 30, "window": 4, "uncertainty": {"error": 2}}
    chain = bench.chain(algorithm={"name": "robust-rhc", "rhc": options}).settle(fw=2)

    def facts():
        return chain.status().get("facts", {})

    with chain.traffic() as traffic:
        eventually(lambda: facts().get("guarantee") == "holds", "a certified policy")
        chain.wait_steady()
        before, pods = facts(), chain.pods()
        assert float(before["certifiedRatio"]) >= 1
        operator.stop()
        chain.offer(14.5)
        operator.start()
        eventually(lambda: chain.status()["flows"][0].get("rate") == 14.5, "the new operator to decide")
        holds(lambda: chain.pods() == pods, "no pod has moved", 12)
        for fact in ("guarantee", "certifiedRatio", "episodeStart"):
            assert facts()[fact] == before[fact]
        chain.scale_up(traffic)
