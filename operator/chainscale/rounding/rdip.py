"""Randomized dependent instance provisioning: Algorithm 2 of the cross-edge paper (docs/papers/cross-edge.md)."""

import numpy as np

from chainscale.model import Floats, Ints, Slot
from chainscale.rounding.dependent import DependentRounding, pair_up, round_up


class Rdip(DependentRounding):
    """The edge keeps the capacity that the plan gave it, so rounding never sends more traffic to the cloud.

    The edge is the sites with a cap on the function, and the cloud is the rest. With no caps, every site is edge.
    The paper's cloud needs no replicas; here it gets the whole ones of its plan, and one more if demand needs it.
    """

    def _round_function(self, m: int, slot: Slot, planned: Floats, order: Ints, chance: Floats) -> Floats:
        capacity, limit = self._problem.capacity[m], self._problem.limit[m]
        edge = np.isfinite(limit) & (limit > 0)
        if not edge.any():
            edge = np.ones_like(edge)
        for group in (edge, ~edge):
            planned = pair_up(planned, capacity, order[group[order]], chance)
        return np.where(edge, round_up(planned), np.floor(planned))
