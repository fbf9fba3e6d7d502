"""The client, the watches and the command, against a small HTTP server."""

import asyncio
import json
import logging
import subprocess
import sys
from types import SimpleNamespace

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from chainscale.kube.api import Api, ApiError
from chainscale.kube.credentials import Credentials, load_login
from chainscale.kube.kinds import SERVICE
from chainscale.kube.logs import Formatter
from chainscale.kube.watching import Mirror


@pytest.fixture
async def server(tmp_path, monkeypatch):
    """Gives its `answers` in turn, and then none."""
    state = SimpleNamespace(answers=[], requests=[], token=tmp_path / "token", leading=True, done=asyncio.Event())

    async def answer(request):
        state.requests.append(request)
        if not state.answers:
            state.done.set()
            await asyncio.Future()
        status, *lines = state.answers.pop(0)
        text = "".join(f"{line if isinstance(line, str) else json.dumps(line)}\n" for line in lines)
        return web.Response(status=status, text=text)

    app = web.Application()
    app.router.add_route("*", "/{path:.*}", answer)
    async with TestServer(app, host="127.0.0.1") as running, aiohttp.ClientSession() as session:
        state.token.write_text("first\n")
        config = {
            "clusters": [{"name": "it", "cluster": {"server": str(running.make_url("/"))}}],
            "users": [{"name": "it", "user": {"tokenFile": str(state.token)}}],
            "contexts": [{"name": "it", "context": {"cluster": "it", "user": "it"}}],
            "current-context": "it",
        }
        (tmp_path / "config").write_text(json.dumps(config))
        monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
        monkeypatch.setattr("chainscale.kube.api.LONGEST_PAUSE", 0)
        state.api = Api(session, Credentials(load_login()), lambda: state.leading)
        yield state


async def test_a_rotated_token_is_picked_up(server):
    server.answers += [(401, {}), (200, {"ok": True})]
    server.token.write_text("second\n")
    assert await server.api.request("GET", "/") == {"ok": True}
    assert [request.headers["Authorization"] for request in server.requests] == ["Bearer first", "Bearer second"]


@pytest.mark.parametrize(("status", "tries"), [(429, 3), (409, 3), (503, 3), (422, 1), (403, 1), (302, 1)])
async def test_only_passing_errors_are_tried_again(server, status, tries):
    server.answers += [(status, {"message": "why"})] * 3
    with pytest.raises(ApiError, match="why"):
        await server.api.request("PATCH", "/", {})
    assert len(server.requests) == tries


async def test_without_the_lease_nothing_is_written(server):
    server.leading = False
    server.answers.append((200, {}))
    for method in ("PATCH", "POST", "DELETE"):
        with pytest.raises(ApiError, match="Lease"):
            await server.api.request(method, "/", {})
    await server.api.request("GET", "/")
    assert [request.method for request in server.requests] == ["GET"]


async def test_a_watch_that_fell_behind_finds_what_was_deleted_meanwhile(server):
    def item(name, version="1"):
        return {"metadata": {"name": name, "resourceVersion": version}}

    server.answers += [
        (200, {"metadata": {"continue": "more"}, "items": [item("a")]}),
        (200, {"metadata": {"resourceVersion": "1"}, "items": [item("b")]}),
        (200, {"type": "ADDED", "object": item("c", "2") | {"data": "x" * 500_000}}),
        (200, {"type": "ERROR", "object": {"code": 410}}),
        (200, {"metadata": {"resourceVersion": "9"}, "items": [item("c")]}),
    ]
    seen = set()
    mirror = Mirror(
        SERVICE, None, {}, lambda found: seen.add(found["metadata"]["name"]), lambda key: seen.remove(key[1])
    )
    watching = asyncio.create_task(mirror.run(server.api))
    await asyncio.wait([watching, asyncio.create_task(server.done.wait())], return_when=asyncio.FIRST_COMPLETED)
    assert watching.cancel()
    assert seen == {"c"}
    watches = [request.query for request in server.requests if "watch" in request.query]
    assert [query["resourceVersion"] for query in watches] == ["1", "2", "9"]
    assert all("timeoutSeconds" in query for query in watches)


@pytest.mark.parametrize("as_json", [True, False])
def test_a_users_text_cannot_forge_a_log_line(as_json):
    record = logging.makeLogRecord({"msg": "%s", "args": ("a\nb\x1b[2J",), "namespace": "shop", "chain": "web"})
    line = Formatter(as_json).format(record)
    assert line.isprintable()
    assert json.loads(line)["chain"] == "web" if as_json else "shop/web" in line


@pytest.mark.parametrize(
    ("flags", "named"),
    [(["--listen", "nowhere"], "--listen"), (["-n", "Not_One"], "namespace"), (["--listen=127.0.0.1:0"], "KUBECONFIG")],
)
def test_a_bad_start_gets_one_clear_error(tmp_path, flags, named):
    command = [sys.executable, "-m", "chainscale", "run", *flags]
    done = subprocess.run(command, env={"KUBECONFIG": str(tmp_path / "absent")}, capture_output=True, text=True)
    assert done.returncode == 2
    assert named in done.stderr
    assert len(done.stderr.splitlines()) == 1
