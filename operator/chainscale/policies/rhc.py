"""Receding horizon control: plan a window of slots as if the forecast were true, and carry out the first."""

import time
from concurrent.futures import Executor
from dataclasses import fields

import numpy as np

from chainscale.model import Floats, Memory, Plan, Problem, Slot, checksum
from chainscale.solvers import Router, moves_matter
from chainscale.solvers.robust.lp import UnsolvedError
from chainscale.solvers.robust.paths import Paths
from chainscale.solvers.robust.schedule import Scheduler
from chainscale.solvers.robust.setting import Allocation, Setting, site_caps
from chainscale.solvers.robust.uncertainty import UncertaintySet
from chainscale.spec import Algorithm, seconds
from chainscale.spec.options.rhc import RhcOptions

GAP = 1e-3


class Rhc:
    def __init__(self, problem: Problem, algorithm: Algorithm, background: Executor | None = None) -> None:
        self._problem, self._options = problem, algorithm.rhc
        # A backtest has no clock to beat, and must repeat exactly.
        self._seconds = np.inf if background is None else max(problem.interval / 2, 5.0)
        self._terms = checksum(algorithm.rhc.model_dump_json(), *(getattr(problem, f.name) for f in fields(problem)))

    def decide(self, memory: Memory, slot: Slot) -> tuple[Memory, Plan]:
        length = slot_seconds(self._options, slot)
        inputs = checksum(self._terms, slot.demand, slot.prices, slot.lower, slot.upper)
        fresh = inputs == memory.get("inputs") and 0 <= slot.time - memory["time"] < length - slot.hours * 1800
        if not fresh or self._problem.ramp_traffic < np.inf:
            try:
                memory = {"inputs": inputs, "time": slot.time, **self._plan(memory, slot, length)}
            except UnsolvedError:
                memory = {"inputs": inputs, "time": slot.time, **self._hold(slot)}
        # Only a ramp makes it start replicas before they are needed.
        steers, binding = steering(self._problem, slot), bool(self._problem.ramp_replicas < np.inf)
        return memory, Plan(memory["replicas"], memory["routing"], steers, binding, warning=memory.get("warning"))

    def _plan(self, memory: Memory, slot: Slot, length: float) -> Memory:
        problem, window = self._problem, self._options.window
        demand = expected_demand(slot, length, window)
        lower, upper = np.zeros((window, *problem.shape)), site_caps(problem, demand)
        lower[0], upper[0] = slot.lower, slot.upper
        intervals = np.maximum(np.append(slot.hours * 3600, np.full(window - 1, length)) / problem.interval, 1)
        setting = Setting(
            problem,
            hours=np.full(window, length / 3600),
            prices=slot.prices,
            typical=demand,
            lower=lower,
            upper=upper,
            ramp_replicas=problem.ramp_replicas * intervals,
            ramp_traffic=problem.ramp_traffic * intervals,
            start=in_force(problem, slot),
        )
        known = Paths(problem, memory["paths"]) if "paths" in memory else None
        penalty, deadline = self._options.ramp_penalty, time.monotonic() + self._seconds
        schedule = Scheduler(setting, UncertaintySet.around(demand), known, penalty, deadline).solve(GAP)
        first, warning = schedule.allocation(0), None
        if setting.start is not None and problem.ramp_traffic < np.inf:
            moved = setting.rerouted(setting.start, first).max() / intervals[0]
            if moved > problem.ramp_traffic * 1.001:
                warning = f"serving the traffic changed a route by {moved:.4g} in one interval: raise ramp.traffic"
        return {"replicas": first.replicas, "routing": first.routing, "paths": schedule.used.table, "warning": warning}

    def _hold(self, slot: Slot) -> Memory:
        """A solver that fails or runs out of time must not stop the step, which adds whatever capacity is missing."""
        replicas = slot.lower if slot.deployed is None else np.clip(slot.deployed, slot.lower, slot.upper)
        return {"replicas": replicas, "routing": Router(self._problem).route(replicas, slot.demand, slot.hours)}


def slot_seconds(options: RhcOptions, slot: Slot) -> float:
    """A slot is never shorter than the time between decisions."""
    return max(seconds(options.slot), round(slot.hours * 3600, 3))


def expected_demand(slot: Slot, length: float, slots: int) -> Floats:
    """[T, K] The present demand, then the forecast with the present headroom. The user's own forecast comes first."""
    outlook = slot.outlook(np.arange(slots, dtype=np.float64) * np.float64(length))
    expected: Floats = slot.demand + outlook - outlook[0]
    if slot.user_forecast is not None:
        own = slot.user_forecast[:slots] + (0 if slot.exact else np.maximum(slot.demand - outlook[0], 0))
        expected[: len(own)] = np.where(np.isfinite(own), own, expected[: len(own)])
    expected[0] = slot.demand
    return expected.clip(0)


def in_force(problem: Problem, slot: Slot) -> Allocation | None:
    """What is deployed. Its traffic includes the present headroom, as a plan's does."""
    if slot.deployed is None:
        return None
    routing = slot.routing or Router(problem).route(slot.deployed, slot.demand, slot.hours)
    rates = slot.rates if slot.routed_rates is None else slot.routed_rates
    return Allocation(slot.deployed.astype(float), routing, np.maximum(rates + slot.demand - slot.rates, 0))


def steering(problem: Problem, slot: Slot) -> bool:
    """A plan's routing is kept when it was chosen with later changes in mind, unless noisy flows need mixing."""
    return bool(moves_matter(problem) and slot.demand.all() and (slot.exact or len(problem.flows) == 1))
