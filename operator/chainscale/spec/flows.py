"""The traffic that passes through a chain."""

from chainscale.spec.base import Model, Name, Port, Positive, Price, Query


class Backend(Model):
    name: Name
    port: Port


class Flow(Model):
    name: Name
    query: Query
    hostnames: list[str] = []
    backend: Backend | None = None
    through: list[Name] | None = None
    rate_change: dict[str, Positive] = {}
    source: Name | None = None
    destination: Name | None = None
    delay_cost: Price = 0
    fallback_rate: Price | None = None
