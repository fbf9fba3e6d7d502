"""One chain's work, as three loops, so that neither a slow Prometheus nor a slow report delays a failover."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

from chainscale.kube.api import Api
from chainscale.kube.applier import Applier
from chainscale.kube.cluster import Cluster
from chainscale.kube.conditions import judge
from chainscale.kube.cycle import Cycle
from chainscale.kube.kinds import Json
from chainscale.kube.lookups import Lookups
from chainscale.kube.names import Owner
from chainscale.kube.ports import Services
from chainscale.kube.reporter import Reporter
from chainscale.kube.status import figures

RETRY = 2.0


class Runner:
    def __init__(self, chain: Json, api: Api, cluster: Cluster, lookups: Lookups, services: Services) -> None:
        self.owner = owner = Owner.of(chain["metadata"])
        self._cluster = cluster
        self._decide, self._apply, self._report = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._reporter = Reporter(api, services, owner, chain.get("status") or {})
        self._cycle = Cycle(owner, api, cluster, services, self._reporter, self._decide, self._apply)
        self._applier = Applier(owner, api, cluster, lookups, self._cycle, self._reporter, self._apply)
        self.update(chain)

    def update(self, chain: Json) -> None:
        self._cycle.edit(chain["metadata"]["generation"], chain.get("spec"))

    async def run(self) -> None:
        await self._cluster.listed(self.owner.namespace)
        key = self._cluster.key(self.owner)
        self._cluster.listeners[key] = self._changed
        try:
            async with asyncio.TaskGroup() as loops:
                loops.create_task(self._repeat(self._cycle.run, self._decide, 0.1))
                loops.create_task(self._repeat(self._apply_and_report, self._apply, 0.1))
                loops.create_task(self._repeat(self._write_report, self._report, 0.25))
        finally:
            if self._cluster.listeners.get(key) == self._changed:
                del self._cluster.listeners[key]
            self._cycle.close()
            self._applier.close()

    def _changed(self, nodes: bool) -> None:
        self._apply.set()
        if nodes:
            self._cycle.check_nodes()

    async def _repeat(self, work: Callable[[], Awaitable[float | None]], wake: asyncio.Event, pause: float) -> None:
        """`work` answers when it is next due. `pause` gathers a burst of events into one pass."""
        while True:
            wake.clear()
            try:
                due = await work()
            except Exception as error:  # whatever one chain runs into, it and the others carry on
                self._reporter.failed(error)
                await asyncio.sleep(RETRY)
                continue
            await asyncio.sleep(pause)
            with suppress(TimeoutError):
                async with asyncio.timeout_at(due):
                    await wake.wait()

    async def _apply_and_report(self) -> float | None:
        due = await self._applier.run()
        self._report.set()
        return due

    async def _write_report(self) -> None:
        if seen := self._applier.situation:
            await self._reporter.report(judge(seen), figures(seen), seen.outcome.generation, seen.outcome.notes)
