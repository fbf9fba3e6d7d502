"""Options of backpressure."""

from chainscale.spec.base import Model


class BackpressureOptions(Model):
    pass
