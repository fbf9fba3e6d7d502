"""Names, pod templates, routes and the routing document."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainscale.control import Decision
from chainscale.kube import workloads
from chainscale.kube.httproutes import LiveRoutes, read_routes, route_manifests
from chainscale.kube.kinds import SECRET
from chainscale.kube.names import Owner, label_value, object_name
from chainscale.kube.render import render
from chainscale.kube.rules import Backend, reachable
from chainscale.kube.splits import split_flows
from chainscale.model import Routing, build_problem
from chainscale.spec import ServiceChain
from tests import chains

OWNER = Owner("default", "web", "uid")
GATEWAY = {"gateway": {"name": "chains"}}
names = st.text(min_size=1, max_size=253) | st.text("a-.1", min_size=1, max_size=8).map(lambda end: "x" * 70 + end)


@given(st.lists(st.tuples(names, names, names), min_size=2, max_size=8, unique=True))
def test_any_names_give_legal_object_names_that_differ(triples):
    made = {object_name(*parts) for parts in triples}
    assert len(made) == len(triples)
    assert all(re.fullmatch(r"[a-z]([a-z0-9-]{0,61}[a-z0-9])?", name) for name in made)


@given(names)
def test_no_name_has_the_label_of_another(name):
    value = label_value(name)
    assert re.fullmatch(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,61}[A-Za-z0-9])?", value)
    assert value == name or label_value(value) != value


def test_the_border_between_parts_counts():
    assert len({object_name("a-b", "c"), object_name("a", "b-c"), object_name("a.b", "c")}) == 3


def test_names_are_those_of_earlier_releases():
    """A new name would replace every pod at an upgrade."""
    spec = chains.spec([chains.function("firewall")])
    assert Owner("default", "smallest").workload(spec, spec.functions[0], "node-1") == (
        "smallest-firewall-node-1-295d12b46bf6"
    )


@pytest.mark.parametrize("name", ["../../other/secrets/x", "..", "x?watch=1"])
def test_a_name_stays_one_part_of_its_path(name):
    assert re.fullmatch(r"/api/v1/namespaces/mine/secrets/(?!\.\.$)[^/?]+", SECRET.path("mine", name))


def pod(template, **fields):
    spec = chains.spec([chains.function("fw", template={"spec": template}, **fields)])
    return workloads.deployment(OWNER, spec, spec.functions[0], "a", 1, "http://hop")["spec"]["template"]["spec"]


def test_every_alternative_of_the_templates_affinity_is_pinned():
    terms = [{"matchExpressions": [{"key": key, "operator": "Exists"}]} for key in ("gpu", "fpga")]
    required = "requiredDuringSchedulingIgnoredDuringExecution"
    affinity = {"nodeAffinity": {required: {"nodeSelectorTerms": terms}}}
    made = pod({"containers": [{"name": "main", "image": "x"}], "affinity": affinity})
    pin = {"key": "kubernetes.io/hostname", "operator": "In", "values": ["a"]}
    assert made["affinity"]["nodeAffinity"][required]["nodeSelectorTerms"] == [
        {"matchExpressions": [*term["matchExpressions"], pin]} for term in terms
    ]


def test_a_bare_template_waits_for_its_port_and_lingers():
    (container,) = pod({"containers": [{"name": "main", "image": "x"}], "terminationGracePeriodSeconds": 3})[
        "containers"
    ]
    assert container["startupProbe"]["tcpSocket"] == {"port": 8080}
    assert container["lifecycle"]["preStop"] == {"sleep": {"seconds": 3}}
    assert {"name": "CHAINSCALE_NEXT_HOP", "value": "http://hop"} in container["env"]
    assert "startupProbe" not in pod({"containers": [{"name": "main", "image": "x"}]}, protocol="UDP")["containers"][0]


def test_what_the_template_sets_itself_stays():
    own = {
        "name": "main",
        "image": "x",
        "lifecycle": {"preStop": {"exec": {"command": ["drain"]}}},
        "readinessProbe": {"httpGet": {"port": 1}},
    }
    variable = {"name": "CHAINSCALE_NEXT_HOP", "value": "http://sidecar"}
    (container,) = pod({"containers": [own | {"env": [variable]}]})["containers"]
    assert [item for item in container.pop("env") if item["name"] == variable["name"]] == [variable]
    assert container == own


def spread(sites, functions=2, **fields):
    """A chain whose traffic goes from every site to every site, most of it to the later ones."""
    spec = chains.spec(
        [chains.function(f"f{m}") for m in range(functions)], sites=[f"s{i}" for i in range(sites)], **fields
    )
    problem, share = build_problem(spec), np.arange(1, sites + 1) / (sites * (sites + 1) / 2)
    paths = [(0, path, share[list(path)].prod()) for path in np.ndindex(*[sites] * functions)]
    decision = Decision(np.ones(problem.shape, np.int64), Routing.from_paths(problem, paths), np.ones(1), "")
    return spec, problem, decision


def rendered(kind, spec, problem, decision, uid="uid"):
    chain = ServiceChain.model_construct(metadata={"name": "web", "uid": uid}, spec=spec)
    return {item["metadata"]["name"]: item for item in render(chain, problem, decision) if item["kind"] == kind}


def test_wide_splits_keep_their_largest_sites_and_routes_their_limits():
    spec, problem, decision = wide = spread(20, routing=GATEWAY)
    routes = rendered("HTTPRoute", *wide)
    assert max(len(route["spec"]["rules"]) for route in routes.values()) == 16
    live = read_routes(routes)
    assert reachable(live.rules, live.entries) == live.rules.keys()
    assert all(backend.token in live.rules for rule in live.rules.values() for backend in rule if backend.token)
    flow = split_flows(spec, problem, decision.routing, decision.replicas, 16)["web"]
    assert flow.cut
    assert flow.hops[0].splits[None] == {f"s{i}": round(10_000 * (i + 1) / 200) for i in range(4, 20)}


def test_chains_of_one_name_share_no_token():
    one, other = (read_routes(rendered("HTTPRoute", *spread(2, routing=GATEWAY), uid)) for uid in ("one", "other"))
    assert one.rules.keys() & other.rules.keys() == one.entries


@given(st.lists(st.sets(st.integers(0, 60), max_size=50), max_size=6))
def test_a_rule_never_moves_between_routes(generations):
    spec, live, routes = chains.spec(routing=GATEWAY), LiveRoutes(), {}
    for tokens in generations:
        rules = {f"token{number}": (Backend("app", 80, 1, None),) for number in sorted(tokens)}
        routes = {route["metadata"]["name"]: route for route in route_manifests(OWNER, spec, rules, live, routes)}
        before, live = live, read_routes(routes)
        assert live.rules == rules
        assert all(before.home.get(token, home) == home for token, home in live.home.items())
        assert all(1 <= len(route["spec"]["rules"]) <= 16 for route in routes.values())


def test_a_site_that_failed_since_the_weights_were_chosen_gets_nothing():
    spec, problem, decision = spread(3)
    first, second = split_flows(spec, problem, decision.routing, np.array([[1, 0, 1], [0, 1, 0]]))["web"].hops
    assert first.splits == {None: {"s0": 2500, "s2": 7500}}
    assert second.splits == {"s0": {"s1": 10_000}, "s2": {"s1": 10_000}}
    assert not split_flows(spec, problem, decision.routing, np.array([[1, 1, 1], [0, 0, 0]]))


def test_the_document_has_the_fields_that_the_docs_show():
    def fields(value):
        if isinstance(value, dict):
            return {key: fields(item) for key, item in value.items()}
        return fields(value[0]) if isinstance(value, list) else None

    page = (Path(__file__).parents[2] / "docs/routing.md").read_text()
    shown = json.loads(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    written = json.loads(rendered("ConfigMap", *spread(2))["weights"]["data"]["routing.json"])
    assert fields(written) == fields(shown)
    assert written["version"] == shown["version"]
