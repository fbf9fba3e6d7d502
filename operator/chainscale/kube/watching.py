"""Keeps a copy of a list of objects current."""

import asyncio
import logging
import random
from collections.abc import Callable, Mapping
from contextlib import aclosing

from chainscale.kube.api import Api, ApiError
from chainscale.kube.kinds import OWNED, Json, Kind

log = logging.getLogger(__name__)

PAGE = 250
RELIST = 900.0  # of what we also write: the answer to a write may arrive after the news of a later deletion
Key = tuple[str, str]  # namespace and name


def key_of(found: Json) -> Key:
    return found["metadata"].get("namespace", ""), found["metadata"]["name"]


class Mirror:
    """One list and watch, shared by all chains."""

    def __init__(
        self,
        kind: Kind,
        namespace: str | None,
        selectors: Mapping[str, str],
        put: Callable[[Json], None],
        drop: Callable[[Key], None],
    ) -> None:
        self._path, self._kind, self._selectors = kind.path(namespace), kind, selectors
        self._put, self._drop = put, drop
        self._known: set[Key] = set()
        self.listed = asyncio.Event()

    def written(self, found: Json) -> None:
        """Takes in what was just written, ahead of the watch."""
        self._known.add(key_of(found))
        try:
            self._put(found)
        except Exception:  # one odd object must not blind us to the rest
            log.exception("cannot read %s %s/%s", self._kind.name, *key_of(found))

    async def run(self, api: Api) -> None:
        clock, version, relist_at, complaint = asyncio.get_running_loop().time, None, 0.0, None
        while True:
            try:
                if version is None or (clock() > relist_at and self._kind.name in OWNED):
                    version, relist_at = await self._list(api), clock() + RELIST * random.uniform(1, 1.3)
                    self.listed.set()
                version, complaint = await self._follow(api, version), None
                await asyncio.sleep(0.05)
            except ApiError as error:
                version = version if error.passing else None
                if error.status == 404:  # a cluster without Gateway API can still route by ConfigMap
                    self.listed.set()
                if complaint != (complaint := str(error)):
                    log.warning("cannot watch %s: %s", self._kind.plural, error)
                await asyncio.sleep(max(error.retry_after or 0, 1 if error.passing else 5) * random.uniform(1, 2))

    async def _list(self, api: Api) -> str:
        gone, params = set(self._known), {**self._selectors, "limit": str(PAGE)}
        while True:
            page = await api.request("GET", self._path, params=params)
            for found in page.get("items") or []:
                gone.discard(key_of(found))
                self.written(found)
            if not page["metadata"].get("continue"):
                break
            params["continue"] = page["metadata"]["continue"]
        for key in gone:
            self._forget(key)
        return str(page["metadata"]["resourceVersion"])

    async def _follow(self, api: Api, version: str) -> str | None:
        """The version reached, or None if the server no longer has the changes since."""
        params = {**self._selectors, "resourceVersion": version}
        async with aclosing(api.watch(self._path, params, random.randint(20, 30))) as events:
            async for event in events:
                found = event["object"]
                if event["type"] == "ERROR":
                    return None
                if event["type"] == "DELETED":
                    self._forget(key_of(found))
                elif event["type"] != "BOOKMARK":
                    self.written(found)
                version = found["metadata"]["resourceVersion"]
        return version

    def _forget(self, key: Key) -> None:
        self._known.discard(key)
        self._drop(key)
