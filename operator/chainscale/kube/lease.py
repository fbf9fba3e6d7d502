"""Leader election on a Lease. Expiry is timed on this process's clock, so the machines' clocks need not agree."""

import asyncio
import logging
from contextlib import suppress
from datetime import UTC, datetime

from chainscale.kube.api import Api, ApiError
from chainscale.kube.kinds import LEASE, Json

log = logging.getLogger(__name__)

DURATION = 12  # of silence, before a standby takes over
WRITE_FOR = 9.0  # after a renewal was sent; the rest of DURATION is for writes on their way
RENEW_EVERY = 2.0
POLL_EVERY = 1.0
TIMEOUT = 3.0


class Lease:
    def __init__(self, api: Api, namespace: str, name: str, identity: str) -> None:
        self._api, self._namespace, self._name, self._identity = api, namespace, name, identity
        self._clock = asyncio.get_running_loop().time
        self._held_until = -1.0
        self._seen: tuple[object, float] = (None, 0.0)  # the holder's last sign of life, and when we first saw it
        self._record: Json | None = None  # as we wrote it
        self._complaint: str | None = None
        self.reached = False

    def held(self) -> bool:
        return self._clock() < self._held_until

    async def acquire(self) -> None:
        while not await self._try():
            await asyncio.sleep(POLL_EVERY)

    async def keep(self) -> None:
        """Returns once the Lease is lost."""
        pause = RENEW_EVERY
        with suppress(TimeoutError):
            while self.held():
                async with asyncio.timeout_at(self._held_until):
                    await asyncio.sleep(pause)
                    pause = RENEW_EVERY if await self._try() else POLL_EVERY / 2

    async def release(self) -> None:
        """Spares the standby its wait."""
        held, self._held_until = self.held(), -1.0
        if held and self._record:
            with suppress(ApiError):
                await self._send("PUT", self._record | {"spec": self._record["spec"] | {"holderIdentity": ""}})

    async def _try(self) -> bool:
        try:
            found, self._record = self._record or await self._read(), None
            self.reached, sent = True, self._clock()
            spec = found.get("spec") or {}
            holder = spec.get("holderIdentity")
            if holder and holder != self._identity:
                self._held_until = -1.0
                if self._seen[0] != spec:
                    self._seen = spec, sent
                if sent < self._seen[1] + (spec.get("leaseDurationSeconds") or DURATION):
                    return False
            now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            spec = spec | {"holderIdentity": self._identity, "leaseDurationSeconds": DURATION, "renewTime": now}
            if holder != self._identity:
                spec |= {"acquireTime": now, "leaseTransitions": spec.get("leaseTransitions", -1) + 1}
            # The record carries the version that was read, so of two rivals only one succeeds.
            method = "PUT" if "resourceVersion" in found["metadata"] else "POST"
            self._record = await self._send(method, found | {"spec": spec})
        except ApiError as error:
            if self._complaint != str(error) and error.status != 409:
                log.warning("cannot use Lease %s/%s: %s", self._namespace, self._name, error)
            self._complaint = str(error)
            return False
        self._held_until, self._complaint = sent + WRITE_FOR, None
        return True

    async def _read(self) -> Json:
        try:
            return await self._send("GET")
        except ApiError as error:
            if error.status != 404:
                raise
            return {"apiVersion": LEASE.api_version, "kind": LEASE.name, "metadata": {"name": self._name}}

    async def _send(self, method: str, body: Json | None = None) -> Json:
        path = LEASE.path(self._namespace, None if method == "POST" else self._name)
        return await self._api.request(method, path, body, tries=1, timeout=TIMEOUT)
