"""The pure step: forecast and headroom, policy, rounding, limits, routing."""

from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from chainscale.control.handover import hand_over
from chainscale.control.limits import Limits, ramp_bounds
from chainscale.control.messages import Decision, Observation
from chainscale.control.reasons import explain
from chainscale.control.state import State, adapt, blank_state
from chainscale.control.steering import Steering
from chainscale.forecast import Forecaster, Target
from chainscale.model import Floats, Ints, Plan, Problem, Slot, served
from chainscale.policies import policy_class
from chainscale.rounding import rounding_class
from chainscale.spec import Algorithm

HIGHEST_RATE = 1e15
UNSERVED_WINDOW = 3600.0  # seconds over which the reported share fades


class Controller:
    """Decides for one chain. It holds only caches: all that it knows is in the State passed to it."""

    def __init__(self, problem: Problem, algorithm: Algorithm, background: Executor | None = None) -> None:
        self.problem = problem
        self._blank = blank_state(problem, (algorithm.name, algorithm.rounding))
        self._forecaster = Forecaster(problem)
        self._policy = policy_class(algorithm.name)(problem, algorithm, background)
        self._rounding = rounding_class(algorithm.rounding)(problem)
        self._steering = Steering(problem)

    def step(self, state: State, seen: Observation) -> tuple[State, Decision]:
        problem, state = self.problem, adapt(state, self._blank)
        known = np.isfinite(seen.rates) & (seen.rates >= 0)
        rates = np.where(known, np.minimum(seen.rates, HIGHEST_RATE), self._last_rates(state))
        deployed = state.replicas if seen.deployed is None else seen.deployed
        if deployed is not None and state.replicas is None and not deployed.any():
            deployed = None
        ready = None if seen.ready is None or deployed is None else np.minimum(seen.ready, deployed)
        prices = problem.price_factor if seen.prices is None else np.maximum(seen.prices, 0)
        seconds = seen.exact_for or problem.interval

        if known.all() and not seen.assumed:
            state = self._learn(state, seen, rates, ready)
        target = self._target(state, seen, rates, measured=known.all() and not seen.assumed)
        lower, upper = ramp_bounds(problem, deployed, seconds)
        fewest = problem.min_replicas
        if not known.all() and deployed is not None:
            lower, fewest = np.minimum(deployed, upper), np.maximum(fewest, deployed.sum(1))
        limits = Limits(problem, lower, upper, fewest, target.pool, prices)
        # Replicas that only wait for their replacements are no place to stay.
        ours = state.replicas is not None and deployed is not None and np.array_equal(deployed, state.replicas)
        start = state.settled if ours else deployed

        plan = None
        if known.any() or start is None:
            slot = Slot(
                time=seen.time,
                hours=seconds / 3600,
                demand=target.demand,
                rates=rates,
                prices=prices,
                lower=lower,
                upper=limits.shared_upper(),
                outlook=partial(self._outlook, state, rates),
                deployed=start,
                routing=state.routing,
                routed_rates=state.rates if state.routing else None,
                exact=seen.exact_for is not None,
                user_forecast=seen.user_forecast,
                pool=target.pool,
            )
            policy, plan = self._policy.decide(state.policy, slot)
            rounding, wanted = self._rounding.round(state.rounding, slot, plan)
            state = replace(state, policy=policy, rounding=rounding)
            settled = limits.enforce(wanted, plan.replicas)
        else:
            settled = replace(limits, need=np.zeros_like(target.pool)).enforce(start, start.astype(float))

        replicas = settled
        if ready is not None and deployed is not None:
            replicas = hand_over(problem, settled, deployed, ready, target.pool)
        state = replace(state, replicas=replicas, settled=settled)
        state = self._steer(state, _serving(replicas, ready), rates, target.margin, prices, seconds, plan)
        reason = explain(problem, deployed, replicas, settled, rates, target.demand)
        if not known.all() and deployed is not None and np.array_equal(deployed, replicas):
            reason = "holding the plan, since traffic is unknown"
        decision = self._decision(state, target.demand, reason)
        shortfall = limits.shortfall(replicas, rates) or (plan.warning if plan else None)
        return state, replace(decision, shortfall=shortfall, facts=plan.facts if plan else {})

    def reroute(self, state: State, deployed: Ints, ready: Ints) -> tuple[State, Decision]:
        """Keeps the replicas, and changes the weights only if some have come or gone."""
        problem, state = self.problem, adapt(state, self._blank)
        if state.replicas is None or not np.array_equal(deployed, state.replicas):
            state = replace(state, replicas=deployed, settled=deployed)
        rates = self._last_rates(state)
        target = self._forecaster.target(state.forecast) or self._bare(rates)
        serving = _serving(deployed, np.minimum(ready, deployed))
        state = self._steer(state, serving, rates, target.margin, problem.price_factor, problem.interval, None)
        return state, self._decision(state, target.demand, "routing over the replicas that are ready")

    def warm_up(self, state: State, times: Floats, rates: Floats) -> State:
        """Learns afresh from past rates [T, K], oldest first. A gap in one flow holds its last value."""
        memory = self._forecaster.replay(times, np.minimum(rates, HIGHEST_RATE))
        return replace(adapt(state, self._blank), forecast=memory or state.forecast)

    def _last_rates(self, state: State) -> Floats:
        return np.zeros(len(self.problem.flows)) if state.rates is None else state.rates

    def _outlook(self, state: State, rates: Floats, ahead: Floats) -> Floats:
        expected = self._forecaster.outlook(state.forecast, ahead)
        return np.tile(rates, (len(ahead), 1)) if expected is None else expected

    def _bare(self, rates: Floats) -> Target:
        return Target(rates, self.problem.usage @ rates, np.zeros_like(rates))

    def _target(self, state: State, seen: Observation, rates: Floats, measured: bool) -> Target:
        target = None if seen.exact_for else self._forecaster.target(state.forecast)
        if target is None or seen.assumed:
            return self._bare(rates)
        if measured:
            return target
        demand = np.maximum(target.demand, rates)
        return Target(demand, np.maximum(target.pool, self.problem.usage @ demand), target.margin)

    def _learn(self, state: State, seen: Observation, rates: Floats, ready: Ints | None) -> State:
        """Feeds the forecast, with the traffic that the weights lost at single sites while others had room."""
        problem, lost, spilled = self.problem, 0.0, 0.0
        if state.routing is not None and state.serving is not None and seen.exact_for is None:
            lost = float(rates.sum() - served(problem, state.serving, state.routing, rates).sum())
        if lost > 0 and state.serving is not None:
            pooled = (state.serving * problem.capacity).sum(1) / np.maximum(problem.usage @ rates, 1e-300)
            passing = np.where(problem.usage > 0, np.minimum(pooled, 1)[:, None], 1).prod(0)
            spilled = max(0.0, lost - float(rates @ (1 - passing)))
        kept = np.exp(-problem.interval / UNSERVED_WINDOW)
        return replace(
            state,
            forecast=self._forecaster.observe(state.forecast, seen.time, rates, spilled),
            offered=float(kept * state.offered + rates.sum()),
            lost=float(kept * state.lost + lost),
        )

    def _steer(
        self,
        state: State,
        serving: Ints,
        rates: Floats,
        margin: Floats,
        prices: Floats,
        seconds: float,
        plan: Plan | None,
    ) -> State:
        steering, routing, last = self._steering, state.routing, self._last_rates(state)
        same_replicas = state.serving is not None and np.array_equal(serving, state.serving)
        if plan and plan.steers and steering.carries(plan.routing, serving, rates):
            routing = plan.routing
        elif (
            routing is None
            or not same_replicas
            or not np.array_equal(rates, last)
            or self.problem.ramp_traffic < np.inf
        ):
            new = steering.route(serving, rates, margin, seconds / 3600, (routing, last) if routing else None)
            if routing is None or not same_replicas or steering.better(new, routing, serving, rates, margin, prices):
                routing = new
        return replace(state, routing=routing, serving=serving, rates=rates)

    def _decision(self, state: State, demand: Floats, reason: str) -> Decision:
        assert state.replicas is not None
        assert state.routing is not None
        unserved = state.lost / state.offered if state.offered else 0.0
        return Decision(state.replicas, state.routing, demand, reason, unserved=unserved)


def _serving(replicas: Ints, ready: Ints | None) -> Ints:
    """The replicas to route over: the ready ones, or all of a function that has none ready yet."""
    if ready is None:
        return replicas
    serving = np.minimum(ready, replicas)
    return np.where(serving.any(1, keepdims=True), serving, replicas)
