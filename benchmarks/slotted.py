"""The papers' way of running ORFA and a rounding: hourly slots, each known before it is decided."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from chainscale.model import Floats, Plan, Problem, Routing, Slot, hourly_cost, served, switching_cost
from chainscale.policies.orfa import Orfa
from chainscale.rounding import rounding_class
from chainscale.solvers import Router, offline_bound
from chainscale.spec import Algorithm
from tests import chains

Rounder = Callable[[Slot, Plan], Floats]


@dataclass(frozen=True)
class Case:
    problem: Problem
    rates: Floats  # [T, K]
    prices: Floats  # [T, I]

    def first(self, hours: int) -> "Case":
        return replace(self, rates=self.rates[:hours], prices=self.prices[:hours])

    @cached_property
    def slots(self) -> list[Slot]:
        return [
            chains.slot(self.problem, rates, prices=prices)
            for rates, prices in zip(self.rates, self.prices, strict=True)
        ]

    @cached_property
    def bound(self) -> float:
        """Fractional, so no more than the papers' integer optimum."""
        return offline_bound(self.problem, self.rates, self.prices, 1.0)

    def orfa(self, epsilon: float = 0.1) -> list[Plan]:
        policy = Orfa(self.problem, Algorithm.model_validate({"orfa": {"epsilon": epsilon}}))
        memory, plans = {}, []
        for slot in self.slots:
            memory, plan = policy.decide(memory, slot)
            plans.append(plan)
        return plans

    def rounded(self, plans: Sequence[Plan], rounder: Rounder) -> list[Plan]:
        """Whole replicas, with the traffic routed over them afresh."""
        router = Router(self.problem, seconds=np.inf)
        counts = [rounder(slot, plan) for slot, plan in zip(self.slots, plans, strict=True)]
        return [Plan(row, router.route(row, rates, 1.0)) for row, rates in zip(counts, self.rates, strict=True)]

    def slot_cost(self, t: int, replicas: Floats, routing: Routing) -> float:
        """Without starts. A plan that drops traffic would look cheap, so none may."""
        rates = self.rates[t]
        assert served(self.problem, replicas, routing, rates).sum() >= (1 - 1e-4) * rates.sum()
        return hourly_cost(self.problem, replicas, routing, rates, self.prices[t]).total

    def ratio(self, plans: Sequence[Plan]) -> float:
        """Total cost over the bound. The first slot's starts are free in both."""
        cost = sum(self.slot_cost(t, plan.replicas, plan.routing) for t, plan in enumerate(plans))
        for before, after in pairwise(plans):
            cost += sum(switching_cost(self.problem, before.replicas, after.replicas))
        return cost / self.bound


def product_rounder(name: str, problem: Problem) -> Rounder:
    """One of the roundings that a chain can select."""
    rounding, memory = rounding_class(name)(problem), {}

    def rounder(slot: Slot, plan: Plan) -> Floats:
        nonlocal memory
        memory, counts = rounding.round(memory, slot, plan)
        return counts.astype(float)

    return rounder


def round_all_up(slot: Slot, plan: Plan) -> Floats:
    """GR in the ORFA paper, and EC-Greedy in the cross-edge paper."""
    return np.ceil(plan.replicas - 1e-6)
