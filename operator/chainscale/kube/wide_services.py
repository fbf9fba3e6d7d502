"""A wide Service selects all pods of a function, for a split that needs more sites than a rule can name.

Pods carry no label for their port, so it would take those of an edited port too. While there are both kinds, the
Services of its largest sites stand in for it.
"""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from chainscale.control import Decision
from chainscale.kube import workloads
from chainscale.kube.census import Census
from chainscale.kube.httproutes import read_routes
from chainscale.kube.kinds import DEPLOYMENT, HTTP_ROUTE, SERVICE, Json
from chainscale.kube.names import ALL_SITES, FUNCTION_LABEL, SITE_LABEL, Owner
from chainscale.spec import ChainSpec
from chainscale.spec.routing import MAX_BACKENDS


@dataclass
class WideServices:
    """Those that exist, by name."""

    services: dict[str, Json]
    routed: set[str] = field(default_factory=set)  # they have ready pods, and some route leads to them
    serving: set[str] = field(default_factory=set)
    stand_ins: dict[str, dict[str, int]] = field(default_factory=dict)  # weights by Service

    def would_misdirect(self, service: Json) -> bool:
        """Whether the pods behind this Service would get requests for another port, were they started now."""
        routed = (self.services[name] for name in self.routed)
        return any(_function(whole) == _function(service) and _ports(whole) != _ports(service) for whole in routed)


def wide_manifests(owner: Owner, spec: ChainSpec, decision: Decision) -> dict[str, Json]:
    """By function, for those that may need one."""
    if not decision.dealt:
        return {}
    scattered = np.flatnonzero(np.count_nonzero(decision.replicas, axis=1) > MAX_BACKENDS)
    functions = [spec.functions[m] for m in scattered]
    return {function.name: workloads.service(owner, spec, function, ALL_SITES) for function in functions}


def find_wide_services(census: Census, current: Collection[str]) -> WideServices:
    """`current` are the workloads that the chain describes now. Any other may be left over from another port."""
    services = census.objects[SERVICE.name]
    wide = WideServices({name: one for name, one in services.items() if SITE_LABEL not in one["metadata"]["labels"]})
    if not wide.services:
        return wide
    rules = read_routes(census.objects[HTTP_ROUTE.name]).rules
    named = {backend.service for rule in rules.values() for backend in rule}
    earlier = {name: found for name, found in census.objects[DEPLOYMENT.name].items() if name not in current}
    at_sites = earlier | {name: found for name, found in services.items() if name not in wide.services}
    for name, whole in wide.services.items():
        members = {key for key, found in at_sites.items() if _function(found) == _function(whole)}
        alike = {key for key in members & services.keys() if _ports(services[key]) == _ports(whole)}
        ready = {key: census.replicas[key].ready for key in sorted(alike & census.serving)}
        if ready and alike == members:
            wide.serving.add(name)
        elif ready:
            largest = sorted(ready, key=lambda key: -ready[key])[:MAX_BACKENDS]
            wide.stand_ins[name] = {key: ready[key] for key in sorted(largest)}
    wide.routed = named & {*wide.serving, *wide.stand_ins}
    return wide


def _function(found: Json) -> str | None:
    label: str | None = found["metadata"]["labels"].get(FUNCTION_LABEL)
    return label


def _ports(service: Json) -> list[tuple[int, str]]:
    return [(port["port"], port.get("protocol", "TCP")) for port in service["spec"].get("ports") or []]
