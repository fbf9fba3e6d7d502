"""Policies with a certified competitive ratio."""

from chainscale.policies.robust.wrapper import Rap, Robustified

__all__ = ["Rap", "Robustified"]
