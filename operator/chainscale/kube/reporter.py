"""Writes a chain's status and events, sparingly."""

import logging

from chainscale.control import StateError
from chainscale.errors import InputError
from chainscale.kube.api import JSON_PATCH, METADATA_ONLY, Api, ApiError
from chainscale.kube.conditions import SHARED_HOSTNAME, Finding
from chainscale.kube.kinds import CHAIN, EVENT, Json
from chainscale.kube.names import MANAGER, Owner, object_name
from chainscale.kube.ports import Services
from chainscale.kube.status import clipped, conditions, timestamp

log = logging.getLogger(__name__)

MAX_QUEUED_EVENTS = 20
REMINDER = 1800.0  # seconds; the API server keeps an event for an hour
_ROUTINE = {"Starting", "Progressing", "NoReadyReplicas"}  # every new chain passes through these


class Reporter:
    def __init__(self, api: Api, services: Services, owner: Owner, status: Json) -> None:
        self._api, self._services, self._owner = api, services, owner
        self._written = status
        self._announced = {item["type"]: (item["status"], item["reason"]) for item in status.get("conditions") or []}
        self._history = {key: status[key] for key in ("lastDecision", "lastChange") if key in status}
        self._events: list[Json] = []
        self._reminded: dict[tuple[str, str], float] = {}
        self._notes: Json | None = None
        self.context = {"namespace": owner.namespace, "chain": owner.name}

    def failed(self, error: Exception) -> None:
        if isinstance(error, ApiError | StateError | InputError):
            self.complain(type(error).__name__, str(error))
        else:
            self.complain("InternalError", repr(error), error)

    def complain(self, reason: str, message: str, trace: Exception | None = None) -> None:
        self._services.telemetry.error(self._owner.namespace, self._owner.name, reason)
        log.warning("%s", message, exc_info=trace, extra=self.context | {"reason": reason})

    def event(self, reason: str, message: str, warning: bool = False) -> None:
        log.log(logging.WARNING if warning else logging.INFO, "%s", message, extra=self.context | {"reason": reason})
        owner, now = self._owner, timestamp(self._services.wall_clock())
        event = {
            "metadata": {"generateName": f"{object_name(owner.name)[:50]}-"},
            "involvedObject": owner.reference | {"namespace": owner.namespace},
            "type": "Warning" if warning else "Normal",
            "reason": reason,
            "message": clipped(message),
            "source": {"component": MANAGER},
            "firstTimestamp": now,
            "lastTimestamp": now,
            "count": 1,
        }
        self._events = [*self._events[1 - MAX_QUEUED_EVENTS :], event]

    def remind(self, reason: str, message: str) -> None:
        """Warns of a lasting trouble that each retry meets again, but only often enough to keep it in view."""
        now = self._services.wall_clock()
        self._reminded = {key: time for key, time in self._reminded.items() if 0 <= now - time < REMINDER}
        if (reason, message) not in self._reminded:
            self._reminded[reason, message] = now
            self.event(reason, message, warning=True)

    async def report(self, findings: dict[str, Finding], figures: Json, generation: int, notes: Json) -> None:
        """Rates and messages alone wait for the next decision, so a standing one costs one write an interval."""
        owner = self._owner
        holding = {kind: finding.status == "True" for kind, finding in findings.items() if finding.status != "Unknown"}
        self._services.telemetry.conditions(owner.namespace, owner.name, holding)
        self._announce(findings)
        listed = conditions(findings, self._written.get("conditions") or [], generation, self._services.wall_clock())
        status = {"observedGeneration": generation, "conditions": listed} | figures | self._history | notes
        if status != self._written and (notes is not self._notes or _outline(status) != _outline(self._written)):
            patch = [
                {"op": "test", "path": "/metadata/uid", "value": owner.uid},
                {"op": "add", "path": "/status", "value": status},
            ]
            path = f"{CHAIN.path(owner.namespace, owner.name)}/status"
            params = {"fieldManager": MANAGER}
            await self._api.request("PATCH", path, patch, params=params, content_type=JSON_PATCH, accept=METADATA_ONLY)
            self._written = status
        self._notes = notes
        while self._events:
            try:
                await self._api.request("POST", EVENT.path(owner.namespace), self._events.pop(0), tries=1)
            except ApiError as error:  # the log has it
                log.debug("event dropped: %s", error, extra=self.context)

    def _announce(self, findings: dict[str, Finding]) -> None:
        for kind, finding in findings.items():
            before = self._announced.get(kind, ("Unknown", ""))
            self._announced[kind] = finding[:2]
            routine = finding.reason in _ROUTINE and (before[0] != "True" or finding.reason == "Progressing")
            if before == finding[:2] or routine:
                continue
            if kind == "Ready" and finding == findings["RoutesAccepted"]:
                continue
            if finding.status == "False" or finding.reason == SHARED_HOSTNAME:
                self.event(finding.reason, finding.message, warning=True)
            elif finding.status == "True" and (kind == "Ready" or before[0] == "False"):
                self.event(finding.reason, finding.message or f"{kind} is true")


def _outline(status: Json) -> object:
    verdicts = [(item["status"], item["reason"]) for item in status.get("conditions") or []]
    return verdicts, status.get("observedGeneration"), status.get("functions")
