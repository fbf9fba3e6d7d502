"""Real Prometheus servers on loopback, and stand-ins for what may sit in front of one."""

import re
import shutil
import subprocess
import time
from contextlib import AsyncExitStack, contextmanager
from types import SimpleNamespace

import pytest
import trustme
import yaml
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from chainscale.metrics import PrometheusPool

PASSWORD_HASH = "$2b$04$9pWvy54Li7YtbfHavmgXfurZvLh9Ni5pZa.jybgBQIV3NU8zrPaQu"  # bcrypt of "open sesame"


@contextmanager
def run_prometheus(folder, *flags):
    """Yields the port."""
    assert shutil.which("prometheus"), "these tests need prometheus on PATH"
    (folder / "prometheus.yml").write_text("{}")
    command = ["prometheus", "--config.file=prometheus.yml", "--web.listen-address=127.0.0.1:0", *flags]
    log = folder / "log"
    with log.open("w") as output, subprocess.Popen(command, cwd=folder, stderr=output) as process:
        try:
            deadline = time.monotonic() + 120
            while "ready to receive web requests" not in (text := log.read_text()) or "Listening on" not in text:
                assert process.poll() is None, text
                assert time.monotonic() < deadline, text
                time.sleep(0.05)
            yield int(re.search(r'Listening on".* address=127\.0\.0\.1:(\d+)', text)[1])
        finally:
            process.kill()


@pytest.fixture(scope="session")
def prometheus(tmp_path_factory):
    """The URL of a Prometheus under a path prefix. It holds no series: tests make theirs from vector() and time()."""
    with run_prometheus(tmp_path_factory.mktemp("prometheus"), "--web.route-prefix=/tools/prometheus") as port:
        yield f"http://127.0.0.1:{port}/tools/prometheus"


@pytest.fixture(scope="session")
def guarded_prometheus(tmp_path_factory):
    """A Prometheus with a certificate from a private CA, which wants a client certificate and a password."""
    folder, ca = tmp_path_factory.mktemp("guarded"), trustme.CA()
    ca.cert_pem.write_to_path(folder / "ca.pem")
    ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    tls = {
        "cert_file": "server.pem",
        "key_file": "server.pem",
        "client_ca_file": "ca.pem",
        "client_auth_type": "RequireAndVerifyClientCert",
    }
    config = {"tls_server_config": tls, "basic_auth_users": {"reader": PASSWORD_HASH}}
    (folder / "web.yml").write_text(yaml.safe_dump(config))
    with run_prometheus(folder, "--web.config.file=web.yml") as port:
        yield SimpleNamespace(url=f"https://127.0.0.1:{port}", ca=ca)


@pytest.fixture
async def pool():
    async with PrometheusPool() as pool:
        yield pool


@pytest.fixture
async def serve():
    """`await serve(handler)` gives the URL of a server that answers every request with that handler or response."""
    async with AsyncExitStack() as stack:

        async def start(handler):
            async def constant(_):
                return web.Response(status=handler.status, body=handler.body, headers=handler.headers)

            server = await stack.enter_async_context(RawTestServer(handler if callable(handler) else constant))
            return f"http://127.0.0.1:{server.port}"

        yield start
