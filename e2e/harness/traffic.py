"""Real requests through the gateway."""

import asyncio
import json
import os
import time
from collections import Counter
from dataclasses import dataclass

import aiohttp

from e2e.harness import background
from e2e.harness.waiting import eventually


@dataclass(frozen=True)
class Reply:
    sent: float  # time.time()
    problem: str | None = None
    path: tuple[str, ...] = ()  # NAME@NODE of each pod passed
    delivered: bool = False  # False if a function that lowers the rate answered
    headers: tuple[str, ...] = ()  # the names that its last pod saw

    @property
    def functions(self):
        return tuple(stop.split("@")[0] for stop in self.path)

    @property
    def sites(self):
        return tuple(stop.split("@")[1] for stop in self.path)


class Traffic:
    """Sends `rate` requests a second while its block runs. Unless `lossy`, one failed request fails the test."""

    def __init__(self, hostname, rate=5, headers=None, lossy=False):
        self.rate, self.lossy, self.replies = rate, lossy, []
        self._headers = {"Host": hostname} | (headers or {})
        self._stopping = False

    def __enter__(self):
        self._sending = background.start(self._send_steadily())
        return self

    def __exit__(self, kind, *_):
        __tracebackhide__ = True
        self._stopping = True
        self._sending.result()
        if kind is None and not self.lossy:
            assert self.replies, "no request was sent"
            assert not self.failures(), self.summary()

    def failures(self):
        return [reply for reply in list(self.replies) if reply.problem]

    def summary(self):
        failures = self.failures()
        times = sorted({time.strftime("%H:%M:%S", time.gmtime(reply.sent)) for reply in failures})
        problems = dict(Counter(reply.problem for reply in failures))
        return f"{len(failures)} of {len(self.replies)} requests failed, at {' '.join(times[:30])}: {problems}"

    def next(self, count):
        """Waits for that many requests, all sent from now on."""
        now = time.time()

        def enough():
            fresh = [reply for reply in list(self.replies) if reply.sent > now]
            return len(fresh) >= count and fresh

        return eventually(enough, f"{count} replies")

    async def _send_steadily(self):
        options = {"headers": self._headers, "timeout": aiohttp.ClientTimeout(total=30)}
        async with aiohttp.ClientSession(**options) as session, asyncio.TaskGroup() as requests:
            due = time.monotonic()
            while not self._stopping:
                requests.create_task(self._send(session))
                due += 1 / self.rate
                await asyncio.sleep(due - time.monotonic())

    async def _send(self, session):
        sent = time.time()
        try:
            async with session.get(os.environ["GATEWAY_URL"]) as response:
                text = await response.text()
            if response.status == 200:
                body = json.loads(text)
                reply = Reply(sent, None, tuple(body["path"]), body["outcome"] == "delivered", tuple(body["headers"]))
            else:
                reply = Reply(sent, f"{response.status} {text[:100].strip()}")
        except (aiohttp.ClientError, TimeoutError) as error:
            reply = Reply(sent, repr(error))
        self.replies.append(reply)
