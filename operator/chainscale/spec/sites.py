"""The places where replicas may run."""

from pydantic import Field

from chainscale.spec.base import Count, Model, Name, Positive, Price, Query


class CostOverrides(Model):
    running: Price | None = None
    startup: Price | None = None
    shutdown: Price | None = None


class FunctionOverrides(Model):
    capacity: Positive | None = None
    costs: CostOverrides = CostOverrides()


class Transfer(Model):
    in_: Price = Field(0, alias="in")
    out: Price = 0


class Site(Model):
    name: Name
    price_factor: float = 1
    price_query: Query | None = None
    max_replicas: dict[str, Count] = {}
    resources: dict[str, int | float | str] = {}
    functions: dict[str, FunctionOverrides] = {}
    transfer: Transfer = Transfer()
    latency: dict[str, Price] = {}
