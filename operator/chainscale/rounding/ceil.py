"""Rounds every count up."""

import numpy as np

from chainscale.model import Ints, Memory, Plan, Problem, Slot
from chainscale.model.room import SLACK, TRACE


class Ceil:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def round(self, memory: Memory, slot: Slot, plan: Plan) -> tuple[Memory, Ints]:
        # A regulariser leaves a trace of a replica at every site, which must not become a whole one.
        used = plan.routing.load(self._problem, slot.demand) > TRACE * self._problem.capacity
        counts = np.where(used, np.ceil(plan.replicas - SLACK), np.round(plan.replicas))
        return memory, counts.astype(np.int64)
