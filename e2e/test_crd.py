"""What the API server makes of chains, with no operator."""

import json
import re
import sys

import pytest

from chainscale.spec import load_chain, parse_spec
from e2e.harness.api import kubectl, run
from e2e.harness.bench import create_namespace
from e2e.harness.manifests import CHECKOUT
from tests.manifests import WRONG, edited, full_spec, manifest, wide_spec

NAMESPACE = "e2e-crd"
ETCD_LIMIT = 1.5 * 2**20


@pytest.fixture(scope="module", autouse=True)
def _crd(api):
    kubectl("apply", "--filename", CHECKOUT / "crds")
    kubectl("wait", "--for=condition=Established", "--timeout=5m", "crd/servicechains.chainscale.io")
    create_namespace(api, NAMESPACE)
    yield
    api.delete("Namespace", NAMESPACE)


def apply(name, spec, *flags, check=True):
    return kubectl("apply", "-n", NAMESPACE, "-f", "-", *flags, stdin=json.dumps(manifest(spec, name)), check=check)


def test_apply_refuses_each_wrong_chain_and_names_the_field(tmp_path):
    cases = [wrong for wrong in WRONG if wrong.server_says]
    for index, wrong in enumerate(cases):
        (tmp_path / f"wrong-{index}.json").write_text(json.dumps(manifest(edited(wrong.path, wrong.value))))
    done = kubectl("create", "--dry-run=server", "-n", NAMESPACE, "-f", tmp_path, check=False)
    errors = {int(re.search(r"wrong-(\d+)", error)[1]): error for error in done.stderr.split("Error from server")[1:]}
    missed = [(case.path, errors.get(n)) for n, case in enumerate(cases) if case.server_says not in errors.get(n, "")]
    assert missed == []


def test_every_field_and_the_whole_template_are_stored(api, tmp_path):
    name = "a-chain.with.dots." + "x" * 235
    apply(name, full_spec())
    assert "unchanged" in apply(name, full_spec()).stdout
    assert api.get("ServiceChain", name, NAMESPACE)["spec"] == full_spec()

    fetched = tmp_path / "fetched.yaml"
    fetched.write_text(kubectl("get", "chain", name, "-n", NAMESPACE, "-o", "yaml", "--show-managed-fields").stdout)
    assert load_chain(fetched).spec == parse_spec(full_spec())


@pytest.mark.parametrize(
    ("sites", "flows", "functions", "name_length", "flags"),
    [(128, 128, 16, 8, ["--server-side"]), (256, 128, 16, 17, ["--server-side"]), (50, 30, 4, 63, [])],
)
def test_large_chains_pass_every_rule_and_leave_room_for_status(api, sites, flows, functions, name_length, flags):
    apply(f"wide-{sites}", wide_spec(sites, flows, functions, name_length), *flags)
    stored = api.get("ServiceChain", f"wide-{sites}", NAMESPACE)
    assert len(json.dumps(stored["metadata"]["managedFields"])) < 25_000
    assert len(json.dumps(stored, separators=(",", ":"))) < 0.75 * ETCD_LIMIT


def test_a_chain_too_large_to_store_is_told_what_to_shorten():
    refusal = apply("too-wide", wide_spec(200, 1, name_length=60), "--server-side", check=False).stderr
    assert "spec.sites" in refusal
    assert "the latency tables are too large" in refusal


def test_columns_and_the_status_command_show_a_status():
    apply("shown", full_spec())
    ready = {"type": "Ready", "status": "True", "reason": "Serving", "lastTransitionTime": "2026-01-01T00:00:00Z"}
    cost = {"running": 1.5, "network": 0, "delay": 0, "total": 1.5}
    status = {"conditions": [ready], "desiredReplicas": 4, "readyReplicas": 3, "costPerHour": cost}
    patch = json.dumps({"status": status})
    kubectl("patch", "chain", "shown", "-n", NAMESPACE, "--subresource=status", "--type=merge", "-p", patch)

    row = kubectl("get", "chain", "shown", "-n", NAMESPACE, "--no-headers").stdout.split()
    assert row[:-1] == ["shown", "Preview", "orfa", "True", "Serving", "4", "3", "1.5"]
    assert "Cost per hour: 1.5" in run(sys.executable, "-m", "chainscale", "status", "shown", "-n", NAMESPACE).stdout
