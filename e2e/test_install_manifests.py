"""`kubectl apply -k deploy/`, and the examples and the dashboard on that operator."""

import json
import os
import re
import shutil

import pytest
import urllib3
import yaml

from e2e.examples import EXAMPLES, localised
from e2e.harness import eventually, function, kubectl
from e2e.harness.bench import Bench
from e2e.harness.chain import Chain
from e2e.harness.manifests import CHECKOUT
from e2e.harness.release import Release

FILES = CHECKOUT / "charts/chainscale/files"


@pytest.fixture(scope="module")
def deployed(api, tmp_path_factory):
    copy = tmp_path_factory.mktemp("checkout")
    for directory in ("crds", "deploy"):
        shutil.copytree(CHECKOUT / directory, copy / directory)
    repository, _, tag = os.environ["OPERATOR_IMAGE"].rpartition(":")
    kustomization = copy / "deploy/kustomization.yaml"
    image = f"newName: {repository}\n    newTag: {tag!r}"
    kustomization.write_text(kustomization.read_text().replace("newName: chainscale", image))
    release = Release(api, "chainscale")
    try:
        applied = kubectl("apply", "--kustomize", copy / "deploy")
        assert "PodSecurity" not in applied.stderr
        release.wait_ready(2)
        yield release
    finally:
        kubectl("delete", "--filename", copy / "deploy/operator.yaml", "--ignore-not-found")


@pytest.fixture
def bench(request, api, deployed):
    with Bench(api, None, request.node.name) as bench:
        bench.operator = deployed
        yield bench


def apply_example(bench, name, edit=lambda spec: None):
    """Applies a chain as it is written, but on a hostname of its own and the Gateway in default."""
    manifest = yaml.safe_load(localised(EXAMPLES / name))
    chain, spec = Chain(bench, manifest["metadata"]["name"]), manifest["spec"]
    spec["routing"]["gateway"]["namespace"] = "default"
    spec["flows"][0]["hostnames"] = [chain.hostname()]
    edit(spec)
    bench.apply("ServiceChain", chain.name, spec=spec)
    return chain


def allow_root(bench):
    """The Python examples leave out the security context, for brevity."""
    labels = {"pod-security.kubernetes.io/enforce": "baseline"}
    bench.api.patch("Namespace", bench.namespace, metadata={"labels": labels})
    kubectl("delete", "service/app", "--namespace", bench.namespace)
    kubectl("apply", "--namespace", bench.namespace, "--filename", "-", stdin=localised(EXAMPLES / "function"))


def get(chain, path="/", url=None, **headers):
    url = (url or os.environ["GATEWAY_URL"]) + path
    return urllib3.request("GET", url, headers={"Host": chain.hostname()} | headers, timeout=30)


def prometheus(path, **fields):
    reply = urllib3.request("GET", f"{os.environ['PROMETHEUS_URL']}/api/v1/{path}", fields=fields, timeout=30)
    assert reply.status == 200, reply.data
    return reply.json()["data"]


def test_it_runs_restricted_with_a_read_only_root(bench, deployed):
    assert bench.api.get("Namespace", "chainscale")["metadata"]["labels"].items() >= {
        ("pod-security.kubernetes.io/enforce", "restricted")
    }
    leader = eventually(deployed.leader, "a leader")
    probe = "import os; print(os.getuid(), bool(os.statvfs('/').f_flag & os.ST_RDONLY))"
    assert kubectl("exec", "-n", "chainscale", leader, "--", "python3", "-c", probe).stdout.split() == ["65532", "True"]


def test_the_api_server_accepts_every_example(bench):
    chains = [file for file in sorted(EXAMPLES.rglob("*.yaml")) if "\nkind: ServiceChain" in file.read_text()]
    assert len(chains) >= 5
    for file in chains:
        kubectl("apply", "--dry-run=server", "--namespace", bench.namespace, "--filename", file)


def test_the_smallest_example_serves_and_its_query_works(bench):
    allow_root(bench)
    chain = apply_example(bench, "smallest.yaml").settle()
    assert [stop.split("@")[0] for stop in get(chain).json()["path"]] == ["firewall", "app"]
    chain.wait_for("MetricsAvailable", True)


def test_stock_nginx_is_a_function(bench):
    chain = apply_example(bench, "nginx.yaml").settle()
    reply = get(chain, "/page?a=1", **{"X-Client": "kept"}).json()
    assert [stop.split("@")[0] for stop in reply["path"]] == ["nginx", "app"]
    assert reply["headers"].items() >= {("x-client", "kept"), ("host", chain.hostname())}
    assert get(chain, "/admin").status == 403


def test_an_internal_gateway_takes_the_hops_out_of_the_clients_reach(bench):
    gateway = localised(EXAMPLES / "internal-hop-gateway/gateway.yaml")
    bench.callback(kubectl, "delete", "--wait=false", "--filename", "-", stdin=gateway)
    kubectl("apply", "--filename", "-", stdin=gateway)
    allow_root(bench)
    kubectl("rollout", "status", "daemonset/hops", "--namespace", "chainscale-hops")
    service = bench.api.get("Service", "hops", "chainscale-hops")["spec"]
    assert service["type"] == "ClusterIP"

    def by_address(spec):  # The sandbox has no DNS.
        spec["routing"]["hopGateway"]["url"] = f"http://{service['clusterIP']}"

    chain = apply_example(bench, "internal-hop-gateway/chain.yaml", by_address).settle()
    rules = [rule for route in chain.objects("HTTPRoute", role="hop") for rule in route["spec"]["rules"]]
    tokens = {match["headers"][0]["value"] for rule in rules for match in rule["matches"]}
    assert len(tokens) >= 2

    # Even a real token leads nowhere on the public Gateway's listeners, but to the start of the chain.
    listeners = bench.api.get("Gateway", "chains", "default")["spec"]["listeners"]
    (port,) = [listener["port"] for listener in listeners if listener["name"] == "hop"]
    public_hop = re.sub(r":\d+/?$", f":{port}", os.environ["GATEWAY_URL"])
    for token in tokens:
        assert get(chain, url=public_hop, **{"X-Chainscale-Hop": token}).status == 404
        path = get(chain, **{"X-Chainscale-Hop": token}).json()["path"]
        assert [stop.split("@")[0] for stop in path] == ["firewall", "ids", "app"]


def test_every_query_of_the_dashboard_and_the_alerts_finds_its_series(bench):
    chain = bench.chain([function("fw")])
    chain.wait_for("MetricsAvailable", True)
    chain.offer("no_such_series")  # for the panel of errors
    chain.wait_for("MetricsAvailable", False)
    chain.offer(15)
    dashboard = json.loads((FILES / "dashboard.json").read_text())

    def filled(query):
        return query.replace("$namespace", bench.namespace).replace("$chain", chain.name)

    for target in (target for panel in dashboard["panels"] for target in panel["targets"]):
        series = eventually(lambda t=target: prometheus("query", query=filled(t["expr"]))["result"], target["expr"])
        assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(series[0]["metric"])

    for variable in dashboard["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", filled(variable["query"])).groups()
        assert filled(f"${variable['name']}") in prometheus(f"label/{label}/values", **{"match[]": selector})

    for selector in re.findall(r"chainscale_\w+{.*?}", (FILES / "alerts.yaml").read_text()):
        assert prometheus("query", query=selector)["result"], selector
