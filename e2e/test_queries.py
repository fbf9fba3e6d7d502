"""A chain outlives whatever Prometheus does."""

import json
import ssl
import time

import pytest
import trustme

from e2e.harness import eventually, holds, prometheus_front

pytestmark = pytest.mark.side_by_side

UNUSABLE = {
    "sum(rate(absent_total[1m]))": "or vector(0)",
    "vector(0) / 0": "NaN",
    "vector(-1)": "negative",
    "vector(1) / 0": "Inf",
    'vector(1) or label_replace(vector(1), "pod", "b", "", "")': "sum(",
    "up[10s]": "range vector",
    "sum(": "PromQL",
}


def everything_told(bench, chain):
    return json.dumps([chain.status(), chain.events()]) + bench.operator.log()


def test_an_unusable_result_holds_the_plan_and_says_why(bench):
    chain = bench.chain(rate=25).settle(fw=3)
    pods = chain.pods()
    with chain.traffic() as traffic:
        for result, advice in UNUSABLE.items():
            chain.offer(result)
            chain.wait_for("MetricsAvailable", False, advice)
            assert chain.desired() == {"fw": len(pods)}
        assert chain.pods() == pods
        chain.scale_up(traffic)
    chain.wait_for("MetricsAvailable", True)


def test_prometheus_away_slow_or_answering_nonsense(bench):
    front = bench.prometheus
    chain = bench.chain(prometheus={"url": front.url, "timeout": "3s"}).settle(fw=2)
    faults = [
        (None, "cannot connect"),
        (prometheus_front.slow, "did not answer"),
        (prometheus_front.html, "not from the Prometheus query API"),
        (prometheus_front.endless, "MiB"),
    ]
    with chain.traffic() as traffic:
        pods = chain.pods()
        for handler, cause in faults:
            front.fault = handler
            if not handler:
                front.close()
            chain.wait_for("MetricsAvailable", False, cause)
            holds(lambda: chain.pods() == pods, "no pod has moved", 4)
            assert prometheus_front.PRIVATE not in everything_told(bench, chain)
            front.fault = None
            if not handler:
                front.open()
            chain.wait_for("MetricsAvailable", True)
        assert chain.pods() == pods
        chain.scale_up(traffic)
    assert pods <= chain.pods()


def test_a_first_start_with_no_history(bench):
    bench.chain(rate=f"vector(15) and vector(time() > bool {time.time():.0f}) == 1").wait_steady(fw=2)


def test_replicas_go_where_the_price_query_is_lowest(bench):
    prices = dict(zip(bench.nodes, ("vector(3)", "vector(-1)", "vector(2)"), strict=False))
    sites = [{"name": node, "priceQuery": query} for node, query in prices.items()]
    chain = bench.chain(rate=5, sites=sites, placement={"maxSiteShare": 1})
    chain.wait_steady()
    assert set(chain.placement("fw")) == {bench.nodes[1]}
    assert chain.status()["costPerHour"]["running"] == 0


def test_the_fallback_rate_is_used_once_the_query_has_failed_for_a_while(bench):
    chain = bench.chain(rate=5, flows={"web": {"fallbackRate": 25}}).settle(fw=1)
    with chain.traffic():
        chain.offer("sum(absent_total)")
        chain.wait_steady(fw=3)
    assert chain.condition("MetricsAvailable")["status"] == "False"
    assert chain.status()["flows"][0]["assumed"]


def test_secrets_come_from_the_chains_namespace_are_rotated_and_are_never_shown(bench):
    tokens = ["first-secret-value", "second-secret-value"]
    front = bench.prometheus
    front.required_headers = {"Authorization": f"Bearer {tokens[0]}", "X-Scope-OrgID": "team-a"}
    bench.neighbour().apply("Secret", "login", stringData={"token": tokens[0]})
    login = {"bearerToken": {"name": "login", "key": "token"}, "headers": {"X-Scope-OrgID": "team-a"}}
    chain = bench.chain(mode="Preview", prometheus={"url": front.url} | login)
    chain.wait_for("MetricsAvailable", False, "login")
    told = everything_told(bench, chain)

    for token in tokens:
        front.required_headers["Authorization"] = f"Bearer {token}"
        chain.wait_for("MetricsAvailable", False)
        told += everything_told(bench, chain)
        bench.apply("Secret", "login", stringData={"token": f"{token}\n"})
        chain.wait_for("MetricsAvailable", True)
    assert "secret-value" not in told + everything_told(bench, chain)


def test_a_private_ca_and_a_client_certificate(bench):
    ca, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert(bench.host).configure_cert(tls)
    ca.configure_trust(tls)
    tls.verify_mode = ssl.CERT_REQUIRED
    bench.prometheus = prometheus_front.PrometheusFront(bench.host, tls)
    bench.callback(bench.prometheus.close)
    client = ca.issue_cert("chainscale.example.com")
    files = {"ca": ca.cert_pem, "cert": client.cert_chain_pems[0], "key": client.private_key_pem}
    bench.apply("Secret", "tls", stringData={key: pem.bytes().decode() for key, pem in files.items()})

    chain = bench.chain(mode="Preview")
    chain.wait_for("MetricsAvailable", False, "tls.ca")
    chain.edit(prometheus={"tls": {key: {"name": "tls", "key": key} for key in files}})
    chain.wait_for("MetricsAvailable", True)


def test_an_administrator_sets_the_default_prometheus_and_limits_the_others(bench):
    url = bench.prometheus.url
    bench.own_operator(prometheus={"url": url, "allowedUrls": [f"{url}/tenants"]})
    chain = bench.chain(mode="Preview", prometheus=None)
    eventually(lambda: chain.desired() == {"fw": 2}, "a decision from the default Prometheus")
    chain.edit(prometheus={"url": f"{url}-other"})
    chain.wait_for("MetricsAvailable", False, "administrator")
