"""Every manifest for a decision, without a cluster."""

import numpy as np

from chainscale.control.messages import Decision
from chainscale.kube import document, workloads
from chainscale.kube.httproutes import LiveRoutes, route_manifests
from chainscale.kube.kinds import Json
from chainscale.kube.names import Owner
from chainscale.kube.rules import Rules, flow_rules
from chainscale.kube.splits import split_flows
from chainscale.kube.wide_services import wide_manifests
from chainscale.model import Problem
from chainscale.spec import ServiceChain
from chainscale.spec.routing import MAX_BACKENDS

UNKNOWN_HOP = "http://hop-listener.invalid"  # stands for the address that the operator reads from the Gateway


def render(chain: ServiceChain, problem: Problem, decision: Decision) -> list[Json]:
    """What the operator has applied once the decision's replicas are ready. Tokens depend on the chain's UID."""
    owner, spec = Owner.of(chain.metadata), chain.spec
    next_hop = (spec.routing.hop_gateway.url or UNKNOWN_HOP) if spec.routing.gateway else None
    manifests = []
    for function, counts in zip(spec.functions, decision.replicas, strict=True):
        for i in np.flatnonzero(counts):
            site = problem.sites[i]
            manifests.append(workloads.deployment(owner, spec, function, site, int(counts[i]), next_hop))
            manifests.append(workloads.service(owner, spec, function, site))
        manifests.append(workloads.disruption_budget(owner, function))
    if spec.routing.gateway:
        rules: Rules = {}
        wide = wide_manifests(owner, spec, decision)
        for splits in split_flows(spec, problem, decision.routing, decision.replicas, MAX_BACKENDS, wide).values():
            rules |= flow_rules(owner, spec, splits)
        manifests += wide.values()
        manifests += route_manifests(owner, spec, rules, LiveRoutes(), {})
    if spec.routing.config_map:
        flows = split_flows(spec, problem, decision.routing, decision.replicas).values()
        described = [document.describe_flow(owner, spec, splits, {}) for splits in flows]
        manifests.append(document.config_map(owner, spec.routing.config_map.name, described))
    return manifests
