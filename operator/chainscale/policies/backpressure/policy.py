"""Backpressure on two timescales, with learn-and-adapt.

Chen and others, "Multi-Timescale Online Optimization of Network Function Virtualization for Service Chaining".
"""

from concurrent.futures import Executor

import numpy as np

from chainscale.model import Floats, Memory, Plan, Problem, Routing, Slot, traffic_change
from chainscale.policies.backpressure.network import Network
from chainscale.policies.backpressure.shares import fit, follow, load_of, place
from chainscale.spec import Algorithm

SETTLING_SLOTS = 30  # run on the first demand, so that the first placement is not a transient
SETTLING_LINKS = 50_000_000  # but only over this many links in all, so that a large chain starts in seconds
MOST_ROUTES = 4000  # between many equal sites the queues use every link, which no data plane should be asked to hold
BIAS = 0.5  # the backlog that learn-and-adapt leaves at a busy queue (theta / epsilon)
MOST_PRESSURE = 100.0  # in costs of the flow; a long overload is soon forgotten
WORTH_A_CHANGE = 0.01  # of a flow


class Backpressure:
    """Remembers the queues (A), counted in intervals of their flow's traffic, and the learned multipliers."""

    def __init__(self, problem: Problem, algorithm: Algorithm, background: Executor | None = None) -> None:
        self._problem, self._options = problem, algorithm.backpressure

    def decide(self, memory: Memory, slot: Slot) -> tuple[Memory, Plan]:
        problem = self._problem
        network = Network(problem, slot.demand, slot.prices, slot.upper * problem.capacity, self._options.epsilon)
        if not memory:
            empty = np.zeros((*network.active.shape, len(problem.sites)))
            memory = {"queues": empty, "learned": empty, "slots": 0, "placed": -self._options.placement_every}
            for _ in range(min(SETTLING_SLOTS, SETTLING_LINKS // (empty.size * len(problem.sites)))):
                memory = self._advance(memory, network)
        memory = self._advance(memory, network)
        pressure = self._pressure(memory["queues"], memory["learned"])

        if slot.deployed is not None and self._placement_stands(memory, slot, slot.deployed.astype(float)):
            replicas = slot.deployed.astype(float)
            shares = follow(network.weights(pressure, replicas > 0))
            routing = fit(problem, shares, load_of(problem, shares, slot.demand), replicas * problem.capacity)
            if slot.routing is not None and self._alike(slot.routing, routing):
                routing = slot.routing
        else:
            memory = {**memory, "placed": memory["slots"]}
            shares = follow(network.weights(pressure))
            load = load_of(problem, shares, slot.demand)
            replicas = place(problem, slot, load, network.appeal(pressure))
            routing = fit(problem, shares, load, replicas * problem.capacity)
        # The queues know nothing of what a change of weights costs, or of limits on it.
        steers = problem.reroute_cost == 0 and problem.ramp_traffic == np.inf and len(routing.share) <= MOST_ROUTES
        backlog = float(memory["queues"].sum() / len(problem.flows))
        return memory, Plan(replicas, routing, steers=steers, facts={"backlogIntervals": backlog})

    def _pressure(self, queues: Floats, learned: Floats) -> Floats:
        """What the queues add to the prices (gamma)."""
        if not self._options.learn_and_adapt:
            return self._options.epsilon * queues
        return np.maximum(learned + self._options.epsilon * (queues - BIAS), 0)

    def _advance(self, memory: Memory, network: Network) -> Memory:
        epsilon, slots = self._options.epsilon, memory["slots"] + 1
        queues, learned = memory["queues"], memory["learned"]
        queues = np.clip(queues + network.growth(self._pressure(queues, learned)), 0, MOST_PRESSURE / epsilon)
        if self._options.learn_and_adapt:
            # The step shrinks as in the paper, but not to nothing: traffic keeps changing.
            step = epsilon * np.clip(10 / np.sqrt(slots), 0.1, 1)
            learned = np.clip(learned + step * network.growth(learned), 0, MOST_PRESSURE)
        return {**memory, "queues": queues, "learned": learned, "slots": slots}

    def _placement_stands(self, memory: Memory, slot: Slot, replicas: Floats) -> bool:
        """Until its time is up, unless it breaks a limit or no longer covers demand."""
        problem = self._problem
        need = problem.usage @ slot.demand if slot.pool is None else slot.pool
        return bool(
            memory["slots"] - memory["placed"] < self._options.placement_every
            and (replicas <= slot.upper).all()
            and ((replicas * problem.capacity).sum(1) >= need).all()
        )

    def _alike(self, old: Routing, new: Routing) -> bool:
        whole = np.ones(len(self._problem.flows))
        return bool(traffic_change(self._problem, old, whole, new, whole).max() < WORTH_A_CHANGE)
