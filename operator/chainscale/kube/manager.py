"""The operator's life: wait to lead, run the chains, and stand by again if the Lease is lost."""

import asyncio
import logging
import os
import socket
import uuid
from collections.abc import Coroutine, Sequence
from dataclasses import dataclass

import aiohttp

from chainscale.kube.api import Api
from chainscale.kube.credentials import Credentials, load_login, own_namespace
from chainscale.kube.fleet import Fleet
from chainscale.kube.lease import Lease
from chainscale.kube.ports import Services

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    namespaces: Sequence[str] = ()  # none: all
    selector: str = ""
    lease_name: str | None = None  # none: no election
    lease_namespace: str | None = None


class Manager:
    def __init__(self, options: Options, services: Services) -> None:
        self._options, self._services = options, services
        self._credentials = Credentials(load_login())
        self._lease: Lease | None = None
        self._fleet: Fleet | None = None

    def ready(self) -> bool:
        """A standby is ready once it has seen the Lease, and a leader while it follows the chains."""
        return self._fleet.following.is_set() if self._fleet else bool(self._lease and self._lease.reached)

    async def run(self) -> None:
        """Until cancelled."""
        # Watches hold their connections, so a limit on all of them could starve the Lease.
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as session:
            api, options = Api(session, self._credentials), self._options
            if not options.lease_name:
                await self._lead(api, asyncio.Event().wait())
                return
            # A pod's name outlives its container, so a restarted one carries on without waiting for itself.
            identity = os.environ.get("POD_NAME") or f"{socket.gethostname()}-{uuid.uuid4().hex[:8]}"
            lease = self._lease = Lease(api, options.lease_namespace or own_namespace(), options.lease_name, identity)
            try:
                while True:
                    log.info("waiting for Lease %s as %s", options.lease_name, identity)
                    await lease.acquire()
                    log.info("leading")
                    await self._lead(Api(session, self._credentials, lease.held), lease.keep())
                    log.warning("lost the Lease, and stopped writing")
            finally:
                await lease.release()

    async def _lead(self, api: Api, term: Coroutine[None, None, object]) -> None:
        self._fleet = Fleet(api, self._services, self._options.namespaces, self._options.selector)
        self._services.telemetry.leading(True)
        try:
            async with asyncio.TaskGroup() as tasks:
                work = tasks.create_task(self._fleet.run())
                await term
                work.cancel()
        finally:
            self._fleet = None
            self._services.telemetry.leading(False)
