"""The network functions of a chain."""

from typing import Any, Literal

from chainscale.spec.base import Count, Duration, Model, Name, Port, Positive, Price


class FunctionCosts(Model):
    running: Price
    startup: Price = 0
    shutdown: Price = 0


class Replicas(Model):
    min: Count = 1
    max: Count | None = None


class Function(Model):
    name: Name
    capacity: Positive
    rate_change: Positive = 1
    port: Port
    protocol: Literal["TCP", "UDP", "SCTP"] = "TCP"
    template: dict[str, Any]
    costs: FunctionCosts
    startup_time: Duration = "30s"
    replicas: Replicas = Replicas()
