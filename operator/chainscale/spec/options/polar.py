"""Options of polar."""

from chainscale.spec.base import Model


class PolarOptions(Model):
    pass
