"""Options of backpressure."""

from pydantic import Field

from chainscale.spec.base import Model


class BackpressureOptions(Model):
    epsilon: float = Field(
        0.01,
        ge=0.0001,
        le=1,
        description="The step size. A smaller one comes nearer the least cost; a larger one spreads traffic wider and "
        "learns of full sites sooner.",
    )
    placement_every: int = Field(
        5, ge=1, le=1000, description="Intervals between placements. A shortfall is made up at once."
    )
    learn_and_adapt: bool = Field(False, description="Learn the queues' steady level, which keeps them short.")
