"""One event loop, in a thread, for the tests' traffic and servers."""

import asyncio
import threading
from functools import cache

from aiohttp import web


@cache
def loop():
    new = asyncio.new_event_loop()
    threading.Thread(target=new.run_forever, daemon=True).start()
    return new


def start(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, loop())


class Server:
    """Answers every request with `self.handle`, at an address that pods can reach."""

    def __init__(self, host, tls=None):
        self.host, self.port, self._tls, self._runner = host, 0, tls, None
        self.open()

    def open(self):
        async def listen():
            self._runner = web.ServerRunner(
                web.Server(self.handle, access_log=None, handler_cancellation=True), shutdown_timeout=0.1
            )
            await self._runner.setup()
            await web.TCPSite(self._runner, self.host, self.port, ssl_context=self._tls).start()
            self.port = self._runner.addresses[0][1]

        start(listen()).result()

    def close(self):
        runner, self._runner = self._runner, None
        if runner:
            start(runner.cleanup()).result()

    async def handle(self, request):
        raise NotImplementedError
