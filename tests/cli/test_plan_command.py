import json

import pytest
import yaml

from tests.chains import flow, function, raw_spec
from tests.manifests import full_spec

FUNCTIONS = [function("firewall", 20, rateChange=0.5), function("ids", 5)]


def totals(line):
    return {name: sum(counts.values()) for name, counts in json.loads(line)["replicas"].items()}


def test_replicas_follow_the_rate_changes(chainscale, chain_file):
    code, out, err = chainscale("plan", chain_file(raw_spec(FUNCTIONS, sites="ab")), "--rate", "web=95", "-o", "json")
    assert (code, err) == (0, "")
    assert totals(out) == {"firewall": 5, "ids": 10}
    entering = [route for route in json.loads(out)["weights"] if route["from"] is None]
    assert sum(route["weight"] for route in entering) == pytest.approx(1)


def test_the_table_shows_replicas_weights_and_cost(chainscale, chain_file):
    out = chainscale("plan", chain_file(raw_spec(FUNCTIONS)), "--rate", "web=95").out
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert "ids 10 47.5 50 a: 10" in rows
    assert "web ids a a: 100%" in rows
    assert rows[-1] == "Cost per hour: 15 (running 15, network 0, delay 0)"


def test_yaml_is_the_manifests_of_the_same_decision(chainscale, chain_file):
    command = "plan", chain_file(full_spec()), "--rate", "web=35", "--default-rate", "0", "-o"
    objects = list(yaml.safe_load_all(chainscale(*command, "yaml").out))
    assert {"Deployment", "Service", "HTTPRoute", "ConfigMap"} <= {item["kind"] for item in objects}
    replicas = sum(item["spec"]["replicas"] for item in objects if item["kind"] == "Deployment")
    assert replicas == sum(totals(chainscale(*command, "json").out).values())


def test_demand_above_a_cap_is_planned_for_and_warned_of(chainscale, chain_file):
    path = chain_file(raw_spec([function("ids", replicas={"max": 3})]))
    code, out, err = chainscale("plan", path, "--rate", "web=1000", "-o", "json")
    assert (code, totals(out)) == (0, {"ids": 3})
    assert "replicas.max" in err


def test_a_chain_without_sites_takes_them_from_flags(chainscale, chain_file):
    command = "plan", chain_file(raw_spec(sites=())), "--rate", "web=40", "-o", "json"
    assert "--site" in chainscale(*command).err
    assert json.loads(chainscale(*command, "--site", "x", "--site", "y").out)["replicas"] == {
        "firewall": {"x": 2, "y": 2}
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "no rate for web, a=b: add --rate web=N"),
        ("--rate web=1", "no rate for a=b"),
        ("--rate 100", "write FLOW=N"),
        ("--rate wob=1", "did you mean 'web'?"),
        ("--rate web=1 --rate web=2", "given twice"),
        *((f"--rate a=b=1 --rate web={rate}", "a plain number") for rate in ("-1", "nan", "inf", "1e99", "1,5", "")),
        ("--default-rate 5k", "a plain number"),
        ("--default-rate 1 --site b", "--site is for a chain that lists no sites"),
    ],
)
def test_wrong_flags_get_one_message(chainscale, chain_file, flags, message):
    code, out, err = chainscale("plan", chain_file(raw_spec(flows=[flow("web"), flow("a=b")])), *flags.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def on_20_nodes():
    sites = [{"name": f"n{i}", "maxReplicas": {"firewall": 1}} for i in range(20)]
    return raw_spec(sites=sites, routing={"gateway": {"name": "chains"}, "hopGateway": {"url": "http://hop.test"}})


def test_a_flow_that_needs_20_nodes_is_sent_to_one_service_over_all_their_pods(chainscale, chain_file):
    code, out, err = chainscale("plan", chain_file(on_20_nodes()), "--rate", "web=200", "-o", "yaml")
    objects = {(item["kind"], item["metadata"]["name"]): item for item in yaml.safe_load_all(out)}
    (entry,) = (item for item in objects.values() if item["metadata"]["labels"].get("chainscale.io/role") == "entry")
    (backend,) = entry["spec"]["rules"][0]["backendRefs"]
    selector = objects["Service", backend["name"]]["spec"]["selector"]
    pods = [item["spec"]["template"] for (kind, _), item in objects.items() if kind == "Deployment"]
    assert sum(selector.items() <= pod["metadata"]["labels"].items() for pod in pods) == 20
    assert (code, err) == (0, "")


def test_under_a_ramp_it_is_warned_of_and_a_backtest_says_so_too(chainscale, chain_file, tmp_path):
    path, trace = chain_file(on_20_nodes() | {"ramp": {"traffic": 50}}), tmp_path / "trace.csv"
    assert "coarser placement.topologyKey" in chainscale("plan", path, "--rate", "web=200").err
    trace.write_text("time,web\n2025-01-01T00:00:00Z,200\n2025-01-01T00:01:00Z,200\n")
    _, out, err = chainscale("simulate", path, "--trace", trace, "--json")
    assert json.loads(out)["unserved"] == pytest.approx(0.2)
    assert "coarser placement.topologyKey" in err
