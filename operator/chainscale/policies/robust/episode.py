"""One episode: the traffic that it covers, what has been seen and spent in it, and its certificate."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from chainscale.model import Floats, Problem, checksum
from chainscale.solvers.robust.lp import UnsolvedError
from chainscale.solvers.robust.policy import Certificate, Check
from chainscale.solvers.robust.projection import project
from chainscale.solvers.robust.setting import SLACK, Allocation, Setting, scarce_budget, site_caps
from chainscale.solvers.robust.uncertainty import UncertaintySet

BISECTIONS = 8


@dataclass(frozen=True, eq=False)
class Now:
    """What one decision must meet."""

    demand: Floats  # [K]
    upper: Floats | float = np.inf  # [M, I] replicas within which its load must fit
    left: float = 1.0  # the share of the slot that is still to run


@dataclass(frozen=True, eq=False)
class Episode:
    setting: Setting
    uncertainty: UncertaintySet
    seen: Floats  # [slots begun, K] the highest demand of each
    last: Allocation | None  # in force
    spent: float = 0.0  # to the end of the present slot, if `last` stays
    certificate: Certificate | None = None

    @classmethod
    def of(cls, setting: Setting, uncertainty: UncertaintySet) -> Self:
        return cls(setting, uncertainty, uncertainty.centre[:0], setting.start)

    @property
    def slot(self) -> int:
        return len(self.seen) - 1

    def seeing(self, slot: int, demand: Floats) -> Self:
        """Takes in the demand of the present slot or the next. The decision in force is charged until it is changed."""
        if slot == self.slot:
            return replace(self, seen=np.vstack([self.seen[:-1], np.maximum(self.seen[-1], demand)]))
        return replace(self, seen=np.vstack([self.seen, demand]), spent=self.spent + self._holding(slot, self.last))

    def taking(self, allocation: Allocation, left: float = 1.0) -> Self:
        """Puts a decision in force with this share of the slot still to run."""
        change = left * (self._holding(self.slot, allocation) - self._holding(self.slot, self.last))
        return replace(
            self, last=allocation, spent=self.spent + change + self.setting.moving_cost(self.last, allocation)
        )

    def affine(self) -> Allocation:
        """The certified policy's own decision for the present slot."""
        assert self.certificate is not None
        return self.certificate.policy.decide(self.slot, np.vstack([self.seen, self.uncertainty.low[self.slot + 1 :]]))

    def nearest(
        self, wanted: Allocation, now: Now | None = None, memory: int = 0, seconds: float = np.inf
    ) -> Self | None:
        """Takes `wanted` if that keeps the ratio, and else the nearest decision found that does: Algorithm 1.

        None means that no decision keeps the ratio.
        """
        assert self.certificate is not None
        now, remaining = now or Now(wanted.rates), self.uncertainty.given(self.seen)
        try:
            check = Check(self.certificate, self.setting, remaining, self.slot)
            if taken := self._checked(check, wanted, now):
                return taken
            spent, rest = self.spent - now.left * self._holding(self.slot, self.last), self._rest(now)
            if renewed := project(self.certificate, self.setting, remaining, rest, spent, wanted, memory, seconds):
                after = replace(self, certificate=renewed)
                if taken := after._checked(Check(renewed, self.setting, remaining, self.slot), after.affine(), now):
                    return taken
        except UnsolvedError:  # no traffic in the set goes on from what has been seen
            return None
        for safe in (self.affine(), self.last):
            if safe and (taken := self._checked(check, safe, now)):
                part = 0.0
                for step in 0.5 ** np.arange(1, BISECTIONS + 1):
                    if nearer := self._checked(check, safe.blend(wanted, part + step), now):
                        taken, part = nearer, part + step
                return taken
        return None

    def _checked(self, check: Check, allocation: Allocation, now: Now) -> Self | None:
        setting, problem = self.setting, self.setting.problem
        filled = allocation.routing.load(problem, now.demand) / problem.capacity
        short = (allocation.rates < now.demand - SLACK * (now.demand + setting.traffic_unit)).any()
        if short or (filled > now.upper + SLACK * (1 + filled)).any():
            return None
        taken = self.taking(allocation, now.left)
        return (
            taken
            if setting.allows(self.slot, self.last, allocation) and check.passes(allocation, taken.spent)
            else None
        )

    def _holding(self, slot: int, allocation: Allocation | None) -> float:
        return 0.0 if allocation is None else self.setting.holding_cost(slot, allocation)

    def _rest(self, now: Now) -> Setting:
        """The setting from now to the episode's end."""
        by_slot = ("hours", "typical", "lower", "upper", "ramp_replicas", "ramp_traffic")
        rest = {name: getattr(self.setting, name)[self.slot :].copy() for name in by_slot}
        rest["hours"][0] *= now.left
        reachable = 0 if self.last is None else self.last.replicas - rest["ramp_replicas"][0]
        rest["upper"][0] = np.minimum(rest["upper"][0], np.maximum(now.upper, reachable))
        return replace(self.setting, start=self.last, **rest)


def episode_setting(
    problem: Problem,
    uncertainty: UncertaintySet,
    hours: float,
    prices: Floats,
    intervals: float,
    start: Allocation | None,
    revised: bool = False,
) -> Setting:
    """Demand may move by a whole slot's worth at once, so each slot gets the ramps of one decision: `intervals`."""
    slots = len(uncertainty.centre)
    return Setting(
        problem,
        hours=np.full(slots, hours),
        prices=prices,
        typical=np.maximum(uncertainty.centre, uncertainty.high / 2),
        lower=np.zeros((slots, *problem.shape)),
        upper=site_caps(problem, uncertainty.high),
        ramp_replicas=np.full(slots, problem.ramp_replicas * intervals),
        ramp_traffic=np.full(slots, problem.ramp_traffic * intervals),
        start=start,
        revised=revised,
    )


def terms(setting: Setting, uncertainty: UncertaintySet) -> int:
    """A checksum of the chain's costs and limits. A node's room is ever changing, and counts only while scarce."""
    scarce = replace(setting.problem, budget=scarce_budget(setting, uncertainty.high))
    return checksum(*(getattr(scarce, field.name) for field in fields(scarce)), setting.upper, setting.ramp_traffic)
