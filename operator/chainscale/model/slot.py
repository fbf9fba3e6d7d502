"""What passes between the parts of a step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from chainscale.model.arrays import Floats, Ints
from chainscale.model.routing import Routing


@dataclass(frozen=True, eq=False)
class SiteRoom:
    """What it takes to serve flows at different sites, where their noise does not cancel."""

    noise: Floats  # [K] a flow's usual change between two samples
    room: Floats  # [M] that each site should have, in units of its noise
    price: Floats  # [M] of one more unit of noise, an hour
    drift: Floats | float = 0.0  # [K] a flow's expected next change
    further: Floats | float = 0.0  # [K] room beyond `room` whose replicas cost less than the flow's detours
    most: Floats | float = 0.0  # [M] the room that the pool can give every site


@dataclass(frozen=True, eq=False)
class Slot:
    """What a policy and a rounding know when they decide."""

    time: float  # seconds since the epoch
    hours: float  # until the next decision
    demand: Floats  # [K] to provide for: the forecast with headroom, or the true rates if `exact`
    rates: Floats  # [K] last seen
    prices: Floats  # [I] price factors now
    lower: Floats  # [M, I] bounds on replicas, from caps, ramps and the share per site
    upper: Floats
    # From seconds ahead [T] to the expected rates then [T, K], without headroom.
    outlook: Callable[[Floats], Floats]
    deployed: Ints | None = None  # [M, I]; None at a first decision, whose starts are free
    routing: Routing | None = None  # in force
    routed_rates: Floats | None = None  # [K] seen when `routing` was chosen
    exact: bool = False  # ideal timing: `rates` hold for the whole slot, and replicas start at once
    user_forecast: Floats | None = None  # [T, K] the user's own, per slot of the policy from now on; NaN if unknown
    pool: Floats | None = None  # [M] capacity wanted over all sites; it may pass what `demand` needs
    site_room: SiteRoom | None = None  # None where rates are known, or their noise is not yet


@dataclass(frozen=True, eq=False)
class Plan:
    """A policy's answer."""

    replicas: Floats  # [M, I] fractional
    routing: Routing  # of the slot's demand over those replicas
    steers: bool = False  # use `routing` as it is whenever the ready replicas can carry it
    binding: bool = False  # start even those replicas that `demand` does not need; else they are only kept
    facts: Mapping[str, float | str] = field(default_factory=dict)  # shown in status; numbers become metrics too
    warning: str | None = None  # a limit that the user should raise
