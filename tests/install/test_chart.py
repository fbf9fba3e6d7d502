import json
import subprocess
from pathlib import Path

import pytest
import yaml

from chainscale import __version__

CHECKOUT = Path(__file__).parents[2]
CHART = CHECKOUT / "charts/chainscale"
OPT_IN = {"ServiceMonitor": "serviceMonitor", "PrometheusRule": "prometheusRule"}
OPT_IN |= {"ConfigMap": "grafanaDashboard", "NetworkPolicy": "networkPolicy"}


@pytest.fixture
def template(helm):
    def template(values, release="chainscale", namespace="ops", chart=CHART):
        command = [helm, "template", release, chart, "--namespace", namespace, "--values", "-"]
        return subprocess.run(command, input=json.dumps(values), capture_output=True, text=True)

    return template


@pytest.fixture
def render(template):
    def render(*where, **values):
        done = template({"crds": {"enabled": False}} | values, *where)
        assert done.returncode == 0, done.stderr
        return [item for item in yaml.safe_load_all(done.stdout) if item]

    return render


def only(kind, objects):
    (found,) = [item for item in objects if item["kind"] == kind]
    return found


def container(objects):
    return only("Deployment", objects)["spec"]["template"]["spec"]["containers"][0]


def test_deploy_is_rendered_from_the_chart():
    rendered = subprocess.check_output([CHECKOUT / "deploy/render"], text=True)
    assert (CHECKOUT / "deploy/operator.yaml").read_text() == rendered, "run `make generate`"


def test_the_chart_is_for_this_version_and_passes_lint(helm):
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == __version__
    subprocess.run([helm, "lint", "--strict", CHART], check=True)


def test_the_packaged_chart_carries_the_whole_crd_and_keeps_it(helm, render, tmp_path):
    subprocess.run([helm, "package", CHART, "--destination", tmp_path], check=True)
    crd = only("CustomResourceDefinition", render("chainscale", "ops", next(tmp_path.iterdir()), crds={}))
    assert crd["spec"] == yaml.safe_load((CHECKOUT / "crds/servicechains.yaml").read_text())["spec"], (
        "run `make generate`"
    )
    assert crd["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"replicas": 2}, "replicas"),
        ({"image": {"repo": "x"}}, "repo"),
        ({"replicaCount": -1}, "replicaCount"),
        ({"watchNamespaces": "team-a"}, "watchNamespaces"),
        ({"watchNamespaces": [""]}, "watchNamespaces"),
        ({"resources": {"limit": {}}}, "limit"),
        ({"prometheus": {"url": "prometheus:9090"}}, "prometheus/url"),
        ({"serviceAccount": {"create": False}}, "serviceAccount.name"),
    ],
)
def test_a_wrong_value_is_refused_by_name(template, values, named):
    done = template(values)
    assert done.returncode
    assert named in done.stderr


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        ({}, f"chainscale:{__version__}"),
        ({"tag": None}, f"chainscale:{__version__}"),
        ({"repository": "example.com:5000/cs", "tag": "1.10"}, "example.com:5000/cs:1.10"),
        ({"tag": 20260101}, "chainscale:20260101"),
        ({"tag": "1", "digest": "sha256:" + "a" * 64}, "chainscale@sha256:" + "a" * 64),
    ],
)
def test_image(render, image, expected):
    assert container(render(image=image))["image"] == expected


def test_values_reach_the_operator_as_text(render):
    selector = "shard in (a, b),!legacy"
    prometheus = {"url": "http://a:9090", "allowedUrls": ["http://b/x", "http://c"]}
    objects = render(watchNamespaces=["123", "true"], chainSelector=selector, prometheus=prometheus, extraArgs=["-x"])
    assert container(objects)["args"][-7:] == [
        "--namespace=123",
        "--namespace=true",
        f"--selector={selector}",
        "--prometheus-url=http://a:9090",
        "--allow-prometheus-url=http://b/x",
        "--allow-prometheus-url=http://c",
        "-x",
    ]
    assert {item["metadata"]["namespace"] for item in objects if item["kind"] == "Role"} == {"123", "true", "ops"}


def test_scheduling_reaches_the_pod_and_labels_cannot_break_its_selector(render):
    scheduling = {
        "imagePullSecrets": [{"name": "login"}],
        "nodeSelector": {"pool": "system"},
        "tolerations": [{"operator": "Exists"}],
        "affinity": {"nodeAffinity": {}},
        "topologySpreadConstraints": [{"maxSkew": 2}],
        "priorityClassName": "high",
    }
    spec = only("Deployment", render(**scheduling, podLabels={"app.kubernetes.io/name": "x", "a": "b"}))["spec"]
    assert {key: spec["template"]["spec"][key] for key in scheduling} == scheduling
    assert spec["template"]["metadata"]["labels"].items() >= {*spec["selector"]["matchLabels"].items(), ("a", "b")}


def test_a_namespaced_release_only_reads_nodes_and_gateways_cluster_wide(render):
    objects = render(watchNamespaces=["team-a"], rbac={"aggregateClusterRoles": False})
    rules = only("ClusterRole", objects)["rules"]
    assert {resource for rule in rules for resource in rule["resources"]} == {"nodes", "gateways"}
    assert {verb for rule in rules for verb in rule["verbs"]} <= {"get", "list", "watch"}


def test_two_releases_share_no_object(render):
    def identities(*where):
        objects = render(*where, watchNamespaces=["team-a"])
        return {(item["kind"], item["metadata"].get("namespace"), item["metadata"]["name"]) for item in objects}

    first = identities("a", "ops")
    assert first.isdisjoint(identities("b", "ops"))
    assert first.isdisjoint(identities("a", "other"))


def test_monitoring_and_the_network_policy_are_opt_in(render):
    assert OPT_IN.keys().isdisjoint(item["kind"] for item in render())
    objects = render(**{value: {"enabled": True} for value in OPT_IN.values()})
    pod, service = only("Deployment", objects)["spec"]["template"]["metadata"], only("Service", objects)
    assert only("NetworkPolicy", objects)["spec"]["podSelector"]["matchLabels"].items() <= pod["labels"].items()
    assert service["spec"]["selector"].items() <= pod["labels"].items()
    monitor = only("ServiceMonitor", objects)["spec"]
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["endpoints"][0]["honorLabels"]
    dashboard = json.loads(only("ConfigMap", objects)["data"]["chainscale.json"])
    assert dashboard == json.loads((CHART / "files/dashboard.json").read_text())
    # The Prometheus Operator names a job after its Service.
    alerts = (CHART / "files/alerts.yaml").read_text().replace('job=~".+"', f'job="{service["metadata"]["name"]}"')
    assert only("PrometheusRule", objects)["spec"] == yaml.safe_load(alerts)
