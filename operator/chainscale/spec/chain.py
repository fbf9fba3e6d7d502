"""The ServiceChain resource."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from chainscale.spec import consistency
from chainscale.spec.algorithm import Algorithm
from chainscale.spec.base import (
    DNS_NAME,
    LABEL_VALUE,
    MAX_FLOWS,
    MAX_FUNCTIONS,
    MAX_SITES,
    Duration,
    FieldError,
    Model,
    ObjectName,
    Period,
    Positive,
    Price,
    ShortName,
    require_known,
    seconds,
    text,
)
from chainscale.spec.cel import Rule
from chainscale.spec.flows import Flow
from chainscale.spec.functions import Function
from chainscale.spec.prometheus import Prometheus
from chainscale.spec.routing import Routing
from chainscale.spec.sites import Site
from chainscale.spec.size import MAX_SPEC_BYTES, stored_bytes

_LABEL_KEY = f"^({DNS_NAME}/)?{LABEL_VALUE}$"
_LABEL_KEY_FIX = "write a label's key, such as topology.kubernetes.io/zone"

LabelKey = Annotated[str, text(_LABEL_KEY, 317, _LABEL_KEY_FIX)]
LabelValue = Annotated[str, text(f"^({LABEL_VALUE})?$", 63, "write letters and digits, with - _ . between them")]

# The server then refuses a repeated name by itself.
_UNIQUE_NAMES: dict[str, Any] = {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"]}

USUAL_OVERLOAD_CHECK = 15.0  # seconds: as often as an HPA looks
LONGEST_CHECKED_INTERVAL = 60.0  # whoever sets a longer one wants few queries and few changes
_RAMP_IS_PER_INTERVAL = "an early decision would pass the ramp, which is per interval: remove overloadCheck or ramp"
_NO_CHECK_WITH_RAMP = Rule(
    "!has(self.overloadCheck) || !self.overloadCheck.matches('[1-9]') || "
    "!has(self.ramp) || !(has(self.ramp.replicas) || has(self.ramp.traffic))",
    _RAMP_IS_PER_INTERVAL,
    ".overloadCheck",
)


class Placement(Model):
    topology_key: LabelKey = Field(
        "kubernetes.io/hostname", description="The node label whose values are the sites, such as a zone's."
    )
    node_selector: dict[str, LabelValue] = Field(
        {}, max_length=32, description="Labels that a node must have to run replicas."
    )
    max_site_share: float = Field(
        0.5,
        gt=0,
        le=1,
        description="The largest share of a function's replicas at one site, rounded up, while others have room.",
    )

    @model_validator(mode="after")
    def _label_keys(self) -> Self:
        for key in self.node_selector:
            if not re.fullmatch(_LABEL_KEY, key):
                raise FieldError(("nodeSelector", key), _LABEL_KEY_FIX)
        return self


class Costs(Model):
    latency: Price = Field(0, description="Price of one unit of traffic travelling one ms, per hour.")
    reroute: Price = Field(0, description="Price of moving one unit of traffic to or from a route.")


class Ramp(Model):
    replicas: int | None = Field(
        None, ge=1, le=1_000_000, description="The most that one function's count at one site may change."
    )
    traffic: Positive | None = Field(None, description="The most that the traffic on one route may change.")


class ChainSpec(Model):
    interval: Period = Field("30s", description="Time between decisions.")
    overload_check: Duration | None = Field(
        None,
        description="Time between looks at the traffic between decisions. If it has outgrown the replicas, the next "
        "decision is made at once. 0s is never. Without it: 15s, or never with a ramp or an interval over 1m.",
    )
    unserved_target: float = Field(
        0.001, gt=0, lt=1, description="The share of offered traffic that may find no capacity: 0.001 is 0.1%."
    )
    mode: Literal["Active", "Preview", "Paused"] = Field(
        "Active",
        description="Preview decides and reports but changes nothing. "
        "Paused holds the replicas, and only routes round failures.",
    )
    algorithm: Algorithm = Field(Algorithm(), description="How replicas are chosen.")
    prometheus: Prometheus = Field(
        Prometheus(), description="Where the queries are sent. May be left out if the operator has a default."
    )
    routing: Routing = Field(description="How traffic is steered. Needs gateway or configMap.")
    placement: Placement = Field(Placement(), description="Which nodes may be used, and how they form sites.")
    costs: Costs = Field(Costs(), description="Prices that apply to the whole chain.")
    ramp: Ramp = Field(Ramp(), description="Limits on change per interval. Without them, there is no limit.")
    functions: list[Function] = Field(
        min_length=1, max_length=MAX_FUNCTIONS, description="The network functions, in the order that traffic passes."
    )
    flows: list[Flow] = Field(
        min_length=1, max_length=MAX_FLOWS, description="The traffic to carry.", json_schema_extra=_UNIQUE_NAMES
    )
    sites: list[Site] = Field(
        [],
        max_length=MAX_SITES,
        description="Where replicas may run. Without it, every eligible node or topology domain is a site.",
        json_schema_extra=_UNIQUE_NAMES,
    )

    rules = (*consistency.RULES, _NO_CHECK_WITH_RAMP)

    @property
    def overload_check_seconds(self) -> float:
        """Infinite where there is no check."""
        if self.overload_check is not None:
            return seconds(self.overload_check) or math.inf
        checked = self.ramp == Ramp() and seconds(self.interval) <= LONGEST_CHECKED_INTERVAL
        return USUAL_OVERLOAD_CHECK if checked else math.inf

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        consistency.check(self.functions, self.flows, self.sites, on_gateway=self.routing.gateway is not None)
        if self.ramp != Ramp() and self.overload_check_seconds < math.inf:
            raise FieldError(("overloadCheck",), _RAMP_IS_PER_INTERVAL)
        for name in self.algorithm.rhc.forecasts:
            require_known(("algorithm", "rhc", "forecasts", name), name, [flow.name for flow in self.flows], "flow")
        if (size := stored_bytes(self)) > MAX_SPEC_BYTES:
            raise ValueError(
                f"takes {size} bytes as JSON, and the most that is supported is {MAX_SPEC_BYTES}: "
                "shorten the templates, queries or latency tables"
            )
        return self


class _Metadata(Model):
    model_config = ConfigDict(extra="allow")

    name: ObjectName
    namespace: ShortName | None = None
    labels: dict[str, LabelValue] = {}
    annotations: dict[str, str] = {}


def _checked_metadata(metadata: dict[str, Any]) -> dict[str, Any]:
    _Metadata.model_validate(metadata, strict=True)
    return metadata


class ServiceChain(Model):
    api_version: Literal["chainscale.io/v1alpha1"]
    kind: Literal["ServiceChain"]
    metadata: Annotated[dict[str, Any], AfterValidator(_checked_metadata)]
    spec: ChainSpec
    status: dict[str, Any] | None = None
