"""Options of ORFA."""

from pydantic import Field

from chainscale.spec.base import Model, Positive


class OrfaOptions(Model):
    epsilon: Positive = Field(0.1, description="The regulariser's offset. A smaller value lets replicas move sooner.")
