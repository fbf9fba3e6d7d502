"""The chart's life cycle, and its rights."""

import json
import os
import shutil

import pytest
import yaml

from e2e.harness import eventually, holds, kubectl
from e2e.harness.api import name_of, run
from e2e.harness.bench import Bench
from e2e.harness.manifests import CHECKOUT
from e2e.harness.release import Release

CHART = CHECKOUT / "charts/chainscale"
CRD = "crd/servicechains.chainscale.io"


@pytest.fixture
def bench(request, api):
    """With no operator yet."""
    with Bench(api, None, request.node.name) as bench:
        bench.operator = Release(api, bench.namespace)
        bench.callback(lambda: bench.operator.uninstall())
        yield bench


def helm_install(bench, chart, *flags):
    repository, _, tag = os.environ["OPERATOR_IMAGE"].rpartition(":")
    image = f"--set-string=image.repository={repository},image.tag={tag}"
    run("helm", "upgrade", "--install", bench.namespace, chart, "--namespace", bench.namespace, image, *flags)
    kubectl("rollout", "status", "deployment", "-n", bench.namespace, "-l", "app.kubernetes.io/name=chainscale")


def crd():
    return json.loads(kubectl("get", CRD, "--output=json").stdout)


def wait_for_decisions(chain):
    """Waits until the pod that leads now has decided on the chain a few times."""

    def decided():
        leader = chain.bench.operator.leader()
        lines = chain.bench.operator.metrics(leader).splitlines() if leader else []
        counts = [line for line in lines if line.startswith("chainscale_decisions_total") and chain.namespace in line]
        return counts and float(counts[0].split()[-1]) >= 3

    eventually(decided, "the leader to decide")


def test_upgrade_uninstall_and_reinstall_disturb_nothing(bench, tmp_path):
    newer = shutil.copytree(CHART, tmp_path / "newer")
    definition = yaml.safe_load((newer / "files/crd.yaml").read_text())
    definition["spec"]["names"]["categories"] = ["upgraded"]
    (newer / "files/crd.yaml").write_text(json.dumps(definition))

    # Earlier tests may have applied the CRD with kubectl.
    helm_install(bench, CHART, "--take-ownership", "--force-conflicts")
    uid = crd()["metadata"]["uid"]
    chain = bench.chain().settle(fw=2)
    pods = chain.pods()

    with chain.traffic() as traffic:
        old_operators = set(map(name_of, bench.operator.pods()))
        assert len(old_operators) == 2
        helm_install(bench, newer, "--set=podAnnotations.upgraded=yes", "--force-conflicts")
        assert crd()["spec"]["names"]["categories"] == ["upgraded"]
        eventually(lambda: old_operators.isdisjoint(map(name_of, bench.operator.pods())), "the old operators to go")
        wait_for_decisions(chain)
        assert chain.pods() == pods

        bench.operator.uninstall()
        eventually(lambda: not bench.operator.pods(), "the operators to go")
        assert crd()["metadata"]["uid"] == uid
        assert "deletionTimestamp" not in crd()["metadata"]
        traffic.next(15)
        assert chain.pods() == pods

        helm_install(bench, CHART, "--set=replicaCount=1", "--force-conflicts")
        wait_for_decisions(chain)
        assert chain.pods() == pods
        chain.scale_up(traffic)


def test_a_namespaced_release_has_no_rights_elsewhere(bench):
    kubectl("apply", "--filename", CHECKOUT / "crds")
    watched, other = bench.neighbour(), bench.neighbour()
    bench.operator = watched.operator = other.operator = Release(
        bench.api, bench.namespace, watchNamespaces=[watched.namespace]
    )
    bench.operator.install()
    ignored = other.chain()
    watched.chain().settle()
    holds(lambda: not ignored.status() and not ignored.pods(), "the other namespace's chain is left alone", 2)

    account = bench.operator.pods()[0]["spec"]["serviceAccountName"]

    def may(verb, resource, namespace):
        user = f"--as=system:serviceaccount:{bench.namespace}:{account}"
        return kubectl("auth", "can-i", verb, resource, "-n", namespace, user, check=False).stdout.strip() == "yes"

    for verb, resource in [("get", "secrets"), ("create", "deployments"), ("list", "servicechains")]:
        assert may(verb, resource, watched.namespace)
        assert not may(verb, resource, other.namespace)
        assert not may(verb, resource, bench.namespace)
    assert not may("list", "secrets", watched.namespace)
    assert not may("patch", "servicechains", watched.namespace)
    assert "forbidden" not in bench.operator.log().lower()
