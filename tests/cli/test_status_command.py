import json
import os
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.chains import raw_spec

NOON = "2026-01-01T12:00:00Z"
STATUS = {
    "observedGeneration": 1,
    "conditions": [
        {
            "type": "MetricsAvailable",
            "status": "False",
            "reason": "QueryFailed",
            "message": "rate(x[1m]) [red]\x1b[2J failed",
            "lastTransitionTime": NOON,
        }
    ],
    "flows": [{"name": "web", "rate": 41.5, "target": 50}, {"name": "api"}],
    "functions": [{"name": "ids", "desired": 5, "ready": 4, "sites": [{"name": "node-1", "desired": 5, "ready": 4}]}],
    "costPerHour": {"running": 1, "network": 0.5, "delay": 0, "total": 1.5},
    "lastChange": {"time": NOON, "reason": "traffic rose"},
    "fieldOfALaterRelease": 1,
}
CHAINS = "/apis/chainscale.io/v1alpha1/namespaces/{}/servicechains"


def chain(name, namespace, **fields):
    return {"metadata": {"name": name, "namespace": namespace, "generation": 2}, "spec": raw_spec()} | fields


REPLIES = {
    CHAINS.format("net"): (200, {"items": [chain("web", "net")]}),
    CHAINS.format("net") + "/web": (200, chain("web", "net", status=STATUS)),
    CHAINS.format("default") + "/web": (200, chain("web", "default")),
    CHAINS.format("secret") + "/web": (403, {"message": 'User "ann" cannot get servicechains'}),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        code, body = REPLIES.get(self.path, (404, {}))
        self.send_response(code)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def kubeconfig(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server, socket.socket() as closed:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        closed.bind(("127.0.0.1", 0))
        ports = {"up": server.server_port, "down": closed.getsockname()[1]}
        contexts = {
            "net": {"cluster": "up", "namespace": "net"},
            "plain": {"cluster": "up"},
            "down": {"cluster": "down"},
        }
        config = {
            "current-context": "net",
            "clusters": [{"name": name, "cluster": {"server": f"http://127.0.0.1:{ports[name]}"}} for name in ports],
            "contexts": [{"name": name, "context": context | {"user": "ann"}} for name, context in contexts.items()],
            "users": [{"name": "ann", "user": {"token": "test"}}],
        }
        path = tmp_path / "config"
        path.write_text(json.dumps(config))
        monkeypatch.setenv("KUBECONFIG", str(path))
        yield path
        server.shutdown()


def test_it_shows_what_the_chain_does_and_why(chainscale):
    code, out, _ = chainscale("status", "web")
    rows = [" ".join(line.split()) for line in out.splitlines()]
    assert (code, rows[0]) == (0, "net/web: Active, orfa, every 30s")
    assert {
        f"MetricsAvailable False {NOON} QueryFailed rate(x[1m]) [red]\\x1b[2J failed",
        "web 41.5 50",
        "api unknown unknown",
        "ids 4/5 node-1: 4/5",
        "Cost per hour: 1.5 (running 1, network 0.5, delay 0)",
        f"Last change, {NOON}: traffic rose",
    } <= set(rows)
    assert "not yet acted on the latest edit" in out


def test_json_is_the_stored_status(chainscale):
    assert json.loads(chainscale("status", "servicechain.chainscale.io/web", "-o", "json").out) == STATUS


@pytest.mark.parametrize("flags", ["-n default", "--context plain"])
def test_flags_choose_the_namespace(chainscale, flags):
    out = chainscale("status", "web", *flags.split()).out
    assert out.startswith("default/web")
    assert "has not reported" in out


def test_the_first_of_several_kubeconfigs_wins_and_the_flag_beats_them(chainscale, kubeconfig, tmp_path, monkeypatch):
    (tmp_path / "first").write_text("current-context: plain")
    monkeypatch.setenv("KUBECONFIG", os.pathsep.join(map(str, (tmp_path / "absent", tmp_path / "first", kubeconfig))))
    assert chainscale("status", "web").out.startswith("default/web")
    assert chainscale("status", "web", "--kubeconfig", kubeconfig).out.startswith("net/web")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("wob", 2, "no chain 'wob' in namespace 'net'; did you mean 'web'?"),
        ("web --context plane", 2, "no context 'plane'; did you mean 'plain'?"),
        ("web --kubeconfig absent", 2, "there is no kubeconfig at absent"),
        (f"web --kubeconfig {__file__}", 2, "is not a usable kubeconfig"),
        ("web -n bare", 1, "install chainscale"),
        ("web -n secret", 1, 'User "ann" cannot get'),
        ("web --context down", 1, "cannot reach http://127.0.0.1"),
    ],
)
def test_a_failure_is_one_message(chainscale, arguments, code, message):
    result = chainscale("status", *arguments.split())
    assert (result.code, result.out, result.err.count("\n")) == (code, "", 1)
    assert message in result.err
