"""A pool is one Service over all pods of a function, for a split that needs more sites than a rule can name.

Pods carry no label for their port, so a pool would take those of an edited port too. While there are both kinds, the
Services of its largest sites stand in for it.
"""

from dataclasses import dataclass, field

import numpy as np

from chainscale.control import Decision
from chainscale.kube import workloads
from chainscale.kube.census import Census
from chainscale.kube.httproutes import read_routes
from chainscale.kube.kinds import HTTP_ROUTE, SERVICE, Json
from chainscale.kube.names import ALL_SITES, FUNCTION_LABEL, SITE_LABEL, Owner
from chainscale.spec import ChainSpec
from chainscale.spec.routing import MAX_BACKENDS


@dataclass
class Pools:
    """Those that exist, by name."""

    services: dict[str, Json]
    routed: set[str] = field(default_factory=set)  # some route leads to them
    serving: set[str] = field(default_factory=set)
    stand_ins: dict[str, dict[str, int]] = field(default_factory=dict)  # weights by Service

    def would_misdirect(self, service: Json) -> bool:
        """Whether the pods behind this Service would get requests for another port, were they started now."""
        routed = (self.services[name] for name in self.routed)
        return any(_function(pool) == _function(service) and _ports(pool) != _ports(service) for pool in routed)


def pool_manifests(owner: Owner, spec: ChainSpec, decision: Decision) -> dict[str, Json]:
    """By function, for those that may need one."""
    scattered = np.flatnonzero(np.count_nonzero(decision.replicas, axis=1) > MAX_BACKENDS)
    functions = [spec.functions[m] for m in scattered if decision.dealt]
    return {function.name: workloads.service(owner, spec, function, ALL_SITES) for function in functions}


def find_pools(census: Census) -> Pools:
    services = census.objects[SERVICE.name]
    pools = Pools({name: found for name, found in services.items() if SITE_LABEL not in found["metadata"]["labels"]})
    if not pools.services:
        return pools
    rules = read_routes(census.objects[HTTP_ROUTE.name]).rules
    pools.routed = pools.services.keys() & {backend.service for rule in rules.values() for backend in rule}
    for name, pool in pools.services.items():
        members = {key for key in services.keys() - pools.services if _function(services[key]) == _function(pool)}
        alike = {key for key in members if _ports(services[key]) == _ports(pool)}
        ready = {key: census.replicas[key].ready for key in sorted(alike & census.serving)}
        if ready and alike == members:
            pools.serving.add(name)
        elif ready:
            largest = sorted(ready, key=lambda key: -census.replicas[key].ready)[:MAX_BACKENDS]
            pools.stand_ins[name] = {key: ready[key] for key in sorted(largest)}
    return pools


def _function(service: Json) -> str | None:
    label: str | None = service["metadata"]["labels"].get(FUNCTION_LABEL)
    return label


def _ports(service: Json) -> list[tuple[int, str]]:
    return [(port["port"], port.get("protocol", "TCP")) for port in service["spec"].get("ports") or []]
