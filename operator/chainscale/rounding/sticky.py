"""Rounding that leaves replicas where they are until a move pays."""

import numpy as np

from chainscale.model import Ints, Memory, Plan, Problem, Slot
from chainscale.model.room import SLACK
from chainscale.rounding.apportion import apportion


class Sticky:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def round(self, memory: Memory, slot: Slot, plan: Plan) -> tuple[Memory, Ints]:
        problem = self._problem
        need = problem.usage @ slot.demand if slot.pool is None else slot.pool
        before = np.floor(plan.replicas + SLACK) if slot.deployed is None else slot.deployed
        near = np.clip(before, np.floor(plan.replicas - 0.5), np.ceil(plan.replicas + 0.5))
        counts = np.clip(near, slot.lower, slot.upper).astype(np.int64)
        need = np.maximum(need, problem.min_replicas * problem.capacity.min(1))
        return memory, apportion(problem, counts, plan.replicas, need, slot.lower, slot.upper)
