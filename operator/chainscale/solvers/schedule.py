"""Replicas over several slots, paying for each start and stop."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.solvers.limits import Limits, Room
from chainscale.solvers.lp import LinearProgram, join
from chainscale.solvers.program import RAMP_PENALTY, Review


@dataclass(frozen=True)
class Schedule:
    running: Floats  # [T, M, I] for the whole slot
    lower: Floats  # [T, M, I]
    upper: Floats
    row_lower: Floats  # [T, Limits.rows]
    row_upper: Floats
    start: Floats | None = None  # [M, I] replicas before the first slot; None makes the first slot's free
    ramp: Floats | None = None  # [T] the change in one count that goes without a penalty

    @classmethod
    def of(cls, problem: Problem, rooms: Sequence[Room], prices: Floats, hours: Floats) -> Self:
        running = problem.running * (prices * hours[:, None])[:, None]
        bounds = zip(*((room.lower, room.upper, room.row_lower, room.row_upper) for room in rooms), strict=True)
        return cls(running, *map(np.array, bounds))


class ScheduleSupply:
    """Per cell: its replicas, a column of starts and one of stops, and with `ramped` the same beyond the ramp."""

    def __init__(self, problem: Problem, limits: Limits, slots: int, ramped: bool) -> None:
        self._problem, self._limits, self._shape = problem, limits, (slots, *problem.shape)
        size = problem.capacity.size
        self._cells = cells = slots * size
        signs = [-1.0, 1.0] * (1 + ramped)
        self.columns, self.rows, self.dearest = cells * (1 + len(signs)), cells + slots * limits.rows, 0.0
        each, slot = np.arange(cells), np.arange(slots)[:, None]
        row, cell, value = limits.matrix
        self.entries = join(
            (each, each, -1.0),
            (cells + each, each, 1.0),
            (cells + each[size:], each[:-size], -1.0),
            *((cells + each, n * cells + each, sign) for n, sign in enumerate(signs, 1)),
            (2 * cells + slot * limits.rows + row, slot * size + cell, value),
        )

    def pose(self, schedule: Schedule, hop: float) -> None:
        """`hop` is the most that a replica's traffic may pay the network in a slot."""
        self._schedule = schedule
        self.dearest = float((schedule.running + self._problem.startup + self._problem.shutdown).max())
        self._penalty = RAMP_PENALTY * len(schedule.running) * (self.dearest + hop or 1.0)

    def write(self, lp: LinearProgram) -> None:
        problem, schedule, cells = self._problem, self._schedule, self._cells
        cost, lower, upper = (a[: self.columns].reshape(-1, *self._shape) for a in (lp.cost, lp.lower, lp.upper))
        cost[0], lower[0], upper[0] = schedule.running, schedule.lower, schedule.upper
        cost[1::2], cost[2::2] = problem.startup, problem.shutdown
        if schedule.ramp is not None:
            cost[3:] += self._penalty
            upper[1:3] = schedule.ramp[:, None, None]
        first, own = slice(cells, cells + problem.capacity.size), slice(2 * cells, cells + self.rows)
        lp.row_lower[first] = -np.inf if schedule.start is None else schedule.start.ravel()
        lp.row_upper[first] = np.inf if schedule.start is None else schedule.start.ravel()
        lp.row_lower[own], lp.row_upper[own] = schedule.row_lower.ravel(), schedule.row_upper.ravel()
        self._cost = lp.cost[: self.columns].copy()

    def review(self, values: Floats, duals: Floats) -> Review:
        replicas = values[: self._cells].reshape(self._shape).clip(self._schedule.lower, self._schedule.upper)
        prices = np.maximum(-duals[: self._cells].reshape(self._shape), 0)
        opening = self._schedule.running + self.charges(self.limit_duals(duals))
        opening -= np.diff(self.growth(duals), axis=0, append=0)
        return Review(replicas, float(self._cost @ values), 0.0, np.where(replicas > 0, prices, opening.clip(0)))

    def growth(self, duals: Floats) -> Floats:
        """[T, M, I] The price of having one more replica than in the slot before."""
        return -duals[self._cells : 2 * self._cells].reshape(self._shape)

    def limit_duals(self, duals: Floats) -> Floats:
        return duals[2 * self._cells : self._cells + self.rows].reshape(self._shape[0], -1)

    def charges(self, limit_duals: Floats) -> Floats:
        """[T, M, I] What the limits add to the cost of a replica."""
        row, cell, value = self._limits.matrix
        cells = np.arange(self._shape[0])[:, None] * self._problem.capacity.size + cell
        return -np.bincount(cells.ravel(), (limit_duals[:, row] * value).ravel(), self._cells).reshape(self._shape)
