"""A proxy in front of the real Prometheus, where a test sets rates and faults."""

import asyncio
import os

import aiohttp
from aiohttp import web

from e2e.harness.background import Server

PREFIX = "/tools/prometheus"
PRIVATE = "text-from-the-server"


class PrometheusFront(Server):
    def __init__(self, host, tls=None):
        self.rewrites = {}  # a chain's query -> the PromQL that Prometheus gets in its place
        self.required_headers = {}
        self.fault = None  # a handler that answers in place of Prometheus
        super().__init__(host, tls)
        self.url = f"{'https' if tls else 'http'}://{host}:{self.port}{PREFIX}"

    async def handle(self, request):
        if self.fault:
            return await self.fault(request)
        if not request.path.startswith(PREFIX):
            return web.Response(status=404)
        if any(request.headers.get(name) != value for name, value in self.required_headers.items()):
            return web.Response(status=401, text=f"{PRIVATE} {dict(request.headers)}")
        form = dict(request.query) | dict(await request.post())
        form["query"] = self.rewrites.get(form["query"], form["query"])
        url = os.environ["PROMETHEUS_URL"] + request.path.removeprefix(PREFIX)
        async with aiohttp.request("POST", url, data=form) as reply:
            return web.Response(status=reply.status, body=await reply.read(), content_type=reply.content_type)


async def slow(_):
    await asyncio.Event().wait()


async def html(_):
    return web.Response(text=f"<html><body>{PRIVATE}</body></html>", content_type="text/html")


async def endless(request):
    response = web.StreamResponse()
    await response.prepare(request)
    try:
        while True:
            await response.write(PRIVATE.encode() * 10_000)
            await asyncio.sleep(0.01)
    except ConnectionError:
        return response
