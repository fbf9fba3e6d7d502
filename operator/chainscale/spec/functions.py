"""The network functions of a chain."""

from typing import Literal, Self

from pydantic import Field, model_validator

from chainscale.spec.base import Count, Duration, FieldError, Model, Name, Port, Positive, Price
from chainscale.spec.cel import Rule
from chainscale.spec.template import PodTemplate

_CROSSED = "must be at least min, which is 1 unless given: raise max or lower min"


class FunctionCosts(Model):
    running: Price = Field(description="Price of one replica for one hour.")
    startup: Price = Field(0, description="Price of starting one replica.")
    shutdown: Price = Field(0, description="Price of removing one replica.")


class Replicas(Model):
    min: Count = Field(1, description="The fewest replicas, over all sites.")
    max: Count | None = Field(None, description="The most replicas, over all sites. Without it, no limit.")

    rules = (Rule("!has(self.max) || self.max >= (has(self.min) ? self.min : 1)", _CROSSED, ".max"),)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.max is not None and self.max < self.min:
            raise FieldError(("max",), _CROSSED)
        return self


class Function(Model):
    name: Name = Field(description="Its name, unique in the chain.")
    capacity: Positive = Field(description="Traffic that one replica can take in, in the unit of the flows' queries.")
    rate_change: Positive = Field(1, description="Traffic out divided by traffic in: 0.8 if it drops a fifth.")
    port: Port = Field(description="The port that its pods listen on.")
    protocol: Literal["TCP", "UDP", "SCTP"] = Field(
        "TCP", description="The port's protocol. A gateway carries only HTTP, so it needs TCP."
    )
    template: PodTemplate = Field(description="The pod template, as in a Deployment.")
    costs: FunctionCosts = Field(description="What a replica costs, in any one currency.")
    startup_time: Duration = Field("30s", description="From a replica's creation until it is ready.")
    replicas: Replicas = Field(Replicas(), description="Bounds on the number of replicas.")
