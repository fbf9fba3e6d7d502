import importlib.util
import socket
from collections import Counter
from pathlib import Path

import aiohttp
import pytest
from prometheus_client.parser import text_string_to_metric_families

_spec = importlib.util.spec_from_file_location("function", Path(__file__).parents[2] / "examples/function/function.py")
example = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(example)


@pytest.fixture
async def start():
    servers = []

    async def start(**settings):
        function = example.Function(settings)
        servers.append(await example.listen("127.0.0.1", "0", function.handle))
        return function, f"http://127.0.0.1:{servers[-1].sockets[0].getsockname()[1]}"

    yield start
    for server in servers:
        server.close()


@pytest.fixture
async def client():
    async with aiohttp.ClientSession() as session:
        yield session


async def outcomes(client, url, count):
    replies = [await client.get(url) for _ in range(count)]
    return Counter([(reply.status, (await reply.json())["outcome"]) for reply in replies])


async def test_it_passes_headers_and_bodies_on_and_signs_the_path(start, client):
    _, app = await start(NAME="app", SITE="b")
    _, url = await start(NAME="fw", SITE="a", CHAINSCALE_NEXT_HOP=app)
    assert (await client.head(url)).status == 200
    reply = await (await client.post(url, headers={"X-Chainscale-Hop": "T"}, data=b"12345", chunked=True)).json()
    assert reply["path"] == ["fw@a", "app@b"]
    assert reply["headers"].items() >= {("x-chainscale-hop", "T"), ("content-length", "5")}


@pytest.mark.parametrize(("rate_change", "arrived"), [("0", 0), ("0.3", 6), ("1", 20), ("2.5", 50)])
async def test_it_changes_the_rate(start, client, rate_change, arrived):
    backend, app = await start()
    function, url = await start(RATE_CHANGE=rate_change, CHAINSCALE_NEXT_HOP=app)
    assert {status for status, _ in await outcomes(client, url, 20)} == {200}
    assert backend.counts["delivered"] == arrived
    families = text_string_to_metric_families((await function.metrics(None)).body.decode())
    assert [sum(sample.value for sample in family.samples) for family in families] == [20, arrived]


async def test_it_refuses_what_is_over_its_capacity(start, client):
    function, url = await start(CAPACITY="5")
    now = 0
    function.bucket = example.TokenBucket(5, clock=lambda: now)
    assert await outcomes(client, url, 8) == {(200, "delivered"): 5, (503, "overloaded"): 3}
    now = 0.5
    assert await outcomes(client, url, 3) == {(200, "delivered"): 2, (503, "overloaded"): 1}


async def test_a_next_hop_that_is_away_is_a_bad_gateway(start, client):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        _, url = await start(CHAINSCALE_NEXT_HOP=f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert await outcomes(client, url, 1) == {(502, "failed"): 1}
