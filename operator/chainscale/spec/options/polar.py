"""Options of polar."""

from pydantic import Field

from chainscale.spec.base import Model


class PolarOptions(Model):
    horizon: int = Field(
        1024,
        ge=2,
        le=1_000_000,
        description="The longest round of learning, in intervals. A longer one predicts more steadily and follows "
        "falling traffic more slowly.",
    )
