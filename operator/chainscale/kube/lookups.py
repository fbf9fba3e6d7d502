"""Reads the few objects that a chain names but does not own."""

import asyncio
from collections.abc import Callable

from chainscale.errors import InputError
from chainscale.kube.api import Api, ApiError
from chainscale.kube.census import Census
from chainscale.kube.httproutes import Listener, listeners
from chainscale.kube.kinds import DEPLOYMENT, GATEWAY, SERVICE, Json
from chainscale.kube.names import Owner
from chainscale.kube.rollout import Surroundings
from chainscale.kube.target import Target
from chainscale.kube.workloads import NEXT_HOP_VARIABLE

MAX_AGE = 30.0
MAX_AGE_IF_MISSING = 1.0


class Lookups:
    """Shared by all chains, since most name the same Gateway. Reading, unlike watching, needs no right to list."""

    def __init__(self, api: Api) -> None:
        self._api = api
        self._reads: dict[str, tuple[float, asyncio.Task[Json | ApiError | None]]] = {}

    async def surroundings(self, owner: Owner, target: Target, census: Census) -> Surroundings:
        spec, backends = target.spec, {}
        if spec.routing.config_map:
            for name in {flow.backend.name for flow in spec.flows if flow.backend}:
                found = await self._read(SERVICE.path(owner.namespace, name), bool)
                if isinstance(found, ApiError):
                    raise found
                if found and found["spec"].get("clusterIP", "None") != "None":
                    backends[name] = found["spec"]["clusterIP"]
        attached = None if target.frozen else listeners(owner, spec)
        next_hop = attached and (spec.routing.hop_gateway.url or await self._hop_url(attached[1], _in_use(census)))
        return Surroundings(next_hop, backends)

    async def _hop_url(self, hop: Listener, in_use: str | None) -> str:
        """A new URL replaces every pod, so the one in use stays while it is valid, or nothing better is known."""
        found = await self._read(GATEWAY.path(hop.namespace, hop.gateway), lambda gateway: bool(_urls(gateway, hop)))
        urls = _urls(found, hop) if isinstance(found, dict) else []
        if in_use and (in_use in urls or not urls):
            return in_use
        if urls:
            return urls[0]
        gateway = f"Gateway {hop.namespace}/{hop.gateway}"
        if isinstance(found, ApiError):
            raise InputError(f"cannot read {gateway} ({found}): allow it, or set routing.hopGateway.url")
        if not found:
            raise InputError(f"{gateway} does not exist: create it, or correct its name and namespace in routing")
        if not any(listener["name"] == hop.name for listener in found["spec"]["listeners"]):
            raise InputError(f"{gateway} has no listener {hop.name!r}: add it, or set routing.hopGateway.listener")
        raise InputError(f"{gateway} has no address in its status: check its controller, or set routing.hopGateway.url")

    async def _read(self, path: str, complete: Callable[[Json], bool]) -> Json | ApiError | None:
        now = asyncio.get_running_loop().time()
        self._reads = {key: read for key, read in self._reads.items() if now < read[0] + MAX_AGE}
        if (read := self._reads.get(path)) and read[1].done() and now > read[0] + MAX_AGE_IF_MISSING:
            found = read[1].result()
            if not isinstance(found, dict) or not complete(found):
                read = None
        if not read:
            read = self._reads[path] = now, asyncio.create_task(self._fetch(path))
        return await asyncio.shield(read[1])

    async def _fetch(self, path: str) -> Json | ApiError | None:
        try:
            return await self._api.find(path)
        except ApiError as error:
            return error


def _urls(gateway: Json, hop: Listener) -> list[str]:
    hosts = [address["value"] for address in (gateway.get("status") or {}).get("addresses") or []]
    return [
        f"{listener['protocol'].lower()}://{f'[{host}]' if ':' in host else host}:{listener['port']}"
        for listener in gateway["spec"]["listeners"]
        if listener["name"] == hop.name
        for host in hosts
    ]


def _in_use(census: Census) -> str | None:
    urls = (
        variable.get("value")
        for deployment in census.objects[DEPLOYMENT.name].values()
        for container in deployment["spec"]["template"]["spec"]["containers"]
        for variable in container.get("env") or []
        if variable["name"] == NEXT_HOP_VARIABLE
    )
    return next(urls, None)
