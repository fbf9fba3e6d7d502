"""Makes a chain's objects what a rollout asks for, and writes nothing when they already are."""

import asyncio
from dataclasses import dataclass
from typing import Any

from chainscale.kube.api import APPLY, LONGEST_PAUSE, MERGE_PATCH, Api, ApiError
from chainscale.kube.census import Objects
from chainscale.kube.cluster import Cluster
from chainscale.kube.kinds import OWNED, Json
from chainscale.kube.names import MANAGER, Owner, digest
from chainscale.kube.rollout import Changes

DIGEST_ANNOTATION = "chainscale.io/digest"  # of the manifest; it shows a field that is no longer in it
APPLY_OPTIONS = {"fieldManager": MANAGER, "force": "true"}
PARALLEL = 8
BATCH = 64  # of each kind in one pass, so that a failover never waits behind a thousand writes
PASSING_FOR = 30.0

_WHOLE = {"selector", "rules", "parentRefs", "nodeSelectorTerms"}  # where an added key changes what we meant


@dataclass(frozen=True)
class Failure:
    reason: str
    message: str
    attempt: str  # what was tried: something else need not wait
    since: float
    retry_at: float
    passing: bool = False  # not worth reporting yet


class NotOwnedError(Exception):
    pass


def stamped(manifest: Json) -> Json:
    metadata = manifest["metadata"]
    annotations = metadata.get("annotations", {}) | {DIGEST_ANNOTATION: digest(manifest)}
    return manifest | {"metadata": metadata | {"annotations": annotations}}


def our_part(found: Any, manifest: Any) -> Any:
    """`found`, without the fields that defaults and other controllers add."""
    if isinstance(manifest, dict) and isinstance(found, dict):
        return {key: found.get(key) if key in _WHOLE else our_part(found.get(key), v) for key, v in manifest.items()}
    if isinstance(manifest, list) and isinstance(found, list) and len(found) == len(manifest):
        return [our_part(*pair) for pair in zip(found, manifest, strict=True)]
    return found


class Writer:
    def __init__(self, api: Api, cluster: Cluster, owner: Owner) -> None:
        self._api, self._cluster, self._owner = api, cluster, owner
        self._slots = asyncio.Semaphore(PARALLEL)
        # How our fields came back from the last write. Admission may rewrite them, and 0.5 reads back as 500m.
        self._stored: dict[tuple[str, str], str] = {}
        self.failures: dict[tuple[str, str], Failure] = {}

    @property
    def taken(self) -> set[str]:
        return {name for (_, name), failure in self.failures.items() if failure.reason == "NameTaken"}

    async def write(self, changes: Changes, objects: Objects, now: float, retry: float) -> bool:
        """Answers whether more is left to do at once. What the server refused is tried again after `retry` seconds."""
        wanted = {(manifest["kind"], manifest["metadata"]["name"]): manifest for manifest in changes.apply}
        due: dict[tuple[str, str], Json | None] = dict.fromkeys(changes.delete)
        for (kind, name), manifest in wanted.items():
            manifest = stamped(manifest)
            if name not in objects[kind] or not self._current(objects[kind][name], manifest):
                due[kind, name] = manifest
        self._stored = {key: stored for key, stored in self._stored.items() if key in wanted}
        self.failures = {key: failure for key, failure in self.failures.items() if key in due}
        for key, failure in self.failures.items():
            if now < failure.retry_at and failure.attempt == digest(due[key]):
                del due[key]
        more = False
        for kind in OWNED:
            # Those that have not failed go first, so that those that do hold up no other.
            names = sorted((key[1] for key in due if key[0] == kind), key=lambda name: (kind, name) in self.failures)
            more |= len(names) > BATCH
            attempts = (self._attempt(kind, n, due[kind, n], objects[kind].get(n), now, retry) for n in names[:BATCH])
            await asyncio.gather(*attempts)
        return more

    def _current(self, found: Json, manifest: Json) -> bool:
        body = _body(manifest)
        part = our_part(found, body)
        key = manifest["kind"], manifest["metadata"]["name"]
        return bool(part == body) or self._stored.get(key) == digest(part, body)

    async def _attempt(
        self, kind: str, name: str, manifest: Json | None, found: Json | None, now: float, retry: float
    ) -> None:
        attempt, last = digest(manifest), self.failures.get((kind, name))
        since = last.since if last else now
        try:
            async with self._slots:
                await (self._apply(kind, name, manifest, found) if manifest else self._delete(kind, name, found or {}))
            self.failures.pop((kind, name), None)
        except NotOwnedError:
            message = f"{kind} {name} exists and this chain does not own it, so it is left alone: delete or rename it"
            self.failures[kind, name] = Failure("NameTaken", message, attempt, since, now + retry)
        except ApiError as error:
            hint = ": install the Gateway API CRDs" if error.status == 404 and kind == "HTTPRoute" else ""
            pause = max(error.retry_after or 0, 1, min((now - since) / 4, LONGEST_PAUSE)) if error.passing else retry
            passing = error.passing and now < since + PASSING_FOR
            message = f"{kind} {name}: {error}{hint}"
            self.failures[kind, name] = Failure("WriteFailed", message, attempt, since, now + pause, passing)

    async def _apply(self, kind: str, name: str, manifest: Json, found: Json | None) -> None:
        path = OWNED[kind].path(self._owner.namespace, name)
        # The watches see only what has our labels, and a forced apply would take over anything else.
        if (found := found or await self._api.find(path)) and not self._owner.owns(found):
            raise NotOwnedError
        try:
            stored = await self._api.request("PATCH", path, manifest, params=APPLY_OPTIONS, content_type=APPLY)
        except ApiError as error:
            if error.status != 422 or not found or kind != "Service":
                raise
            # Lists merge by key, so a port changed by hand clashes with ours. A merge patch replaces the list.
            params, patch = {"fieldManager": MANAGER}, {"spec": manifest["spec"]}
            stored = await self._api.request("PATCH", path, patch, params=params, content_type=MERGE_PATCH)
        self._stored[kind, name] = digest(our_part(stored, _body(manifest)), _body(manifest))
        self._cluster.written(kind, stored)

    async def _delete(self, kind: str, name: str, found: Json) -> None:
        options = {"preconditions": {"uid": found["metadata"]["uid"]}, "propagationPolicy": "Background"}
        try:
            await self._api.request("DELETE", OWNED[kind].path(self._owner.namespace, name), options)
        except ApiError as error:
            if error.status != 404:
                raise
        self._cluster.deleted(kind, (self._owner.namespace, name))


def _body(manifest: Json) -> Json:
    """The items of a list do not repeat their kind."""
    return {key: value for key, value in manifest.items() if key not in ("apiVersion", "kind")}
