"""A small HTTP network function with a real capacity and a real rate change.

It needs nothing but python3, and takes its settings from the environment:

NAME, SITE           what it appends to the X-Path header, as NAME@SITE
CAPACITY             requests a second that it serves; the rest get 503 (no limit)
RATE_CHANGE          requests sent on for each one served: below 1 it answers some
                     itself, as a cache does, and above 1 it sends copies (1)
CHAINSCALE_NEXT_HOP  where it sends them; without one it is the backend
PORT, METRICS_PORT   traffic (8080) and Prometheus metrics (8081)

Whoever ends a request answers {"outcome": ..., "path": [...], "headers": {...}}.
"""

import asyncio
import json
import math
import os
import signal
import time
from collections.abc import Awaitable, Callable
from fractions import Fraction
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import urlsplit

PER_CONNECTION = {"connection", "keep-alive", "content-length", "transfer-encoding", "expect"}
OUTCOMES = ("forwarded", "filtered", "delivered", "overloaded", "failed")
BROKEN = (OSError, EOFError, ValueError, asyncio.LimitOverrunError, asyncio.TimeoutError)
NEXT_HOP_TIMEOUT = 10


class Message(NamedTuple):
    """An HTTP/1.1 request or response."""

    start: str
    headers: dict[str, str]
    body: bytes

    def encode(self) -> bytes:
        lines = [f"{k}: {v}" for k, v in self.headers.items() if k not in PER_CONNECTION]
        length = len(self.body) or self.headers.get("content-length", 0)
        head = "\r\n".join([self.start, *lines, f"content-length: {length}", "", ""])
        return head.encode("latin-1") + self.body


async def read_message(reader: asyncio.StreamReader, *, has_body: bool = True) -> Message:
    start, *lines = (await reader.readuntil(b"\r\n\r\n"))[:-4].decode("latin-1").split("\r\n")
    headers: dict[str, str] = {}
    for line in lines:
        name, value = line.lower().split(":", 1)[0], line.split(":", 1)[-1].strip()
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    body = b""
    if has_body and headers.get("transfer-encoding") == "chunked":
        while size := int((await reader.readline()).split(b";")[0], 16):
            body += (await reader.readexactly(size + 2))[:-2]
        await reader.readline()
    elif has_body:
        body = await reader.readexactly(int(headers.get("content-length", 0)))
    return Message(start, headers, body)


def reply(status: HTTPStatus, content_type: str, text: str) -> Message:
    start = f"HTTP/1.1 {status.value} {status.phrase}"
    return Message(start, {"content-type": content_type}, text.encode())


class TokenBucket:
    """Admits `rate` requests a second, in bursts of up to one second's worth."""

    def __init__(self, rate: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.rate, self.clock = rate, clock
        self.tokens = self.burst = max(rate, 1)
        self.filled = clock()

    def admit(self) -> bool:
        now = self.clock()
        self.tokens = min(self.burst, self.tokens + (now - self.filled) * self.rate)
        self.filled = now
        admitted = self.tokens >= 1
        self.tokens -= admitted
        return admitted


class NextHop:
    """Sends requests to one URL, over connections that it keeps open."""

    def __init__(self, url: str) -> None:
        self.url = urlsplit(url)
        self.idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []

    async def send(self, request: Message) -> Message:
        while self.idle and (self.idle[-1][0].at_eof() or self.idle[-1][1].is_closing()):
            self.idle.pop()[1].close()
        if self.idle:
            reader, writer = self.idle.pop()
        else:
            reader, writer = await asyncio.open_connection(self.url.hostname, self.url.port or 80)
        try:
            writer.write(request.encode())
            response = await read_message(reader, has_body=not request.start.startswith("HEAD "))
        except BaseException:
            writer.close()
            raise
        if response.headers.get("connection") == "close":
            writer.close()
        else:
            self.idle.append((reader, writer))
        return response


class Function:
    def __init__(self, settings: dict[str, str]) -> None:
        self.name = settings.get("NAME", "function")
        self.stamp = f"{self.name}@{settings.get('SITE', 'local')}"
        self.bucket = TokenBucket(float(settings["CAPACITY"])) if "CAPACITY" in settings else None
        self.rate_change = Fraction(settings.get("RATE_CHANGE", "1"))
        url = settings.get("CHAINSCALE_NEXT_HOP")
        self.next_hop = NextHop(url) if url else None
        self.owed = Fraction(0)  # The part of a request that is still to be sent on.
        self.counts = dict.fromkeys(OUTCOMES, 0)
        self.sent = 0

    async def handle(self, request: Message) -> Message:
        before = request.headers.get("x-path")
        request.headers["x-path"] = f"{before},{self.stamp}" if before else self.stamp
        if self.bucket and not self.bucket.admit():
            return self.end(request, "overloaded", HTTPStatus.SERVICE_UNAVAILABLE)
        if not self.next_hop:
            return self.end(request, "delivered", HTTPStatus.OK)
        self.owed += self.rate_change
        copies = math.floor(self.owed)
        self.owed -= copies
        if not copies:
            return self.end(request, "filtered", HTTPStatus.OK)
        self.sent += copies
        sending = asyncio.gather(*(self.next_hop.send(request) for _ in range(copies)))
        try:
            responses = await asyncio.wait_for(sending, NEXT_HOP_TIMEOUT)
        except BROKEN:
            return self.end(request, "failed", HTTPStatus.BAD_GATEWAY)
        self.counts["forwarded"] += 1
        # The highest status wins, so that a copy that failed is not hidden.
        return max(responses, key=lambda response: response.start.split()[1])

    def end(self, request: Message, outcome: str, status: HTTPStatus) -> Message:
        self.counts[outcome] += 1
        path = request.headers["x-path"].split(",")
        account = {"outcome": outcome, "path": path, "headers": request.headers}
        return reply(status, "application/json", json.dumps(account) + "\n")

    async def metrics(self, _: Message) -> Message:
        label = f"function={json.dumps(self.name)}"
        lines = ["# TYPE function_requests_total counter"]
        for outcome, count in self.counts.items():
            lines.append(f'function_requests_total{{{label},outcome="{outcome}"}} {count}')
        lines.append("# TYPE function_sent_total counter")
        lines.append(f"function_sent_total{{{label}}} {self.sent}")
        return reply(HTTPStatus.OK, "text/plain; version=0.0.4", "\n".join(lines) + "\n")


async def listen(host: str | None, port: str, handle: Callable[[Message], Awaitable[Message]]) -> asyncio.Server:
    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while True:
                request = await read_message(reader)
                response = await handle(request)
                data = response.encode()
                if request.start.startswith("HEAD "):
                    data = data.removesuffix(response.body)
                writer.write(data)
                await writer.drain()
                if request.headers.get("connection") == "close" or request.start.endswith("1.0"):
                    break
        except (*BROKEN, asyncio.CancelledError):
            pass
        finally:
            writer.close()

    return await asyncio.start_server(serve, host, int(port), backlog=1024)


async def main() -> None:
    function = Function(dict(os.environ))
    stop = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    await listen(None, os.environ.get("METRICS_PORT", "8081"), function.metrics)
    await listen(None, os.environ.get("PORT", "8080"), function.handle)
    await stop.wait()


if __name__ == "__main__":
    asyncio.run(main())
