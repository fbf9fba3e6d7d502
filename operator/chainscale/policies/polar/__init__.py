"""POLAR: capacity predicted by online gradient descent, with backups for a shortfall."""

from chainscale.policies.polar.policy import Polar

__all__ = ["Polar"]
