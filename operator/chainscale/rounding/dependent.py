"""What the dependent roundings share: the pairwise step, the source of their draws, and covering the demand."""

from abc import ABC, abstractmethod

import numpy as np

from chainscale.model import Floats, Ints, Memory, Plan, Problem, Slot
from chainscale.model.room import SLACK

TRACE = 0.01  # of a replica. A regulariser leaves this much everywhere; it is not rounded up unless demand needs it.
_SETTLED = 1e-9


def pair_up(planned: Floats, capacity: Floats, order: Ints, chance: Floats) -> Floats:
    """Makes all but at most one of the counts at the sites in `order` whole, by trading capacity within pairs.

    Each trade keeps the pair's capacity and both expectations, and takes one of the two to its floor or ceiling.
    `chance` holds a uniform draw for each site.
    """
    floor = np.floor(planned)
    part = planned - floor
    held = None  # the site that earlier trades left fractional
    for site in order[part[order] > 0].tolist():
        if held is not None:
            ratio = capacity[site] / capacity[held]
            gain = min(1 - part[held], ratio * part[site])
            loss = min(part[held], ratio * (1 - part[site]))
            change = gain if chance[site] * (gain + loss) < loss else -loss
            part[held] += change
            part[site] -= change / ratio
        pair = [site] if held is None else [held, site]
        held = None
        for one in pair:
            if _SETTLED < part[one] < 1 - _SETTLED:
                held = one
            else:
                part[one] = round(part[one])
    paired: Floats = floor + part
    return paired


def round_up(counts: Floats) -> Floats:
    """Rounds up, except for a trace."""
    whole: Floats = np.ceil(counts - TRACE)
    return whole


class DependentRounding(ABC):
    """Rounds each function by itself, with random draws that a run repeats."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def round(self, memory: Memory, slot: Slot, plan: Plan) -> tuple[Memory, Ints]:
        planned = np.minimum(np.maximum(plan.replicas, 0), np.floor(slot.upper + SLACK))
        # The papers draw afresh in every slot. At an operator's pace that would move pods under steady traffic,
        # so there the draws stand until the plan has moved by a whole replica.
        if not memory or slot.exact or np.abs(planned - memory["planned"]).max() >= 1:
            memory = {"draw": memory.get("draw", 0) + 1, "planned": planned}
        generator = np.random.default_rng(memory["draw"])
        need = self._problem.usage @ slot.demand
        counts = np.empty(planned.shape, np.int64)
        for m, row in enumerate(planned):
            order, chance = generator.permutation(len(row)), generator.random(len(row))
            whole = self._round_function(m, slot, row, order, chance)
            counts[m] = _cover(whole, row, self._problem.capacity[m], need[m])
        return memory, counts

    @abstractmethod
    def _round_function(self, m: int, slot: Slot, planned: Floats, order: Ints, chance: Floats) -> Floats:
        """[I] Whole counts of function `m`, given the sites in random order and a uniform draw for each."""


def _cover(counts: Floats, planned: Floats, capacity: Floats, need: float) -> Floats:
    """Rounds up, largest remainder first, whatever was dropped and turns out to be needed."""
    while counts @ capacity < need - SLACK * capacity.min() and (planned - counts).max() > _SETTLED:
        counts[(planned - counts).argmax()] += 1
    return counts
