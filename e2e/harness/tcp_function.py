"""A plain TCP data plane that is steered only by the ConfigMap `weights`. It runs in pods.

As a function it signs a line and passes it to the next hop. As the backend it signs the line and sends it back.
With CLIENT set it opens connections to the first hop, and prints what comes back.
"""

import json
import os
import signal
import socket
import socketserver
import ssl
import threading
import time
import urllib.request
from collections import Counter
from contextlib import suppress
from pathlib import Path

ACCOUNT = Path("/var/run/secrets/kubernetes.io/serviceaccount")
FUNCTION, SITE = os.environ.get("CHAINSCALE_FUNCTION"), os.environ.get("CHAINSCALE_SITE")
flow, known = {}, threading.Event()
credit = Counter()


def refresh(trust):
    """Asks the API server, since a mounted ConfigMap can be a minute late."""
    server = f"https://{os.environ['KUBERNETES_SERVICE_HOST']}:{os.environ['KUBERNETES_SERVICE_PORT']}"
    url = f"{server}/api/v1/namespaces/{(ACCOUNT / 'namespace').read_text()}/configmaps/weights"
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {(ACCOUNT / 'token').read_text()}"})
    with urllib.request.urlopen(request, context=trust, timeout=10) as reply:
        routing = json.loads(json.load(reply)["data"]["routing.json"])
    assert routing["version"] == 1
    flow.update(routing["flows"][0])
    known.set()


def follow():
    trust = ssl.create_default_context(cafile=ACCOUNT / "ca.crt")
    while True:
        with suppress(OSError, LookupError):
            refresh(trust)
        time.sleep(1)


def next_hop():
    known.wait()
    hops = flow["hops"]
    following = [hop["function"] for hop in hops].index(FUNCTION) + 1 if FUNCTION else 0
    if following == len(hops):
        return flow["backend"]
    splits = hops[following]["splits"]
    backends = next((split for split in splits if split["from"] == SITE), splits[0])["backends"]
    # Smooth weighted round robin, so that few connections show the weights.
    credit.update({backend["site"]: backend["weight"] for backend in backends})
    chosen = max(backends, key=lambda backend: credit[backend["site"]])
    credit[chosen["site"]] -= sum(backend["weight"] for backend in backends)
    return chosen


def pass_on(line):
    hop = next_hop()
    with socket.create_connection((hop["address"], hop["port"]), timeout=20) as connection:
        connection.sendall(f"{line}\n".encode())
        return connection.makefile().readline().strip()


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        if line := self.rfile.readline().decode().strip():  # a probe sends nothing
            line += f" {os.environ['NAME']}@{os.environ['SITE']}"
            self.wfile.write(f"{pass_on(line) if FUNCTION else line}\n".encode())


def main():
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    if FUNCTION or "CLIENT" in os.environ:
        threading.Thread(target=follow, daemon=True).start()
    if "CLIENT" not in os.environ:
        socketserver.ThreadingTCPServer(("", 8080), Handler).serve_forever()
    while True:
        try:
            print(pass_on("ok") or "failed: no reply")
        except (OSError, LookupError) as error:
            print(f"failed: {error!r}")
        time.sleep(0.05)


if __name__ == "__main__":
    main()
