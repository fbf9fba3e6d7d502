"""The ServiceChain resource."""

from typing import Any, Literal

from chainscale.spec.algorithm import Algorithm
from chainscale.spec.base import Duration, Model, Positive, Price
from chainscale.spec.flows import Flow
from chainscale.spec.functions import Function
from chainscale.spec.prometheus import Prometheus
from chainscale.spec.routing import Routing
from chainscale.spec.sites import Site


class Placement(Model):
    topology_key: str = "kubernetes.io/hostname"
    node_selector: dict[str, str] = {}
    max_site_share: Positive = 0.5


class Costs(Model):
    latency: Price = 0
    reroute: Price = 0


class Ramp(Model):
    replicas: int | None = None
    traffic: Positive | None = None


class ChainSpec(Model):
    interval: Duration = "30s"
    unserved_target: float = 0.001
    mode: Literal["Active", "Preview", "Paused"] = "Active"
    algorithm: Algorithm = Algorithm()
    prometheus: Prometheus = Prometheus()
    routing: Routing
    placement: Placement = Placement()
    costs: Costs = Costs()
    ramp: Ramp = Ramp()
    functions: list[Function]
    flows: list[Flow]
    sites: list[Site] = []


class ServiceChain(Model):
    api_version: Literal["chainscale.io/v1alpha1"]
    kind: Literal["ServiceChain"]
    metadata: dict[str, Any]
    spec: ChainSpec
    status: dict[str, Any] | None = None
