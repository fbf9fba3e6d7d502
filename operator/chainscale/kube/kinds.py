"""The kinds of object that the operator reads and writes."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

Json = dict[str, Any]


@dataclass(frozen=True)
class Kind:
    name: str
    api_version: str
    plural: str

    def path(self, namespace: str | None = None, name: str | None = None) -> str:
        root = f"/apis/{self.api_version}" if "/" in self.api_version else f"/api/{self.api_version}"
        scope = f"/namespaces/{_segment(namespace)}" if namespace else ""
        return f"{root}{scope}/{self.plural}" + (f"/{_segment(name)}" if name else "")


def _segment(name: str) -> str:
    # Chains name Secrets, Services and Gateways; no such name may lead to another path.
    return quote(name, safe="") if name.strip(".") else "-"


CHAIN = Kind("ServiceChain", "chainscale.io/v1alpha1", "servicechains")
CONFIG_MAP = Kind("ConfigMap", "v1", "configmaps")
DEPLOYMENT = Kind("Deployment", "apps/v1", "deployments")
DISRUPTION_BUDGET = Kind("PodDisruptionBudget", "policy/v1", "poddisruptionbudgets")
EVENT = Kind("Event", "v1", "events")
GATEWAY = Kind("Gateway", "gateway.networking.k8s.io/v1", "gateways")
HTTP_ROUTE = Kind("HTTPRoute", "gateway.networking.k8s.io/v1", "httproutes")
LEASE = Kind("Lease", "coordination.k8s.io/v1", "leases")
NODE = Kind("Node", "v1", "nodes")
POD = Kind("Pod", "v1", "pods")
SECRET = Kind("Secret", "v1", "secrets")
SERVICE = Kind("Service", "v1", "services")

# What a chain owns, in the order of writing: a failover changes routes, so they go first.
OWNED = {kind.name: kind for kind in (HTTP_ROUTE, CONFIG_MAP, SERVICE, DEPLOYMENT, DISRUPTION_BUDGET)}
