"""Options of rhc, rap and robust-rhc."""

from typing import Annotated

from pydantic import Field

from chainscale.spec.base import MAX_FLOWS, Duration, Model, Name, Period, Positive, Query


class Uncertainty(Model):
    """The range of traffic that the certified ratio covers. Without `error`, what is not given is learned."""

    error: Annotated[float, Field(ge=0, le=100)] | None = Field(
        None, description="How far a flow may be from its forecast, as a share of it. Learned if absent."
    )
    speed: Positive | None = Field(None, description="The most that a flow's rate changes from one slot to the next.")
    budget: Annotated[float, Field(ge=0)] | None = Field(
        None, description="How many flows' worth of `error` may be used up in one slot."
    )


class RhcOptions(Model):
    slot: Duration = Field("5m", description="The length of a slot. One shorter than `interval` counts as `interval`.")
    window: int = Field(12, ge=1, le=200, description="Slots that receding horizon control plans, this one included.")
    horizon: int = Field(12, ge=1, le=200, description="Slots in one episode, over which a ratio is certified.")
    memory: int = Field(0, ge=0, le=200, description="Earlier slots whose traffic the affine policy also looks at.")
    ramp_penalty: Positive = Field(
        100, description="What receding horizon control would pay to avoid passing a ramp by one unit."
    )
    design_time: Period = Field("1m", description="The time allowed for designing one episode's affine policy.")
    uncertainty: Uncertainty = Field(Uncertainty(), description="The range of traffic that the certified ratio covers.")
    forecasts: dict[Name, Query] = Field(
        {},
        max_length=MAX_FLOWS,
        description="Your own forecasts: a PromQL query by flow name, evaluated at times in the future.",
    )

    @property
    def forecast_slots(self) -> int:
        """How many slots of `forecasts` are used, from now on."""
        return max(self.window, self.horizon)
