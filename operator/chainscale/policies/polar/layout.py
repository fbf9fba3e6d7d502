"""Where POLAR's replicas go. The paper has one cloud, so this applies its break-even rule to moves between sites."""

import numpy as np

from chainscale.model import Floats, Memory, Problem, Routing, Slot, hourly_cost, switching_cost, traffic_change
from chainscale.solvers import Curve, Placer

_TIE_BREAK = 1e-4  # of the running cost: between equal sites, replicas stay where they are
_SLACK = 1e-9


class Layout:
    """Keeps each flow's shares of the sites until they have wasted as much as a move to the cheapest would cost."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._placer = problem, Placer(problem)

    def choose(self, memory: Memory, slot: Slot) -> tuple[Memory, Floats, Routing]:
        problem = self._problem
        running = problem.running * slot.prices * slot.hours
        stay = np.broadcast_to(_TIE_BREAK * running.mean(1, keepdims=True), problem.shape)
        deployed = np.zeros(problem.shape) if slot.deployed is None else slot.deployed.astype(float)
        best = self._placer.place(Curve(running, stay, deployed, 1.0), slot.lower, slot.upper, slot.demand, slot.hours)
        cheapest = self._replicas(best.routing, slot)
        if memory and self._allowed(kept := self._replicas(memory["routing"], slot), slot):
            routing = memory["routing"]
            old, new = (
                hourly_cost(problem, replicas, routes, slot.demand, slot.prices).total
                for replicas, routes in ((kept, routing), (cheapest, best.routing))
            )
            wasted = memory["wasted"] + max(old - new, 0) * slot.hours
            rerouted = traffic_change(problem, routing, slot.rates, best.routing, slot.rates).sum()
            move = sum(switching_cost(problem, kept, cheapest)) + problem.reroute_cost * rerouted
            if wasted <= move + _SLACK * old * slot.hours:
                return {"routing": routing, "wasted": wasted}, kept, routing
        return {"routing": best.routing, "wasted": 0.0}, np.minimum(cheapest, best.replicas), best.routing

    def _replicas(self, routing: Routing, slot: Slot) -> Floats:
        return np.maximum(routing.load(self._problem, slot.demand) / self._problem.capacity, slot.lower)

    def _allowed(self, replicas: Floats, slot: Slot) -> bool:
        problem, least = self._problem, replicas * (1 - _SLACK)
        return bool(
            (least <= slot.upper).all()
            and (least.sum(1) <= problem.max_replicas).all()
            and (least.T @ problem.requests <= problem.budget).all()
        )
