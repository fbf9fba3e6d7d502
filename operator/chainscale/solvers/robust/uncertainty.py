"""The traffic that a ratio covers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from chainscale.model import Floats, Ints
from chainscale.solvers.robust.lp import LinearProgram

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class UncertaintySet:
    """U: bounds per slot (3), speed of change (4) and budget (5). Build one with `around`."""

    centre: Floats  # [T, K] the forecast
    radius: Floats  # [T, K] the distance from it that uses up 1 of the budget
    low: Floats  # [T, K] as tight as the speed allows
    high: Floats
    speed: Floats  # [T, K] into each slot
    budget: float

    @classmethod
    def around(
        cls, centre: Floats, radius: Floats | float = 0.0, speed: Floats | float = np.inf, budget: float = np.inf
    ) -> Self:
        radius, speed = np.zeros_like(centre) + radius, np.zeros_like(centre) + speed
        budget = min(budget, centre.shape[1])
        reach = radius * min(budget, 1)
        return cls(centre, radius, centre, centre, speed, budget).within(np.maximum(centre - reach, 0), centre + reach)

    def within(self, low: Floats, high: Floats) -> Self:
        low, high = low.copy(), high.copy()
        if np.isfinite(self.speed).any():
            onward = [(slot, slot - 1) for slot in range(1, len(low))]
            for slot, other in [*onward, *(pair[::-1] for pair in reversed(onward))]:
                speed = self.speed[max(slot, other)]
                low[slot] = np.maximum(low[slot], low[other] - speed)
                high[slot] = np.minimum(high[slot], high[other] + speed)
        touching = np.abs(high - low) <= TOLERANCE * high
        return replace(self, low=low, high=np.where(touching, low, high))

    def given(self, seen: Floats) -> Self:
        """What is left once the first slots are known (6). `breach` says whether they were possible."""
        low, high = self.low.copy(), self.high.copy()
        low[: len(seen)] = high[: len(seen)] = seen
        later = self.tail(len(seen) - 1).within(low[len(seen) - 1 :], high[len(seen) - 1 :])
        low[len(seen) :], high[len(seen) :] = later.low[1:], later.high[1:]
        return replace(self, low=low, high=high)

    def tail(self, first: int) -> Self:
        parts = (self.centre, self.radius, self.low, self.high, self.speed)
        centre, radius, low, high, speed = (part[first:] for part in parts)
        return type(self)(centre, radius, low, high, speed, self.budget)

    def breach(self, seen: Floats) -> tuple[str, int] | None:
        """The limit that the last of these slots passed, and the flow most to blame."""
        slot, rates = len(seen) - 1, seen[-1]
        slack = TOLERANCE * 100 * self.high.max()
        step = np.abs(rates - seen[max(slot - 1, 0)])
        excesses = {"high": rates - self.high[slot], "low": self.low[slot] - rates, "speed": step - self.speed[slot]}
        for limit, excess in excesses.items():
            if excess.max() > slack:
                return limit, int(excess.argmax())
        used = self.usage(rates, slot)
        return ("budget", int(used.argmax())) if used.sum() > self.budget + 1e-6 else None

    def usage(self, rates: Floats, slot: int | slice = slice(None)) -> Floats:
        """How much of the budget each of these rates uses."""
        radius = self.radius[slot]
        used: Floats = np.abs(rates - self.centre[slot]) / np.where(radius > 0, radius, np.inf)
        return used

    @cached_property
    def nearest(self) -> Floats:
        """[T, K] The rates within the bounds that are nearest the forecast."""
        return np.clip(self.centre, self.low, self.high)

    @cached_property
    def width(self) -> Floats:
        return self.high - self.low

    def farthest(self, slopes: Floats, slot: int | slice = slice(None)) -> Floats:
        """[..., K] The rates that maximise each row of `slopes` within the bounds and the budget, at any speed."""
        near, end = self.nearest[slot], np.where(slopes > 0, self.high[slot], self.low[slot])
        if self.budget >= slopes.shape[-1]:
            return end
        used = self.usage(near, slot)
        wanted = self.usage(end, slot) - used
        order = np.argsort(-np.abs(slopes) * self.radius[slot], axis=-1, kind="stable")
        in_turn = np.take_along_axis(wanted, order, -1)
        left = np.empty_like(wanted)
        np.put_along_axis(left, order, self.budget - used.sum(-1, keepdims=True) - in_turn.cumsum(-1) + in_turn, -1)
        rates: Floats = near + (end - near) * np.clip(left / np.maximum(wanted, 1e-300), 0, 1)
        return rates

    def worst(self, slopes: Floats) -> Floats:
        """[T, K] The traffic in the set that maximises `slopes` times it. Raises InfeasibleError if there is none."""
        rates = self.farthest(slopes)
        slack = TOLERANCE * 100 * self.high.max()
        smooth = (np.abs(np.diff(rates, axis=0)) <= self.speed[1:] + slack).all()
        if smooth and (self.width >= 0).all() and self.usage(rates).sum(1).max() <= self.budget + 1e-6:
            return rates
        lp = LinearProgram(money=float(np.abs(slopes * self.high).mean()) or 1.0)
        demand = self.variables(lp)
        lp.set_cost(demand, -slopes)
        lp.solve()
        return lp.values[demand]

    def variables(self, lp: LinearProgram) -> Ints:
        """[T, K] New columns that range over the set."""
        unit = float(self.high.mean()) or 1.0
        demand = lp.columns(self.low.shape, lower=self.low, upper=self.high, unit=unit)
        speed, free = self.speed[1:], (self.width[1:] > 0) | (self.width[:-1] > 0)
        binds = free & (np.maximum(self.high[1:] - self.low[:-1], self.high[:-1] - self.low[1:]) > speed)
        steps = lp.rows(int(binds.sum()), -speed[binds], speed[binds], unit)
        lp.add(steps, demand[1:][binds])
        lp.add(steps, demand[:-1][binds], -1)
        most = np.maximum(self.usage(self.low), self.usage(self.high)).sum(1)
        tight = (most > self.budget) & self.width.any(1)
        away = lp.columns((2, *demand[tight].shape))
        centred = lp.rows(away[0].shape, self.centre[tight], self.centre[tight], unit)
        lp.add(centred, demand[tight])
        lp.add(centred, away, np.array([self.radius[tight], -self.radius[tight]]))
        lp.add(lp.rows((len(centred), 1), upper=self.budget), away)
        return demand
