"""Wide chains fit the API server's limits. No pod runs: there would be hundreds."""

import base64
import json

import numpy as np
import pytest

from chainscale.control import Controller, Observation, State
from chainscale.kube.render import render
from chainscale.model import build_problem
from chainscale.spec import ServiceChain, parse_spec
from e2e.harness import eventually, kubectl
from tests.kube.wide import wide_chain

pytestmark = pytest.mark.side_by_side


def test_the_routes_of_50_sites_and_30_flows_are_accepted(bench):
    raw, rates = wide_chain(50, 30)
    spec = parse_spec(raw)
    problem = build_problem(spec)
    _, decision = Controller(problem, spec.algorithm).step(State(), Observation(0, np.array(rates, float)))
    chain = ServiceChain.model_construct(metadata={"name": "wide", "namespace": bench.namespace}, spec=spec)
    routes = [manifest for manifest in render(chain, problem, decision) if manifest["kind"] == "HTTPRoute"]
    assert len(routes) > 30 + 1, "the hop rules should need several routes"
    listed = json.dumps({"apiVersion": "v1", "kind": "List", "items": routes})
    answers = kubectl("apply", "--server-side", "--dry-run=server", "--filename=-", stdin=listed).stdout
    assert len(answers.splitlines()) == len(routes)


def test_status_and_state_of_200_sites_and_100_flows_are_small(bench):
    # Zones with a budget are sites even while they have no node.
    spec, _ = wide_chain(
        200,
        100,
        {"resources": {"pods": 1000}},
        mode="Preview",
        interval="1h",
        placement={"topologyKey": "topology.kubernetes.io/zone"},
        prometheus={"url": bench.prometheus.url, "timeout": "2m"},
    )
    bench.own_operator()  # the first decision takes seconds of CPU, which other tests' chains need
    bench.apply("ServiceChain", "wide", spec=spec)
    status = eventually(lambda: bench.api.get("ServiceChain", "wide", bench.namespace).get("status"), "status", 300)
    assert status["desiredReplicas"] > 1000, status["conditions"]
    (saved,) = eventually(lambda: bench.api.list("ConfigMap", bench.namespace, "chainscale.io/role=state"), "state")
    assert len(json.dumps(status)) < 100_000
    assert len(base64.b64decode(saved["binaryData"]["state"])) < 500_000
