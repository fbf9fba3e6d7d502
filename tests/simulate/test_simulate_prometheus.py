"""A backtest on the history of a real Prometheus."""

import json
import re
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from chainscale.cli.history import fetch_history
from chainscale.simulate.traces import iso_times
from tests.chains import flow, spec
from tests.metrics.conftest import run_prometheus

MINUTES = 240
END = time.time() // 7200 * 7200 - 4 * 3600  # on the edge of a block, and clear of the samples still in memory
START = END - 60 * MINUTES
FLOWS = [flow("web", query="sum(offered)")]


def rate(minute):
    return 20 + minute % 47


def price(minute):
    return 2 - minute // 60


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("backfilled")
    samples = [
        f"{name} {value(minute)} {START + 60 * minute:.0f}"
        for name, value in (("offered", rate), ("price", price))
        for minute in range(MINUTES)
    ]
    (folder / "samples").write_text("\n".join([*samples, "# EOF\n"]))
    backfill = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "samples", "data"]
    subprocess.run(backfill, cwd=folder, check=True, capture_output=True)
    with run_prometheus(folder, "--storage.tsdb.path=data") as port:
        yield f"http://127.0.0.1:{port}"


def test_reads_more_points_than_one_query_may_return(url):
    since, until = iso_times([START, END - 1])
    traffic, _ = fetch_history(spec(flows=FLOWS), url, since, until, "1s", with_prices=True)
    assert len(traffic.times) == 60 * MINUTES > 11_000
    assert traffic.values[:, 0].tolist() == [rate(second // 60) for second in range(60 * MINUTES)]


def test_gives_the_same_result_as_files(url, chainscale, write_chain):
    write_chain(flows=FLOWS, sites=[{"name": "a", "priceQuery": "sum(price)"}], interval="2m")
    for name, value in (("web", rate), ("a", price)):
        Path(name).write_text(f"time,{name}\n" + "".join(f"{START + 60 * n},{value(n)}\n" for n in range(MINUTES)))
    period = ("--since", "7d", "--until", iso_times([END - 1])[0])
    queried = chainscale("simulate", "chain.yaml", "--prometheus", url, *period, "--json")
    from_files = chainscale("simulate", "chain.yaml", "--trace", "web", "--prices", "a", "--json")
    assert json.loads(queried.out) == json.loads(from_files.out)
    assert f"only from {iso_times([START])[0]}" in queried.err


@pytest.mark.parametrize(("query", "message"), [("sum(absent_metric)", "flow web: .*no data"), ("sum(", r"sum\(")])
def test_a_query_that_fails_is_named(url, chainscale, write_chain, query, message):
    write_chain(flows=[flow("web", query=query)])
    result = chainscale("simulate", "chain.yaml", "--prometheus", url, "--since", "1d")
    assert result.status == 2
    assert re.search(message, result.err)


def test_the_token_comes_from_the_environment_and_is_never_shown(chainscale, write_chain, monkeypatch):
    seen = []

    class Refuse(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append((self.headers["Authorization"], self.headers["X-Scope-OrgID"]))
            self.send_error(401)

    in_cluster = {"bearerToken": {"name": "reader", "key": "token"}, "headers": {"X-Scope-OrgID": "shop"}}
    write_chain(prometheus={"url": "https://127.0.0.1:9090", **in_cluster})
    monkeypatch.setenv("CHAINSCALE_PROMETHEUS_TOKEN", "sesame")
    with HTTPServer(("127.0.0.1", 0), Refuse) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        result = chainscale("simulate", "chain.yaml", "--prometheus", f"http://127.0.0.1:{server.server_port}")
    assert seen == [("Bearer sesame", "shop")]
    assert result.status == 2
    assert "CHAINSCALE_PROMETHEUS_TOKEN" in result.err
    assert "sesame" not in result.err
