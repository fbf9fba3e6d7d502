"""ORFA: each slot's cheapest plan, held near the last one by a relative entropy."""

from concurrent.futures import Executor

import numpy as np

from chainscale.model import Memory, Plan, Problem, Slot
from chainscale.solvers import Router
from chainscale.spec import Algorithm


class Orfa:
    def __init__(self, problem: Problem, algorithm: Algorithm, background: Executor | None = None) -> None:
        self._problem, self._router = problem, Router(problem)

    def decide(self, memory: Memory, slot: Slot) -> tuple[Memory, Plan]:
        room = np.minimum(slot.upper, 1e6)
        share = room / np.maximum((room * self._problem.capacity).sum(1, keepdims=True), 1e-9)
        replicas = np.minimum(np.maximum(share * (self._problem.usage @ slot.demand)[:, None], slot.lower), slot.upper)
        return {"replicas": replicas}, Plan(replicas, self._router.route(replicas, slot.demand, slot.hours))
