"""The places where replicas may run."""

from pydantic import Field

from chainscale.spec.base import MAX_FUNCTIONS, MAX_SITES, Count, Model, Positive, Price, Query, SiteName
from chainscale.spec.quantity import Quantity


class CostOverrides(Model):
    running: Price | None = Field(None, description="Price of one replica for one hour, before priceFactor.")
    startup: Price | None = Field(None, description="Price of starting one replica here.")
    shutdown: Price | None = Field(None, description="Price of removing one replica here.")


class FunctionOverrides(Model):
    capacity: Positive | None = Field(None, description="Traffic that one replica can take in here.")
    costs: CostOverrides = Field(CostOverrides(), description="The costs that differ here.")


class Transfer(Model):
    in_: Price = Field(0, alias="in", description="Price of one unit of traffic arriving from another site, per hour.")
    out: Price = Field(0, description="Price of one unit of traffic leaving for another site, per hour.")


class Site(Model):
    name: SiteName = Field(description="The value of the label placement.topologyKey on its nodes.")
    price_factor: float = Field(1, description="Multiplies running costs here. A negative one counts as 0.")
    price_query: Query | None = Field(None, description="PromQL that returns the price factor, if it varies.")
    max_replicas: dict[str, Count] = Field(
        {}, max_length=MAX_FUNCTIONS, description="The most replicas here, by function name."
    )
    resources: dict[str, Quantity] = Field(
        {},
        max_length=16,
        description="The budget for the templates' requests, such as cpu: 8. Without it, what the nodes can "
        "allocate, less what other pods request.",
    )
    functions: dict[str, FunctionOverrides] = Field(
        {}, max_length=MAX_FUNCTIONS, description="Overrides of capacity and costs, by function name."
    )
    transfer: Transfer = Field(Transfer(), description="Prices of traffic that crosses its border.")
    latency: dict[str, Price] = Field(
        {},
        max_length=MAX_SITES,
        description="Milliseconds to other sites, by name. One direction is enough; a pair left out counts as 0.",
    )
