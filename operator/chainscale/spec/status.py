"""What the operator reports on a chain."""

from typing import Literal

from pydantic import ConfigDict, Field

from chainscale.spec.base import MAX_FLOWS, MAX_FUNCTIONS, MAX_SITES, Model

MAX_MESSAGE = 1024
MAX_FACTS = 32


class _Report(Model):
    # A newer operator may report more than this reader knows.
    model_config = ConfigDict(extra="ignore", validate_by_name=True)


class Condition(_Report):
    type: str = Field(max_length=64, description="Ready, MetricsAvailable, CapacitySufficient or RoutesAccepted.")
    status: Literal["True", "False", "Unknown"] = Field(description="Whether the condition holds.")
    reason: str = Field(max_length=64, description="The cause, as one word.")
    message: str = Field("", max_length=MAX_MESSAGE, description="The cause, and what to do about it.")
    observed_generation: int = Field(0, description="The generation of the chain that this is about.")
    last_transition_time: str = Field(max_length=32, description="When the status last changed (RFC 3339).")


class FlowStatus(_Report):
    name: str = Field(max_length=253, description="The flow.")
    rate: float | None = Field(None, description="The offered rate last seen. Absent while its query fails.")
    assumed: bool = Field(False, description="Whether the rate is the flow's fallbackRate.")
    target: float | None = Field(None, description="The rate provided for: the forecast with headroom.")


class SiteReplicas(_Report):
    name: str = Field(max_length=253, description="The site.")
    desired: int = Field(description="Replicas decided on.")
    ready: int = Field(description="Replicas that serve, not counting surge and terminating pods.")


class FunctionStatus(_Report):
    name: str = Field(max_length=253, description="The function.")
    desired: int = Field(description="Replicas decided on, over all sites.")
    ready: int = Field(description="Replicas that serve, over all sites.")
    sites: list[SiteReplicas] = Field([], max_length=MAX_SITES, description="The sites in use.")


class UnavailableSite(_Report):
    name: str = Field(max_length=253, description="The site.")
    reason: str = Field(max_length=256, description="Why it takes no more replicas of some function.")


class CostPerHour(_Report):
    running: float = Field(description="Replica-hours at the sites' prices.")
    network: float = Field(description="Transfer and latency between sites.")
    delay: float = Field(description="The flows' end-to-end delay.")
    total: float = Field(description="The sum of these.")


class Change(_Report):
    time: str = Field(max_length=32, description="When it was decided (RFC 3339).")
    reason: str = Field(max_length=MAX_MESSAGE, description="What changed, and why.")


class ChainStatus(_Report):
    observed_generation: int = Field(0, description="The generation of the chain that was last acted on.")
    conditions: list[Condition] = Field([], max_length=8, description="The chain's health.")
    desired_replicas: int = Field(0, description="Replicas decided on, over all functions.")
    ready_replicas: int = Field(0, description="Replicas that serve, over all functions.")
    flows: list[FlowStatus] = Field([], max_length=MAX_FLOWS, description="The traffic seen.")
    functions: list[FunctionStatus] = Field([], max_length=MAX_FUNCTIONS, description="Replicas by function and site.")
    unavailable_sites: list[UnavailableSite] = Field([], max_length=MAX_SITES, description="Sites that are avoided.")
    cost_per_hour: CostPerHour | None = Field(None, description="What the decision costs while it stands.")
    unserved_share: float | None = Field(None, description="Estimated share of recent traffic that found no capacity.")
    last_decision: Change | None = Field(None, description="The latest decision, even if it changed nothing.")
    last_change: Change | None = Field(None, description="The latest decision that changed replicas.")
    facts: dict[str, str] = Field(
        {}, max_length=MAX_FACTS, description="What the algorithm says of itself, such as a certified ratio."
    )
