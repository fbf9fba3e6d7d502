"""The choice of algorithm."""

from typing import Literal

from pydantic import Field

from chainscale.spec.base import Model
from chainscale.spec.options.backpressure import BackpressureOptions
from chainscale.spec.options.orfa import OrfaOptions
from chainscale.spec.options.polar import PolarOptions
from chainscale.spec.options.rhc import RhcOptions

AlgorithmName = Literal["orfa", "rhc", "robust-rhc", "rap", "polar", "backpressure"]
RoundingName = Literal["sticky", "owdr", "rdip", "ceil"]


class Algorithm(Model):
    name: AlgorithmName = Field("orfa", description="The online algorithm that places replicas.")
    rounding: RoundingName = Field("sticky", description="How fractional replicas become whole ones.")
    orfa: OrfaOptions = Field(OrfaOptions(), description="Options of orfa.")
    rhc: RhcOptions = Field(RhcOptions(), description="Options of rhc, rap and robust-rhc.")
    polar: PolarOptions = Field(PolarOptions(), description="Options of polar.")
    backpressure: BackpressureOptions = Field(BackpressureOptions(), description="Options of backpressure.")
