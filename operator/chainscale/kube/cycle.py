"""What a chain does every interval: read, decide, save."""

import asyncio
import random
from contextlib import suppress
from dataclasses import replace

from chainscale.control import StateError, dump_state
from chainscale.errors import InputError
from chainscale.kube.api import Api, ApiError
from chainscale.kube.cluster import Cluster
from chainscale.kube.conditions import Outcome
from chainscale.kube.decider import Decider
from chainscale.kube.httproutes import listeners
from chainscale.kube.kinds import Json
from chainscale.kube.lookout import Lookout
from chainscale.kube.names import Owner
from chainscale.kube.ports import Services
from chainscale.kube.readings import Reader, Reading
from chainscale.kube.reporter import Reporter
from chainscale.kube.saved import SavedState
from chainscale.kube.status import clipped, timestamp
from chainscale.kube.warming import Warming
from chainscale.spec import ChainSpec, parse_spec, seconds

SAVE_EVERY = 180.0
PROMISES = ("guarantee", "episodeStart", "lapses")  # facts that status must not take back after a restart


class Cycle:
    def __init__(
        self,
        owner: Owner,
        api: Api,
        cluster: Cluster,
        services: Services,
        reporter: Reporter,
        wake: asyncio.Event,
        decided: asyncio.Event,
    ) -> None:
        self._owner, self._cluster, self._services, self._reporter = owner, cluster, services, reporter
        self._wake, self._decided = wake, decided
        self._reader, self._saved = Reader(api, services, owner.namespace), SavedState(api, owner)
        self._clock = asyncio.get_running_loop().time
        self.decider = Decider(owner, cluster, services)
        self._lookout = Lookout(self._reader, self.decider)
        self._warming = Warming(self._reader, self.decider, services, reporter)
        self.spec: ChainSpec | None = None  # the last valid one, which stays in force after a bad edit
        self.outcome: Outcome | None = None
        self._generation, self._invalid = 0, ""
        self._notes: Json = {}
        self._failures = 0  # steps in a row
        self._due: float | None = None
        self._urgent = self._nodes_changed = self._loaded = False
        self._stored: tuple[object, float] = (None, 0.0)  # what was last saved, and when

    def edit(self, generation: int, spec: object) -> None:
        if generation > self._generation:
            self._generation = generation
            try:
                parsed = parse_spec(spec)
                if (attached := listeners(self._owner, parsed)) and attached[0] == attached[1]:
                    raise InputError("routing.hopGateway names the entry listener: give hops a listener of their own")
                self.spec, self._invalid = parsed, ""
            except InputError as error:
                self._invalid = str(error)
            self.hurry()

    def hurry(self) -> None:
        self._urgent = True
        self._wake.set()

    def check_nodes(self) -> None:
        self._nodes_changed = True
        self._wake.set()

    def close(self) -> None:
        self._warming.cancel()

    async def run(self) -> float | None:
        """Decides if it is time to, and answers when to run again."""
        await self._load()
        if self._nodes_changed:
            self._nodes_changed = False
            with suppress(InputError):
                self._urgent |= self.decider.displaced()
        waiting = not self._urgent and (self._due is None or self._clock() < self._due)
        if waiting and not await self._lookout.sees_overload(self._due):
            return self._lookout.wake_at(self._due)
        self._urgent = False
        spec, outcome = self.spec, Outcome(self._generation, ("InvalidSpec", self._invalid) if self._invalid else None)
        if spec:
            self._schedule(spec)
            try:
                outcome = replace(outcome, reading=await self._decide(spec, overloaded=waiting))
                self._failures = 0
            except InputError as error:
                outcome = replace(outcome, fault=outcome.fault or ("NoSites", str(error)))
            except Exception as error:
                self._reporter.failed(error)
                message = f"deciding failed ({type(error).__name__}), so the last decision stands: see the log"
                outcome = replace(outcome, fault=("DecisionFailed", message))
                self._recover()
        await self._save()
        self.outcome = replace(outcome, notes=self._notes)
        self._decided.set()
        return self._lookout.wake_at(self._due)

    def _recover(self) -> None:
        """The state may be to blame for a failed step, so try at once with less of it, and then with none."""
        self._failures += 1
        if self._failures == 2:
            self._warming.cancel()
        if self._failures <= 2:
            self.decider.distrust(wholly=self._failures == 2)
            self.hurry()

    def _schedule(self, spec: ChainSpec) -> None:
        now, interval = self._clock(), seconds(spec.interval)
        if self._due is None:
            # Chains start together and should not stay in step, but a ramp is owed its whole interval.
            self._due = now + interval * (1 if spec.ramp.replicas or spec.ramp.traffic else random.uniform(0.3, 1))
        elif now < self._due:
            self._due = now + interval
        else:
            missed = int((now - self._due) // interval)
            self._due += (missed + 1) * interval
            if missed:
                self._services.telemetry.missed(self._owner.namespace, self._owner.name, missed)

    async def _decide(self, spec: ChainSpec, overloaded: bool) -> Reading:
        decider, last = self.decider, self.decider.target
        resumed = last is not None and last.spec.mode != "Active" and spec.mode == "Active"
        deployed = bool(self._cluster.census(self._owner).replicas)
        # Failover must work from the start, however long Prometheus takes to answer.
        if spec.mode == "Paused" or (spec.mode == "Active" and deployed and (resumed or not last)):
            await decider.freeze(spec, adopt=spec.mode == "Paused" or resumed)
            self._decided.set()
        reading = await self._reader.read(spec, self._services.wall_clock())
        for reason in {reason for reason, _ in reading.faults}:
            self._services.telemetry.error(self._owner.namespace, self._owner.name, reason)
        if spec.mode == "Paused":
            decider.observe(reading)
            self._note("the chain is paused", changed=False)
            return reading

        await self._warming.before_step(spec, reading)
        before = decider.state
        decision = (await decider.step(spec, reading)).decision
        changed = decider.state.resized_since(before)
        reason = f"{decision.reason} (decided early, on an overload)" if overloaded else decision.reason
        self._note(reason, changed)
        if changed:
            self._reporter.event("WouldScale" if spec.mode == "Preview" else "Scaled", reason)
        return reading

    def _note(self, reason: str, changed: bool) -> None:
        note = {"time": timestamp(self._services.wall_clock()), "reason": clipped(reason)}
        self._notes = self._notes | {"lastDecision": note} | ({"lastChange": note} if changed else {})

    async def _load(self) -> None:
        if not self._loaded:
            try:
                self.decider.state = await self._saved.load()
                self._stored = self._outline(), self._clock()
            except StateError as error:
                self._reporter.event("StateRebuilt", f"{error}, so it is rebuilt from what is deployed", warning=True)
            self._loaded = True

    async def _save(self) -> None:
        state, outline = self.decider.state, self._outline()
        if state.replicas is None or (outline == self._stored[0] and self._clock() < self._stored[1] + SAVE_EVERY):
            return
        try:
            await self._saved.save(await self.decider.solve(lambda: dump_state(state)))
        except (ApiError, StateError) as error:
            self._reporter.failed(error)
            if isinstance(error, ApiError):
                return
            self._reporter.event("StateNotSaved", str(error), warning=True)
        self._stored = outline, self._clock()

    def _outline(self) -> object:
        """What a restart must find as it was, to move no pod, shift no weight and keep its guarantee."""
        state, target = self.decider.state, self.decider.target
        promises = [target.decision.facts.get(name) if target else None for name in PROMISES]
        routes = [state.routing.keys, state.routing.share] if state.routing else []
        arrays = [array.tobytes() for array in (state.replicas, state.settled, *routes) if array is not None]
        return state.functions, state.sites, state.flows, arrays, promises
