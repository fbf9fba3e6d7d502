"""What to write next, given a decision and what exists. It does no I/O and reads no clock.

The order is: scale up, wait for ready, shift weights, wait for the data plane and the drain, scale down.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from chainscale.kube import workloads
from chainscale.kube.census import Census, Replicas
from chainscale.kube.drain import Drain
from chainscale.kube.kinds import CONFIG_MAP, DEPLOYMENT, HTTP_ROUTE, SERVICE, Json
from chainscale.kube.names import ALL_SITES, Owner
from chainscale.kube.publishing import GATEWAY_LAG, GatewayPublisher, Publication, publish_document
from chainscale.kube.splits import layout, split_flows
from chainscale.kube.target import Target
from chainscale.kube.wide_services import WideServices, find_wide_services, wide_manifests
from chainscale.spec import seconds
from chainscale.spec.routing import MAX_BACKENDS

RETRY_ANNOTATION = "chainscale.io/retry"
ENDPOINT_LAG = 2.0  # from a ready pod to a Service that works. On a gateway, the wait for its hop rule covers this
SWITCH_MARGIN = 30.0  # on top of twice startupTime, before a new layout goes ahead with the replicas that it has


@dataclass(frozen=True)
class Surroundings:
    """What is looked up outside the chain."""

    next_hop: str | None = None
    backends: Mapping[str, str] = field(default_factory=dict)  # cluster IPs by Service


@dataclass(frozen=True)
class Changes:
    apply: list[Json]  # all that should exist as it is given, changed or not
    delete: list[tuple[str, str]]  # kind and name
    behind: set[str]  # flows that are not yet served as the chain describes
    cut: set[str]  # flows with a split over more sites than a rule takes
    wake_at: float | None  # when the answer changes even if nothing else does


class Rollout:
    def __init__(self, owner: Owner) -> None:
        self._owner = owner
        self._gateway = GatewayPublisher(owner)
        self._drain = Drain()
        self._switch_by: dict[str, float] = {}  # by layout
        self._reachable_at: dict[str, float] | None = None  # by Service

    def step(self, target: Target, census: Census, around: Surroundings, now: float) -> Changes:
        owner, spec, problem, objects = self._owner, target.spec, target.problem, census.objects
        ready = np.minimum(census.counts(target.cells, problem)[1], target.decision.replicas)
        patience = now + 2 * problem.startup_time.max() + SWITCH_MARGIN
        layouts = {flow.name: layout(owner, spec, flow) for flow in spec.flows}
        self._switch_by = {key: self._switch_by.get(key, patience) for key in layouts.values() if not target.frozen}
        overdue = {flow for flow, key in layouts.items() if now >= self._switch_by.get(key, np.inf)}
        prepared = partial(_prepared, target, census, overdue)

        split = partial(split_flows, spec, problem, target.decision.routing, ready)
        wide, wanted_wide = find_wide_services(census, target.cells), wide_manifests(owner, spec, target.decision)
        widened = {f.name for f in spec.functions if owner.workload(spec, f, ALL_SITES) in wide.serving}
        splits = split(MAX_BACKENDS, widened) if spec.routing.gateway else {}
        serving = census.serving | wide.serving
        routes = self._gateway.step(target, splits, objects[HTTP_ROUTE.name], serving, prepared, now, wide.stand_ins)
        known = dict.fromkeys(census.serving, now) if self._reachable_at is None else self._reachable_at
        self._reachable_at = {name: known.get(name, now + ENDPOINT_LAG) for name in census.serving}
        fresh = {name: time for name, time in self._reachable_at.items() if time > now}
        config = Publication()
        if spec.routing.config_map:
            addresses = {name: found["spec"].get("clusterIP") for name, found in objects[SERVICE.name].items()}
            addresses |= around.backends
            config = publish_document(
                owner, target, split(), objects[CONFIG_MAP.name], census.serving, prepared, addresses, set(fresh)
            )
        manifests = routes.manifests + config.manifests

        if target.frozen or wide.routed & wide.stand_ins.keys():  # a stand-in may have been on its way out
            self._drain = Drain()
        if target.frozen:
            spared = {(kind, name) for kind, named in objects.items() if kind != HTTP_ROUTE.name for name in named}
        else:
            present = {name: replicas.asked for name, replicas in census.replicas.items() if replicas.may_serve}
            needed = target.replicas | {service["metadata"]["name"]: 1 for service in wanted_wide.values()}
            held = self._drain.hold(needed, present | dict.fromkeys(wide.services, 1), now)
            manifests += wanted_wide.values()
            manifests += self._workloads(target, census, wide, held, around.next_hop, now)
            spared = {(DEPLOYMENT.name, name) for name in held}
            spared |= {(SERVICE.name, name) for name in {*held, *routes.services, *config.services}}

        # A flow that passes a function scaled to zero has nowhere better to go, but one whose new layout finds no room
        # stays on its old one.
        totals = target.decision.replicas.sum(1)
        idle = {flow.name for flow in problem.flows if not totals[list(flow.through)].all()}
        if target.decision.shortfall:
            idle -= routes.behind | config.behind
        if routes.acknowledged and config.acknowledged and (routes.stale | config.stale) <= idle:
            until = now + seconds(spec.routing.drain_time) + (GATEWAY_LAG if objects[HTTP_ROUTE.name] else 0)
            self._drain.start(until)
            self._gateway.drain.start(until)

        behind = (routes.behind | config.behind) - idle
        deadlines = [*routes.deadlines, *fresh.values(), *self._drain.deadlines, *self._gateway.drain.deadlines]
        deadlines += self._switch_by.values() if behind else []
        spared |= {(manifest["kind"], manifest["metadata"]["name"]) for manifest in manifests}
        return Changes(
            apply=manifests,
            delete=[(kind, name) for kind, named in objects.items() for name in named if (kind, name) not in spared],
            behind=behind,
            cut={name for name, flow in splits.items() if flow.cut},
            wake_at=min((deadline for deadline in deadlines if deadline > now), default=None),
        )

    def _workloads(
        self,
        target: Target,
        census: Census,
        wide: WideServices,
        held: Mapping[str, int],
        next_hop: str | None,
        now: float,
    ) -> list[Json]:
        owner, spec = self._owner, target.spec
        manifests = [workloads.disruption_budget(owner, function) for function in spec.functions]
        for name, count in target.replicas.items():
            m, i = target.cells[name]
            function, site = spec.functions[m], target.problem.sites[i]
            deployment = workloads.deployment(owner, spec, function, site, max(count, held.get(name, 0)), next_hop)
            if census.replicas.get(name, Replicas()).refused is not None:
                # A ReplicaSet waits up to 16 minutes between refusals. A changed annotation makes it try at once.
                deployment["metadata"]["annotations"][RETRY_ANNOTATION] = str(int(now // target.problem.interval))
            manifests.append(service := workloads.service(owner, spec, function, site))
            if name in census.replicas or not wide.would_misdirect(service):
                manifests.append(deployment)
        return manifests


def _prepared(target: Target, census: Census, overdue: set[str], flow: str, routed: bool) -> bool:
    """Whether a flow can take a new layout without overloading the first replicas that are ready for it."""
    if target.frozen:
        return False
    through = next(candidate.through for candidate in target.problem.flows if candidate.name == flow)
    for name, count in target.replicas.items():
        replicas = census.replicas.get(name, Replicas())
        hopeless = replicas.refused is not None or replicas.ready + replicas.stuck >= count
        if target.cells[name][0] in through and replicas.ready < count and (routed or not hopeless):
            return flow in overdue
    return True
