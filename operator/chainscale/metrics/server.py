"""Serves the operator's metrics and health."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import partial

from aiohttp import web

from chainscale.errors import InputError
from chainscale.metrics.telemetry import Telemetry

TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


@asynccontextmanager
async def serve_telemetry(
    telemetry: Telemetry, host: str | None, port: int, live: Callable[[], bool], ready: Callable[[], bool]
) -> AsyncIterator[int]:
    """Serves /metrics, /healthz and /readyz, and yields the port. A `host` of None is every IPv4 and IPv6 address.

    It runs on the operator's own event loop, so that a stuck loop fails the probes.
    """

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(body=telemetry.render(), headers={"Content-Type": TEXT_FORMAT})

    async def probe(check: Callable[[], bool], _: web.Request) -> web.Response:
        return web.Response(text="ok\n") if check() else web.Response(status=503, text="not ok\n")

    app = web.Application()
    app.router.add_get("/metrics", metrics)
    app.router.add_get("/healthz", partial(probe, live))
    app.router.add_get("/readyz", partial(probe, ready))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot serve metrics on port {port} ({error}): choose another port") from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
