"""The traffic that passes through a chain."""

from ipaddress import ip_address
from typing import Annotated

from pydantic import AfterValidator, Field

from chainscale.spec.base import (
    DNS_NAME,
    MAX_FUNCTIONS,
    Model,
    Name,
    Port,
    Positive,
    Price,
    Query,
    ShortName,
    SiteName,
    text,
)

MAX_HOSTNAMES = 16  # an HTTPRoute's limit


def _not_an_address(hostname: str) -> str:
    try:
        ip_address(hostname)
    except ValueError:
        return hostname
    raise ValueError("a gateway cannot match an IP address: write a DNS name, or leave hostnames out")


Hostname = Annotated[
    str,
    text(rf"^(\*\.)?{DNS_NAME}$", 253, "write a lower-case DNS name with no scheme or port, such as shop.example.com"),
    AfterValidator(_not_an_address),
]


class Backend(Model):
    name: ShortName = Field(description="A Service in the chain's namespace.")
    port: Port = Field(description="That Service's port.")


class Flow(Model):
    name: Name = Field(description="Its name, unique in the chain. A trace's column has the same name.")
    query: Query = Field(description="PromQL that returns one number: the rate offered to the chain.")
    hostnames: list[Hostname] = Field(
        [],
        max_length=MAX_HOSTNAMES,
        description="The hosts whose requests belong to it. On a gateway, no two flows share a host, "
        "and at most one has none: it takes all other requests.",
    )
    backend: Backend | None = Field(None, description="Where it goes after its last function. A gateway needs it.")
    through: list[Name] | None = Field(
        None,
        min_length=1,
        max_length=MAX_FUNCTIONS,
        description="Its functions in order, each once. Flows share replicas. Without it, all of them, as listed.",
    )
    rate_change: dict[str, Positive] = Field(
        {}, max_length=MAX_FUNCTIONS, description="Overrides of rateChange for this flow, by function name."
    )
    source: SiteName | None = Field(None, description="The site where it enters. Without it, that leg is free.")
    destination: SiteName | None = Field(None, description="The site where it leaves. Without it, that leg is free.")
    delay_cost: Price = Field(0, description="Price of one ms of its mean end-to-end delay, per hour.")
    fallback_rate: Price | None = Field(
        None, description="The rate to assume once the query has failed for a while. Without it, the last plan holds."
    )
