"""The operator's own metrics and probes."""

import re
import subprocess
from pathlib import Path

import aiohttp
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from chainscale.control.messages import Decision, Observation
from chainscale.errors import InputError
from chainscale.metrics import Telemetry, serve_telemetry
from chainscale.model import Routing
from tests.chains import flow, function, problem

PROBLEM = problem(
    [function("firewall", capacity=10, running=1.0, rateChange=0.5), function("ids", capacity=4, running=3.0)],
    [flow("web"), flow("mail", through=["firewall"])],
    [{"name": "a", "transfer": {"out": 0.1}}, {"name": "b", "priceFactor": 2}],
)


def decide(telemetry, rates=(12.0, 2.5), replicas=((2, 0), (0, 2)), namespace="shop"):
    routing = Routing.from_paths(PROBLEM, [(0, [0, 1], 1.0), (1, [0], 1.0)])
    facts = {"ratio": 1.25, "guarantee": "holds", "bound": float("inf")}
    decision = Decision(np.array(replicas), routing, np.array([15.0, 3.0]), "", unserved=0.02, facts=facts)
    observation = Observation(1000.0, np.array(rates), ready=np.minimum(replicas, [[2], [1]]))
    telemetry.decided(namespace, "web", PROBLEM, observation, decision, 0.2)


def series(telemetry, name, namespace="shop"):
    """Values by their other labels, joined."""
    return {
        "/".join(value for label, value in s.labels.items() if label not in ("namespace", "chain")): s.value
        for family in text_string_to_metric_families(telemetry.render().decode())
        for s in family.samples
        if s.name == f"chainscale_{name}" and s.labels.get("namespace", namespace) == namespace
    }


@pytest.fixture
def telemetry():
    telemetry = Telemetry()
    decide(telemetry)
    telemetry.conditions("shop", "web", {"Ready": True, "MetricsAvailable": False})
    telemetry.error("shop", "web", "Timeout")
    telemetry.error("shop", "web", "Timeout")
    telemetry.missed("shop", "web", 3)
    telemetry.leading(True)
    return telemetry


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("flow_rate", {"web": 12, "mail": 2.5}),
        ("flow_provisioned_rate", {"web": 15, "mail": 3}),
        ("desired_replicas", {"firewall/a": 2, "ids/b": 2}),
        ("ready_replicas", {"firewall/a": 2, "ids/b": 1}),
        ("function_load", {"firewall": 14.5, "ids": 6}),
        ("function_capacity", {"firewall": 20, "ids": 4}),
        ("cost_per_hour", {"running": 2 * 1 + 2 * 3 * 2, "network": 6 * 0.1, "delay": 0}),
        ("unserved_ratio", {"": 0.02}),
        ("policy_fact", {"ratio": 1.25}),
        ("condition", {"Ready": 1, "MetricsAvailable": 0}),
        ("errors_total", {"Timeout": 2}),
        ("missed_intervals_total", {"": 3}),
        ("decisions_total", {"": 1}),
        ("decision_duration_seconds_sum", {"": 0.2}),
        (
            "decision_duration_seconds_bucket",
            {"0.01": 0, "0.05": 0, "0.25": 1, "1.0": 1, "5.0": 1, "30.0": 1, "+Inf": 1},
        ),
        ("leader", {"": 1}),
    ],
)
def test_a_worked_decision(telemetry, name, expected):
    assert series(telemetry, name) == pytest.approx(expected)


def test_what_rests_on_an_unknown_rate_is_absent(telemetry):
    decide(telemetry, rates=(12.0, np.nan))
    assert series(telemetry, "flow_rate") == {"web": 12}
    assert series(telemetry, "function_load") == {"ids": 6}


def test_an_emptied_site_and_a_deleted_chain_leave_no_series(telemetry):
    decide(telemetry, replicas=((0, 1), (0, 2)))
    decide(telemetry, namespace="other")
    assert series(telemetry, "desired_replicas") == {"firewall/b": 1, "ids/b": 2}
    telemetry.forget("shop", "web")
    assert b'"shop"' not in telemetry.render()
    assert series(telemetry, "decisions_total", "other") == {"": 1}


def test_promtool_accepts_the_metrics_whatever_the_names(telemetry):
    decide(telemetry, namespace='a"b\\c\nd')
    checked = subprocess.run(["promtool", "check", "metrics"], input=telemetry.render(), capture_output=True)
    assert checked.returncode == 0, checked.stderr


def test_the_manual_lists_every_metric(telemetry):
    manual = (Path(__file__).parents[2] / "docs/monitoring.md").read_text()
    exported = re.findall(r"# TYPE (chainscale_\w+)", telemetry.render().decode())
    assert sorted(re.findall(r"^\| `(chainscale_\w+)`", manual, re.MULTILINE)) == sorted(exported)


async def test_metrics_and_probes_are_served(telemetry):
    health = {"live": True, "ready": False}
    async with serve_telemetry(telemetry, "127.0.0.1", 0, lambda: health["live"], lambda: health["ready"]) as port:

        async def get(path):
            async with aiohttp.request("GET", f"http://127.0.0.1:{port}{path}") as response:
                return response.status, await response.text()

        assert "chainscale_flow_rate{" in (await get("/metrics"))[1]
        assert [(await get(path))[0] for path in ("/healthz", "/readyz")] == [200, 503]
        health.update(live=False, ready=True)
        assert [(await get(path))[0] for path in ("/healthz", "/readyz")] == [503, 200]
        with pytest.raises(InputError, match="another port"):
            async with serve_telemetry(telemetry, "127.0.0.1", port, bool, bool):
                pass
