"""Convex programs and LPs."""

from chainscale.solvers.bound import offline_bound
from chainscale.solvers.dealing import as_if_dealt, can_deal, dealing_pays, deals_for_free, dealt, dealt_where_wide
from chainscale.solvers.entropy import Curve
from chainscale.solvers.layers import network_is_free
from chainscale.solvers.mixing import can_mix, mixed, mixed_noise, mixes_for_free
from chainscale.solvers.moves import moves_matter
from chainscale.solvers.overlap import overlapping_noise, separate_noise
from chainscale.solvers.placer import Placement, Placer
from chainscale.solvers.router import Router
from chainscale.solvers.splits import cut
from chainscale.solvers.spread import FEW_SITES

__all__ = [
    "FEW_SITES",
    "Curve",
    "Placement",
    "Placer",
    "Router",
    "as_if_dealt",
    "can_deal",
    "can_mix",
    "cut",
    "dealing_pays",
    "deals_for_free",
    "dealt",
    "dealt_where_wide",
    "mixed",
    "mixed_noise",
    "mixes_for_free",
    "moves_matter",
    "network_is_free",
    "offline_bound",
    "overlapping_noise",
    "separate_noise",
]
