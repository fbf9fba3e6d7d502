"""How weights reach the data plane."""

from typing import Self

from pydantic import Field, model_validator

from chainscale.spec.base import Duration, FieldError, Model, ObjectName, ShortName, Url
from chainscale.spec.cel import Rule

_NO_DATA_PLANE = "needs gateway (for HTTP) or configMap (for any other data plane), such as gateway: {name: chains}"
_ONE_LISTENER = "is also the entry listener, so clients could skip functions: give the hops a listener of their own"
_SAME_GATEWAY = " && ".join(
    f"(!has(self.hopGateway.{part}) || has(self.gateway.{part}) && self.hopGateway.{part} == self.gateway.{part})"
    for part in ("name", "__namespace__")  # CEL reserves the word
)

MAX_BACKENDS = 16  # Gateway API's limit on one rule


class Gateway(Model):
    name: ObjectName = Field(description="The Gateway's name.")
    namespace: ShortName | None = Field(None, description="Its namespace. Without it, the chain's own.")
    listener: ObjectName = Field("entry", description="The listener that clients reach.")


class HopGateway(Model):
    name: ObjectName | None = Field(None, description="The Gateway's name. Without it, the one in routing.gateway.")
    namespace: ShortName | None = Field(None, description="Its namespace. Without it, that of routing.gateway.")
    listener: ObjectName = Field("hop", description="The listener that functions forward to. Keep it from clients.")
    url: Url | None = Field(
        None, description="How pods reach that listener. Without it, the address in the Gateway's status."
    )


class ConfigMap(Model):
    name: ObjectName = Field(description="The ConfigMap to create, in the chain's namespace.")


class Routing(Model):
    gateway: Gateway | None = Field(None, description="The Gateway where HTTP traffic enters.")
    hop_gateway: HopGateway = Field(HopGateway(), description="The Gateway that carries traffic between functions.")
    config_map: ConfigMap | None = Field(
        None, description="Publishes weights and Service addresses as JSON, for TCP, UDP or any other data plane."
    )
    drain_time: Duration = Field(
        "10s", description="From a shift of weights to the removal of the pods that it emptied."
    )

    rules = (
        Rule("has(self.gateway) || has(self.configMap)", _NO_DATA_PLANE),
        Rule(
            "!has(self.gateway) || (has(self.hopGateway) ? "
            f"!({_SAME_GATEWAY} && self.hopGateway.listener == self.gateway.listener) : "
            "self.gateway.listener != 'hop')",
            _ONE_LISTENER,
            ".hopGateway.listener",
        ),
    )

    @model_validator(mode="after")
    def _has_data_plane(self) -> Self:
        if not self.gateway and not self.config_map:
            raise ValueError(_NO_DATA_PLANE)
        return self

    @model_validator(mode="after")
    def _separate_listeners(self) -> Self:
        entry, hop = self.gateway, self.hop_gateway
        same_gateway = entry and hop.name in (None, entry.name) and hop.namespace in (None, entry.namespace)
        if entry and same_gateway and hop.listener == entry.listener:
            raise FieldError(("hopGateway", "listener"), _ONE_LISTENER)
        return self
