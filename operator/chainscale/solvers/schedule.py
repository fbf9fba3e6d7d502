"""Replicas over several slots, paying for each start and stop after the first slot."""

from collections.abc import Sequence

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.solvers.limits import Limits, Room
from chainscale.solvers.lp import LinearProgram, join
from chainscale.solvers.supply import Review


class ScheduleSupply:
    """Three columns a cell: replicas, starts and stops. A row a cell ties them to the slot before."""

    def __init__(self, problem: Problem, limits: Limits, slots: int) -> None:
        self._problem, self._limits, self._shape = problem, limits, (slots, *problem.shape)
        size = problem.capacity.size
        self._cells = cells = slots * size
        self.columns, self.rows = 3 * cells, cells + slots * limits.rows
        self.dearest = self.size = 0.0
        each, slot = np.arange(cells), np.arange(slots)[:, None]
        row, cell, value = limits.matrix
        self.entries = join(
            (each, each, -1.0),
            (cells + each, each, 1.0),
            (cells + each[size:], each[:-size], -1.0),
            (cells + each, cells + each, -1.0),
            (cells + each, 2 * cells + each, 1.0),
            (2 * cells + slot * limits.rows + row, slot * size + cell, value),
        )

    def pose(self, running: Floats, rooms: Sequence[Room]) -> None:
        """`running` [T, M, I] is for a whole slot. The rooms have no lower limits."""
        self._running = running
        self.upper = np.array([room.upper for room in rooms])
        self.size = float(self.upper.max())
        self._row_upper = np.array([room.row_upper for room in rooms])
        self.dearest = float((running + self._problem.startup + self._problem.shutdown).max())

    def write(self, lp: LinearProgram) -> None:
        cells, cost = self._cells, lp.cost[: self.columns].reshape(3, *self._shape)
        cost[0], cost[1], cost[2] = self._running, self._problem.startup, self._problem.shutdown
        lp.upper[:cells] = self.upper.ravel()
        first, limits = slice(cells, cells + self._problem.capacity.size), slice(2 * cells, cells + self.rows)
        lp.row_lower[first], lp.row_upper[first] = -np.inf, np.inf
        lp.row_lower[limits], lp.row_upper[limits] = -np.inf, self._row_upper.ravel()

    def review(self, values: Floats, duals: Floats) -> Review:
        replicas = values[: self._cells].reshape(self._shape)
        prices = np.where(replicas > 0, -duals[: self._cells].reshape(self._shape), self._holding(duals))
        return Review(replicas, prices.clip(0))

    def growth(self, duals: Floats) -> Floats:
        """[T + 1, M, I] The price of having one more replica than in the slot before."""
        growth = np.zeros((self._shape[0] + 1, *self._shape[1:]))
        growth[:-1] = -duals[self._cells : 2 * self._cells].reshape(self._shape)
        return growth.clip(-self._problem.shutdown, self._problem.startup)

    def least_cost(self, duals: Floats, prices: Floats) -> Floats:
        """[T] This side of the Lagrangian: the least that replicas cost, less what they earn at `prices`."""
        scarcity = self._scarcity(duals)
        credit = (scarcity * np.where(scarcity > 0, self._row_upper, 0)).sum(1)
        least: Floats = ((self._holding(duals) - prices).clip(max=0) * self.upper).sum((1, 2)) - credit
        return least

    def _scarcity(self, duals: Floats) -> Floats:
        limits = duals[2 * self._cells : self._cells + self.rows].reshape(self._row_upper.shape)
        return np.where(self._row_upper < np.inf, -limits, 0).clip(0)

    def _holding(self, duals: Floats) -> Floats:
        """[T, M, I] What a replica costs in each slot, with its part of starts, stops and limits."""
        return self._running + self._limits.charge(-self._scarcity(duals)) - np.diff(self.growth(duals), axis=0)
