"""Keeps `ramp_traffic`: the weights approach their goal as fast as they may.

Replicas are rounded as if there were no ramp. It may be less than a replica, so rounding that kept to it would either
undo each step or answer it with a replica for every sliver.
"""

from dataclasses import replace

import numpy as np

from chainscale.control.handover import linger, routable
from chainscale.control.ramps import toward
from chainscale.control.state import State
from chainscale.control.steering import Steering
from chainscale.forecast import Target
from chainscale.model import Floats, Ints, Plan, Problem, Routing, served
from chainscale.model.room import SLACK


class Easing:
    def __init__(self, problem: Problem, ramped: Steering) -> None:
        self._problem, self._ramped = problem, ramped
        self.unramped = replace(problem, ramp_traffic=np.inf)
        self._free = Steering(self.unramped)

    def steer(
        self,
        state: State,
        deployed: Ints | None,
        ready: Ints | None,
        rates: Floats,
        target: Target,
        prices: Floats,
        seconds: float,
        plan: Plan | None,
    ) -> tuple[Ints, State]:
        """Sets the weights, and adds to the state's replicas those that traffic has not yet left."""
        replicas, asked = state.replicas, (rates, target.margin, prices, seconds, plan, target.site_room)
        assert replicas is not None
        # Without its rates, weights that are still on their way are not taken for an answer.
        arrived = self._free.steer(replace(state, rates=None), routable(replicas, ready), *asked)
        goal = arrived.routing
        if goal is None or state.routing is None or state.rates is None or deployed is None:
            return replicas, arrived
        routing = toward(self._problem, state.routing, state.rates, goal, rates, seconds)
        if routing is goal:
            return replicas, arrived
        needed = np.minimum(self._needed(routing, rates), deployed if ready is None else ready)
        replicas = linger(self._problem, replicas, deployed, needed)
        state, serving = replace(state, replicas=replicas), routable(replicas, ready)
        if self._ramped.allows(routing, serving) and self._serves_as_much(routing, goal, serving, rates):
            return replicas, replace(state, routing=routing, serving=serving, rates=rates)
        return replicas, self._ramped.steer(state, serving, *asked)

    def _needed(self, routing: Routing, rates: Floats) -> Ints:
        problem = self._problem
        filled = np.ceil(routing.load(problem, rates) / problem.capacity - SLACK)
        needed: Ints = np.maximum(filled, routing.by_flow(problem).any(1)).astype(np.int64)
        return needed

    def _serves_as_much(self, routing: Routing, goal: Routing, serving: Ints, rates: Floats) -> bool:
        now, at_goal = (served(self._problem, serving, one, rates).sum() for one in (routing, goal))
        return bool(now >= at_goal * (1 - 1e-9))
