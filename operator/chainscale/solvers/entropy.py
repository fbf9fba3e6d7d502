"""Replicas whose cost is a running price plus a relative entropy, as straight pieces that follow the solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.solvers.limits import Limits, Room
from chainscale.solvers.lp import LinearProgram, join
from chainscale.solvers.supply import Review

_RUNGS = np.array([-160, -40, -10, -1, 0, 1, 10, 40, 160])  # breakpoints around the centre, on a log scale
_PIECES = len(_RUNGS) + 2


@dataclass(frozen=True)
class Curve:
    """running * q + weight * ((q + offset) * log((q + offset) / (previous + offset)) + previous - q), for each cell."""

    running: Floats
    weight: Floats
    previous: Floats
    offset: float

    @cached_property
    def anchor(self) -> Floats:
        return self.previous + self.offset

    def cost(self, replicas: Floats) -> Floats:
        shifted = replicas + self.offset
        entropy = shifted * np.log1p((replicas - self.previous) / self.anchor) + self.previous - replicas
        return self.running * replicas + self.weight * entropy

    def slope(self, replicas: Floats) -> Floats:
        return self.running + self.weight * np.log((replicas + self.offset) / self.anchor)

    def supplied(self, price: Floats | float, room: Room) -> Floats:
        """The replicas that are worth keeping if each earns `price`."""
        exponent = np.minimum((price - self.running) / np.maximum(self.weight, 1e-200), 100)
        return np.minimum(np.maximum(self.anchor * np.exp(exponent) - self.offset, room.lower), room.upper)


class EntropySupply:
    """Pieces are short near a centre and grow away from it. Each review moves the centre to the solution.

    One more breakpoint lies where the cell's price would put it, which is how a count travels far in few rounds.
    """

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._limits, self._cells = limits, problem.capacity.size
        self.columns, self.rows = self._cells * _PIECES, limits.rows
        self.dearest = self.size = 0.0
        self._earned: Floats = np.zeros(problem.shape)  # by a replica, at the last review
        pieces = np.arange(self.columns).reshape(-1, _PIECES)
        row, cell, value = limits.matrix
        self.entries = join(
            (np.arange(self._cells)[:, None], pieces, -1.0), (self._cells + row[:, None], pieces[cell], value[:, None])
        )

    def pose(self, curve: Curve, room: Room, expected: Floats) -> None:
        self._curve, self._room = curve, room
        bent = curve.weight > 0  # a straight cost gets one piece, or ties would leave crumbs at breakpoints
        self._centre = np.minimum(np.maximum(expected, curve.supplied(0.0, room)), room.upper) * bent
        self.size = float(room.upper.max())
        self._opening = curve.slope(room.lower)
        self.dearest = float((curve.running + curve.weight * np.log1p(room.upper / curve.offset)).max())
        # A gap of 1e-4 alone would let a step ignore savings of several percent, which add up over many short steps.
        finest = (0.005 * curve.running / np.maximum(curve.weight, 1e-200)).clip(2e-4, 0.04) * bent
        self._ladder, self._reviews = np.exp(finest[:, :, None] * _RUNGS), 0
        self._wished = curve.supplied(self._earned, room)

    def write(self, lp: LinearProgram) -> None:
        curve, room = self._curve, self._room
        if self._reviews > 3:
            self._ladder = self._ladder**0.7
        points = np.empty((*self._centre.shape, _PIECES + 1))
        points[:, :, 0], points[:, :, 1], points[:, :, -1] = 0, self._wished, np.inf
        points[:, :, 2:-1] = (self._centre + curve.offset)[:, :, None] * self._ladder - curve.offset
        points.sort()
        points = np.minimum(np.maximum(points, room.lower[:, :, None]), room.upper[:, :, None])
        start, width = points[:, :, :-1] + curve.offset, points[:, :, 1:] - points[:, :, :-1]
        growth = width / start + 1e-100
        mean_log = np.log(start / curve.anchor[:, :, None]) + (1 + 1 / growth) * np.log1p(growth) - 1
        self._chords = (curve.running[:, :, None] + curve.weight[:, :, None] * mean_log).ravel()
        lp.cost[: self.columns], lp.upper[: self.columns] = self._chords, width.ravel()
        first, own = slice(0, self.columns, _PIECES), slice(self._cells, self._cells + self.rows)
        lp.lower[first], lp.upper[first] = room.lower.ravel(), points[:, :, 1].ravel()
        lp.row_lower[own], lp.row_upper[own] = room.row_lower, room.row_upper

    def review(self, values: Floats, duals: Floats) -> Review:
        curve, room, shape = self._curve, self._room, self._centre.shape
        replicas = np.minimum(np.maximum(values.reshape(*shape, _PIECES).sum(2), room.lower), room.upper)
        charge = self._limits.charge(duals[None, self._cells : self._cells + self.rows])[0]
        prices = np.maximum(-duals[: self._cells].reshape(shape), 0)
        prices = np.where(replicas > 0, prices, np.maximum(self._opening + charge, prices))
        earned = self._earned = prices - charge
        wished, cost = curve.supplied(earned, room), curve.cost(replicas)
        error = cost - curve.cost(wished) - earned * (replicas - wished)
        self._centre, self._wished = replicas, wished
        self._reviews += 1
        return Review(replicas[None], prices[None], float(cost.sum() - self._chords @ values), float(error.sum()))


def water_fill(curve: Curve, room: Room, needed: Floats) -> Floats | None:
    """The cheapest replicas that add up to `needed` [M], if each function's sites share one weight.

    Then count + offset is a fixed multiple of one level at every site that is not at a bound.
    """
    weight, cheapest = curve.weight[:, :1], curve.running.min(1, keepdims=True)
    if (curve.weight != weight).any() or (curve.running - cheapest >= 200 * weight).any():
        return None
    functions = len(needed)
    multiple = curve.anchor * np.exp((cheapest - curve.running) / weight)
    idle = curve.supplied(0.0, room).sum(1)
    total = np.minimum(np.maximum(np.maximum(needed, idle), room.row_lower[:functions]), room.row_upper[:functions])
    kinks = np.concatenate([(room.lower + curve.offset) / multiple, (room.upper + curve.offset) / multiple], axis=1)
    kinks.sort(axis=1)
    counts = kinks[:, :, None] * multiple[:, None] - curve.offset
    totals = np.minimum(np.maximum(counts, room.lower[:, None]), room.upper[:, None]).sum(2)
    level = np.array([np.interp(total[m], totals[m], kinks[m]) for m in range(functions)])
    filled: Floats = np.minimum(np.maximum(level[:, None] * multiple - curve.offset, room.lower), room.upper)
    return filled
