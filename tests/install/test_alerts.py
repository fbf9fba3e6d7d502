"""Each alert fires on its fault and on nothing less, as promtool evaluates it."""

import json
import subprocess
from pathlib import Path

import pytest
import yaml

RULES = Path(__file__).parents[2] / "charts/chainscale/files/alerts.yaml"
CHAIN = 'job="chainscale",namespace="shop",chain="web"'
LEADER = 'chainscale_leader{job="chainscale",pod="a"}'
DECIDED = f"chainscale_last_decision_timestamp_seconds{{{CHAIN}}}"
READY = f'chainscale_condition{{{CHAIN},condition="Ready"}}'
METRICS = f'chainscale_condition{{{CHAIN},condition="MetricsAvailable"}}'
UNSERVED = f"chainscale_unserved_ratio{{{CHAIN}}}"
ERRORS = f'chainscale_errors_total{{{CHAIN},reason="Timeout"}}'
MISSED = f"chainscale_missed_intervals_total{{{CHAIN}}}"

# One sample a minute, in promtool's notation. The alerts are read after 70 minutes.
HEALTHY = {
    LEADER: "1x70",
    'chainscale_leader{job="chainscale",pod="b"}': "0x70",
    DECIDED: "0+60x70",
    f"chainscale_interval_seconds{{{CHAIN}}}": "30x70",
    READY: "1x70",
    METRICS: "1x70",
    UNSERVED: "0.0011x70",
    f"chainscale_unserved_target_ratio{{{CHAIN}}}": "0.001x70",
    ERRORS: "3x70",
    MISSED: "2x70",
}
CASES = [
    ({}, None),
    ({LEADER: "1x68 0 0"}, None),
    ({READY: "1x65 0x4", METRICS: "1x65 0x4", UNSERVED: "0x40 0.5x29"}, None),
    ({ERRORS: "0x60 5x9", MISSED: "0x60 5x9"}, None),
    ({LEADER: "1x60 0x9"}, "ChainscaleNoLeader"),
    (dict.fromkeys(HEALTHY, "_x70"), "ChainscaleNoLeader"),
    ({DECIDED: "0+60x60 3600x9"}, "ChainscaleChainStalled"),
    ({READY: "1x50 0x19"}, "ChainscaleChainNotReady"),
    ({METRICS: "1x50 0x19"}, "ChainscaleChainDegraded"),
    ({UNSERVED: "0.01x70"}, "ChainscaleUnservedAboveTarget"),
    ({ERRORS: "0+2x70"}, "ChainscaleErrors"),
    ({MISSED: "0+1x70"}, "ChainscaleFallingBehind"),
]


@pytest.mark.parametrize(("fault", "alert"), CASES)
def test_only_the_right_alert_fires(fault, alert, tmp_path):
    firing = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": "70m",
        "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else [],
    }
    series = [{"series": name, "values": values} for name, values in (HEALTHY | fault).items()]
    case = {"interval": "1m", "input_series": series, "promql_expr_test": [firing]}
    (tmp_path / "test.yaml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [case]}))
    subprocess.run(["promtool", "test", "rules", tmp_path / "test.yaml"], check=True)


def test_the_rules_are_valid_and_each_has_a_case():
    subprocess.run(["promtool", "check", "rules", RULES], check=True)
    (group,) = yaml.safe_load(RULES.read_text())["groups"]
    assert {rule["alert"] for rule in group["rules"]} == {alert for _, alert in CASES if alert}
