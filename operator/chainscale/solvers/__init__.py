"""Convex programs and LPs."""

from chainscale.solvers.router import Router

__all__ = ["Router"]
