"""Convex programs and LPs."""

from chainscale.solvers.bound import offline_bound
from chainscale.solvers.entropy import Curve
from chainscale.solvers.moves import moves_matter
from chainscale.solvers.placer import Placement, Placer
from chainscale.solvers.router import Router

__all__ = ["Curve", "Placement", "Placer", "Router", "moves_matter", "offline_bound"]
