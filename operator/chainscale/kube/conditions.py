"""Judges a chain's health. Each condition is a list of named checks, of which the first that finds a fault speaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from chainscale.control import confinement_advice
from chainscale.kube.census import Census
from chainscale.kube.httproutes import verdict
from chainscale.kube.kinds import CONFIG_MAP, HTTP_ROUTE, Json
from chainscale.kube.readings import Reading
from chainscale.kube.rollout import Changes
from chainscale.kube.target import Target
from chainscale.kube.writer import Failure
from chainscale.model import Floats

SHARED_HOSTNAME = "SharedHostname"


class Finding(NamedTuple):
    status: Literal["True", "False", "Unknown"]
    reason: str
    message: str = ""


@dataclass(frozen=True)
class Outcome:
    """How the last attempt to decide went."""

    generation: int
    fault: tuple[str, str] | None = None  # why the chain, as it is now, is not acted on
    reading: Reading | None = None
    notes: Json = field(default_factory=dict)  # lastDecision and lastChange


@dataclass(frozen=True, eq=False)
class Situation:
    outcome: Outcome
    census: Census
    target: Target | None = None
    changes: Changes | None = None
    prices: Floats | None = None
    unavailable: Mapping[str, str] = field(default_factory=dict)  # why, by site
    failures: Mapping[tuple[str, str], Failure] = field(default_factory=dict)
    stranded: Mapping[str, str] = field(default_factory=dict)
    overdue: list[str] = field(default_factory=list)  # routes on which the gateway has long been silent
    contested: list[str] = field(default_factory=list)  # hostnames that another chain also has an entry for

    @property
    def mode(self) -> str | None:
        return self.target.spec.mode if self.target else None


def judge(seen: Situation) -> dict[str, Finding]:
    routes = next(_routes(seen))
    return {
        "Ready": next(_ready(seen, routes)),
        "MetricsAvailable": next(_metrics(seen)),
        "CapacitySufficient": next(_capacity(seen)),
        "RoutesAccepted": routes,
    }


def _ready(seen: Situation, routes: Finding) -> Iterator[Finding]:
    if seen.outcome.fault:
        yield Finding("False", *seen.outcome.fault)
    if not (target := seen.target):
        yield Finding("False", "Starting", "no decision has been made yet")
        return
    if seen.mode == "Preview":
        yield Finding("True", "Preview", "decisions are reported and not applied: set mode to Active to apply them")
    for failure in seen.failures.values():
        if not failure.passing:
            yield Finding("False", failure.reason, failure.message)
    if seen.mode == "Paused" and not seen.census.replicas:
        yield Finding("False", "Paused", "nothing is deployed while the chain is paused: set mode to Active")
    ready = seen.census.counts(target.cells, target.problem)[1].sum(1)
    for m, function in enumerate(target.problem.functions):
        if target.decision.replicas[m].any() and not ready[m]:
            causes = (cause for _, cause in _troubles(seen, target, m))
            yield Finding("False", "NoReadyReplicas", f"{function} has no ready replica: {next(causes, 'starting')}")
        if not target.decision.replicas[m].any() and target.decision.shortfall:
            why = "".join(f"; {site}: {reason}" for site, reason in sorted(seen.unavailable.items())[:3])
            yield Finding("False", "NoRoom", f"{function} has no replica: {target.decision.shortfall}{why}")
    if routes.status == "False":
        yield routes
    if seen.mode == "Paused":
        yield Finding("True", "Paused", "replicas are held and edits wait; traffic is still routed round failures")
    if seen.changes and seen.changes.behind:
        flow = min(seen.changes.behind)
        yield Finding("False", "Progressing", f"flow {flow} takes its new routes once they and their pods are ready")
    for name, replicas in seen.census.replicas.items():
        if name in target.replicas and replicas.stuck and replicas.ready >= replicas.asked:
            yield Finding("False", "RolloutStuck", f"the old pods of {name} serve, as new ones are {replicas.trouble}")
    yield Finding("True", "Serving")


def _metrics(seen: Situation) -> Iterator[Finding]:
    if not (reading := seen.outcome.reading):
        yield Finding("Unknown", "NotRead")
    elif reading.faults:
        (reason, message), more = reading.faults[0], len(reading.faults) - 1
        message += f" (and {more} more)" if more else ""
        message += f"; using fallbackRate for {', '.join(sorted(reading.assumed))}" if reading.assumed else ""
        yield Finding("False", reason, message)
    yield Finding("True", "Measured")


def _capacity(seen: Situation) -> Iterator[Finding]:
    if not (target := seen.target):
        yield Finding("Unknown", "NoDecision")
        return
    if seen.mode != "Preview":
        for reason, message in _troubles(seen, target):
            yield Finding("False", reason, message)
    if target.decision.shortfall:
        yield Finding("False", "LimitReached", target.decision.shortfall)
    if confined := {*target.decision.confined, *(seen.changes.cut if seen.changes else ())}:
        yield Finding("False", "TooManySites", confinement_advice(min(confined)))
    yield Finding("Unknown", "Paused") if seen.mode == "Paused" else Finding("True", "WithinLimits")


def _troubles(seen: Situation, target: Target, function: int | None = None) -> Iterator[tuple[str, str]]:
    for name, replicas in seen.census.replicas.items():
        if name in target.cells and function in (None, target.cells[name][0]) and replicas.ready < replicas.asked:
            where = f"{target.problem.functions[target.cells[name][0]]} at {replicas.site}"
            if replicas.refused is not None:
                yield "PodsRefused", f"pods of {where} are refused: {replicas.refused}"
            elif name in seen.stranded:
                yield "PodsNotStarting", f"pods of {where} do not start ({seen.stranded[name]}), and no site is left"


def _routes(seen: Situation) -> Iterator[Finding]:
    if seen.mode == "Preview" or not seen.changes:
        yield Finding("Unknown", "Preview" if seen.mode == "Preview" else "NotApplied")
    for (kind, _), failure in seen.failures.items():
        if kind in (HTTP_ROUTE.name, CONFIG_MAP.name) and not failure.passing:
            yield Finding("False", failure.reason, failure.message)
    objects = seen.census.objects
    for name, route in objects[HTTP_ROUTE.name].items():
        for condition in verdict(route) or []:
            if condition["status"] == "False":
                message = f"the gateway says of HTTPRoute {name}: {condition['reason']}: {condition.get('message', '')}"
                yield Finding("False", "Rejected" if condition["type"] == "Accepted" else "BadBackend", message)
    for name in seen.overdue:
        fix = "check routing.gateway and routing.hopGateway, and that the Gateway's controller runs"
        yield Finding("False", "NotAcknowledged", f"no gateway has answered HTTPRoute {name}: {fix}")
    if not objects[HTTP_ROUTE.name] and not objects[CONFIG_MAP.name]:
        yield Finding("Unknown", "Progressing", "routes are written once every function has a ready replica")
    if seen.changes and seen.changes.behind and seen.mode != "Paused":
        yield Finding("Unknown", "Progressing")
    for hostname in seen.contested:
        fix = "the gateway sends its traffic to only one, so give each flow its own hostnames"
        yield Finding("True", SHARED_HOSTNAME, f"another chain also enters on this listener for {hostname}: {fix}")
    yield Finding("True", "Accepted" if objects[HTTP_ROUTE.name] else "Published")
