"""Servers that are away, slow, or not Prometheus."""

import asyncio
import json
import socket
import traceback
from contextlib import suppress

import pytest
from aiohttp import web
from hypothesis import given, settings
from hypothesis import strategies as st

from chainscale.metrics import QueryError, replies
from chainscale.spec.prometheus import Prometheus

PRIVATE = "text-from-the-server"


def success(kind, result, **more):
    return web.json_response({"status": "success", "data": {"resultType": kind, "result": result}} | more)


def refusal(status, kind):
    return web.json_response({"status": "error", "errorType": kind, "error": PRIVATE}, status=status)


async def reason(pool, url, timeout="1m"):
    with pytest.raises(QueryError) as caught:
        await pool.client(Prometheus(url=url, timeout=timeout), {}).value("1")
    assert PRIVATE not in "".join(traceback.format_exception(caught.value))
    return caught.value.reason


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        (web.Response(text=f"<html>{PRIVATE}</html>", content_type="text/html"), "BadReply"),
        (web.Response(body=b"\xff\x00" * 9), "BadReply"),
        (web.Response(body=b"[" * 100_000), "BadReply"),
        (web.json_response([PRIVATE]), "BadReply"),
        (success(PRIVATE, []), "BadReply"),
        (success("scalar", [0, PRIVATE]), "BadReply"),
        (success("string", [0, PRIVATE]), "NotANumber"),
        (success("vector", [{"metric": {}, "histogram": [0, {}]}]), "NotANumber"),
        (success("vector", [{"metric": {"a": PRIVATE}, "value": [0, "1"]}] * 2), "ManySeries"),
        (success("scalar", [0, "1"], warnings=[PRIVATE]), "PartialData"),
        (success("scalar", [0, "1"], isPartial=True), "PartialData"),
        (refusal(400, "bad_data"), "BadQuery"),
        (refusal(503, "timeout"), "Timeout"),
        (refusal(429, PRIVATE), "Unavailable"),
        (web.Response(status=502, text=PRIVATE), "Unavailable"),
        (web.Response(status=403, text=PRIVATE), "Unauthorized"),
    ],
)
async def test_a_bad_reply_is_explained_and_never_echoed(pool, serve, response, expected):
    assert await reason(pool, await serve(response)) == expected


async def test_a_remark_on_the_query_is_not_a_failure(pool, serve):
    url = await serve(success("scalar", [0, "4"], warnings=["PromQL info: metric might not be a counter"]))
    assert await pool.client(Prometheus(url=url, timeout="1m"), {}).value("1") == 4


@pytest.mark.parametrize(
    ("chunk", "pause", "timeout", "expected"),
    [(b" " * 65536, 0, "1m", "ReplyTooLarge"), (b" ", 0.01, "200ms", "Timeout")],
)
async def test_an_endless_body_is_cut_off(pool, serve, chunk, pause, timeout, expected):
    async def endless(request):
        response = web.StreamResponse()
        with suppress(ConnectionError):
            await response.prepare(request)
            while True:
                await response.write(chunk)
                await asyncio.sleep(pause)
        return response

    assert await reason(pool, await serve(endless), timeout) == expected


async def test_a_server_that_is_away_or_silent(pool):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{server.getsockname()[1]}"
        assert await reason(pool, url) == "Unreachable"
        server.listen()
        assert await reason(pool, url, "100ms") == "Timeout"


@pytest.mark.parametrize(
    "bytes_sent", [f"SSH-2.0-{PRIVATE}\r\n\r\n", "HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{", ""]
)
async def test_a_server_that_does_not_finish_an_http_reply(pool, bytes_sent):
    async def answer(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(bytes_sent.encode())
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        assert await reason(pool, f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}") == "Unreachable"


async def test_https_to_a_plain_server(pool, prometheus):
    assert await reason(pool, prometheus.replace("http:", "https:")) == "TLSFailed"


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.sampled_from([0, 10**400, "1", "-1", "NaN", PRIVATE]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["value", "values"]), inner),
    max_leaves=6,
)


@settings(max_examples=200)
@given(st.sampled_from(["scalar", "vector", "matrix"]), JSON)
def test_any_json_gives_usable_numbers_or_a_query_error(kind, result):
    reply = replies.decode(200, json.dumps({"status": "success", "data": {"resultType": kind, "result": result}}))
    for read in (lambda: [replies.one_number(reply, False)], lambda: replies.samples(reply, 0, 1, False).values()):
        with suppress(QueryError):
            assert all(0 <= value < float("inf") for value in read())
