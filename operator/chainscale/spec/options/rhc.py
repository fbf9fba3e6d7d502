"""Options of rhc, rap and robust-rhc."""

from pydantic import Field

from chainscale.spec.base import Duration, Model


class RhcOptions(Model):
    horizon: int = Field(12, ge=1, le=200, description="Slots in one episode.")
    slot: Duration = Field("5m", description="The length of a slot.")
    memory: int = Field(0, ge=0, le=200, description="Earlier slots whose traffic the affine policy also looks at.")
