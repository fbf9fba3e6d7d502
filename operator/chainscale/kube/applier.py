"""Brings the cluster towards the latest decision, whenever either changes."""

import asyncio
from dataclasses import replace

from chainscale.errors import InputError
from chainscale.kube.api import Api
from chainscale.kube.census import Census
from chainscale.kube.cluster import Cluster
from chainscale.kube.conditions import Situation
from chainscale.kube.cycle import Cycle
from chainscale.kube.httproutes import verdict
from chainscale.kube.kinds import HTTP_ROUTE
from chainscale.kube.lookups import Lookups
from chainscale.kube.names import Owner
from chainscale.kube.reporter import Reporter
from chainscale.kube.rollout import Changes, Rollout
from chainscale.kube.target import Target
from chainscale.kube.writer import Writer

REROUTE_WAIT = 0.5  # then failed sites are dropped from the old weights, and the new ones follow
GATEWAY_RETRY = 2.0
GATEWAY_SILENCE = 15.0


class Applier:
    def __init__(
        self,
        owner: Owner,
        api: Api,
        cluster: Cluster,
        lookups: Lookups,
        cycle: Cycle,
        reporter: Reporter,
        wake: asyncio.Event,
    ) -> None:
        self._owner, self._cluster, self._lookups, self._cycle = owner, cluster, lookups, cycle
        self._reporter, self._wake = reporter, wake
        self._rollout, self._writer = Rollout(owner), Writer(api, cluster, owner)
        self._clock = asyncio.get_running_loop().time
        self._rerouting: asyncio.Task[None] | None = None
        self._serving: set[str] = set()
        self._silent: dict[str, float] = {}  # routes that await the gateway, and until when that is normal
        self.situation: Situation | None = None

    def close(self) -> None:
        if self._rerouting:
            self._rerouting.cancel()

    async def run(self) -> float | None:
        """One pass. Answers when the next is due even if nothing happens."""
        cycle, decider, outcome = self._cycle, self._cycle.decider, self._cycle.outcome
        changes, fault, deadlines = None, None, []
        if target := self._target():
            try:
                changes = await self._apply(target)
                deadlines += [changes.wake_at, *(failure.retry_at for failure in self._writer.failures.values())]
            except InputError as error:
                fault = "GatewayNotReady", str(error)
                deadlines.append(self._clock() + GATEWAY_RETRY)
        else:
            self._rollout = Rollout(self._owner)  # what it knew of draining will be out of date

        census, now = self._cluster.census(self._owner), self._clock()
        unanswered = [name for name, route in census.objects[HTTP_ROUTE.name].items() if not verdict(route)]
        self._silent = {name: self._silent.get(name, now + GATEWAY_SILENCE) for name in unanswered}
        deadlines += [until for until in (*self._silent.values(), *decider.vacancies.deadlines) if until > now]
        # A pass that a newer decision overtook would report the two mixed.
        if outcome and outcome is cycle.outcome:
            self.situation = Situation(
                outcome=replace(outcome, fault=outcome.fault or fault),
                census=census,
                target=decider.target,
                changes=changes,
                prices=decider.prices,
                failures=dict(self._writer.failures) if changes else {},
                stranded=decider.setbacks.stranded,
                unavailable=decider.unavailable(),
                contested=self._cluster.contested(self._owner),
                overdue=[name for name, until in self._silent.items() if until <= now],
            )
        return min((deadline for deadline in deadlines if deadline is not None), default=None)

    def _target(self) -> Target | None:
        """A change of mode takes effect at once, without waiting for the decision that follows it."""
        spec, target = self._cycle.spec, self._cycle.decider.target
        if not spec or not target or "Preview" in (spec.mode, target.spec.mode):
            return None
        return replace(target, frozen=True) if spec.mode == "Paused" and not target.frozen else target

    async def _apply(self, target: Target) -> Changes:
        owner, decider = self._owner, self._cycle.decider
        census = self._cluster.census(owner)
        around = await self._lookups.surroundings(owner, target, census)
        if (not self._rerouting or self._rerouting.done()) and decider.outdated(census):
            self._rerouting = asyncio.create_task(self._reroute())
            await asyncio.wait([self._rerouting], timeout=REROUTE_WAIT)

        latest, census, now = self._target(), self._cluster.census(owner), self._clock()
        if not latest or latest.spec is not target.spec or latest.frozen != target.frozen:
            self._wake.set()
            latest = replace(target, frozen=True)  # overtaken by an edit: the next pass has the rest
        self._note_failover(latest, census)
        changes = self._rollout.step(latest, census, around, now)
        failed = set(self._writer.failures)
        if await self._writer.write(changes, census.objects, now, latest.problem.interval):
            self._wake.set()
        for key in self._writer.failures.keys() - failed:
            self._reporter.complain(self._writer.failures[key].reason, self._writer.failures[key].message)
        self._note_obstacles(self._cluster.census(owner), now)
        return changes

    def _note_obstacles(self, census: Census, now: float) -> None:
        decider = self._cycle.decider
        for message in decider.note_setbacks(census, self._writer.taken, now):
            self._reporter.remind("SiteAvoided", message)
            self._cycle.hurry()
        caps = decider.vacancies.caps()
        if move := decider.make_room(census, now):
            self._reporter.event("MakingRoom", move)
        if caps != decider.vacancies.caps():  # a replica that cannot be replaced after all is kept before it drains
            self._cycle.hurry()

    async def _reroute(self) -> None:
        try:
            await self._cycle.decider.reroute()
        except Exception as error:  # the old weights, less the failed sites, still work
            self._reporter.failed(error)
        self._wake.set()

    def _note_failover(self, target: Target, census: Census) -> None:
        for name in sorted((self._serving - census.serving) & target.replicas.keys()):
            m, i = target.cells[name]
            message = f"{target.problem.functions[m]} has no ready replica left at {target.problem.sites[i]}"
            self._reporter.event("SiteFailed", f"{message}: its traffic goes to any site that has", warning=True)
        self._serving = census.serving
