"""Keeps one runner going for each chain."""

import asyncio
import gc
import logging
import threading
from collections.abc import Sequence

from chainscale.errors import InputError
from chainscale.kube.api import Api, ApiError
from chainscale.kube.cluster import Cluster
from chainscale.kube.handlers import follow_chains
from chainscale.kube.kinds import CHAIN, Json
from chainscale.kube.lookups import Lookups
from chainscale.kube.ports import Services
from chainscale.kube.runner import Runner
from chainscale.kube.watching import Key, key_of

log = logging.getLogger(__name__)

ROLL_CALL = 60.0
RETRY = 2.0
_NAMES_ONLY = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1,application/json"


class Fleet:
    """Lasts one term as leader, so each term starts from fresh lists and from the saved state."""

    def __init__(self, api: Api, services: Services, namespaces: Sequence[str], selector: str) -> None:
        self._api, self._services, self._namespaces, self._selector = api, services, namespaces, selector
        self._cluster, self._lookups = Cluster(namespaces), Lookups(api)
        self._runners: dict[Key, tuple[Runner, asyncio.Task[None]]] = {}
        self.following = threading.Event()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                for mirror in self._cluster.mirrors.values():
                    tasks.create_task(mirror.run(self._api))
                await self._cluster.listed(None)
                tasks.create_task(self._follow())
                while True:
                    # Python collects old cycles by their number, not their size, and an ended term or chain is large.
                    gc.collect()
                    await asyncio.sleep(ROLL_CALL)
                    await self._call_roll()
        finally:
            for key, (runner, _) in list(self._runners.items()):
                self._stop(key, runner.owner.uid)

    async def _follow(self) -> None:
        while True:
            await self._call_roll()  # which waits for the CRD: kopf looks for it only as it starts
            log.info("watching chains in %s", ", ".join(self._namespaces) or "all namespaces")
            await follow_chains(self._namespaces, self._selector, self._notify, self.following)
            await asyncio.sleep(RETRY)

    async def _call_roll(self) -> None:
        """kopf says nothing of a chain that went while its watch was broken."""
        running = {runner.owner.uid: key for key, (runner, _) in self._runners.items()}
        for uid in running.keys() - await self._present():
            self._stop(running[uid], uid)

    def _notify(self, chain: Json, gone: bool) -> None:
        key, uid = key_of(chain), chain["metadata"]["uid"]
        if gone or "deletionTimestamp" in chain["metadata"]:
            self._stop(key, uid)
        elif key in self._runners and self._runners[key][0].owner.uid == uid:
            self._runners[key][0].update(chain)
        else:
            if key in self._runners:
                self._stop(key, self._runners[key][0].owner.uid)
            runner = Runner(chain, self._api, self._cluster, self._lookups, self._services)
            self._runners[key] = runner, asyncio.create_task(runner.run())

    def _stop(self, key: Key, uid: str) -> None:
        if key in self._runners and self._runners[key][0].owner.uid == uid:
            task = self._runners.pop(key)[1]
            task.cancel()
            self._forget(key)
            # Cancelling takes a few turns to reach the runner's loops, and one of them may report meanwhile.
            task.add_done_callback(lambda _: self._forget(key))

    def _forget(self, key: Key) -> None:
        if key not in self._runners:
            self._services.telemetry.forget(*key)

    async def _present(self) -> set[str]:
        """The UIDs of our chains. Waits for as long as they cannot be listed."""
        complaint = None
        while True:
            try:
                return {uid for namespace in self._namespaces or [""] for uid in await self._list(namespace)}
            except ApiError as error:
                if error.status == 400 and self._selector:
                    raise InputError(f"--selector: {error}: write it like team=web,tier!=test") from None
                if complaint != (complaint := "install the ServiceChain CRD" if error.status == 404 else str(error)):
                    log.warning("cannot list chains: %s", complaint)
                await asyncio.sleep(RETRY)

    async def _list(self, namespace: str) -> list[str]:
        params = {"labelSelector": self._selector}
        try:
            found = await self._api.request("GET", CHAIN.path(namespace), params=params, accept=_NAMES_ONLY)
        except ApiError as error:
            if error.status != 403 or len(self._namespaces) < 2:
                raise
            # A deleted namespace takes our Role with it, which must not stop the others.
            return [runner.owner.uid for key, (runner, _) in self._runners.items() if key[0] == namespace]
        return [item["metadata"]["uid"] for item in found.get("items") or []]
