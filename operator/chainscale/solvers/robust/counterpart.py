"""Constraints that hold for all traffic in an uncertainty set, written as ordinary ones by duality: (23) to (25).

An *expression* is affine in the traffic, with coefficients that are linear in the LP's columns. It is a sum of atoms,
each a column times a term, and a batch of expressions is a sparse matrix with one column per atom. Term 0 is the number
1. Term 1 + slot * K + flow is that rate's place between its bounds, from 0 to 1.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from chainscale.model import Floats, Ints
from chainscale.solvers.robust.lp import LinearProgram
from chainscale.solvers.robust.uncertainty import UncertaintySet

Batch = Any  # a sparse matrix


def matrix(rows: ArrayLike, columns: ArrayLike, values: ArrayLike, height: int, width: int) -> Batch:
    row, column, value = (part.ravel() for part in np.broadcast_arrays(rows, columns, values))
    return sparse.csr_array((value.astype(float), (row.astype(int), column.astype(int))), (height, width))


class Counterpart:
    def __init__(self, lp: LinearProgram, demand: UncertaintySet) -> None:
        self.lp, self._set = lp, demand
        self._terms = terms = 1 + demand.low.size
        # Atom n is term n itself.
        self._column = np.full(terms, lp.columns(1, lower=1, upper=1)[0])
        self._term, self._signed = np.arange(terms), np.zeros(terms, bool)

    def term(self, slot: Ints, flow: Ints) -> Ints:
        """The terms of these rates; -1 for one that is certain or before the first slot."""
        varies = (slot >= 0) & (self._set.width[np.maximum(slot, 0), flow] > 0)
        return np.where(varies, 1 + slot * self._set.low.shape[1] + flow, -1)

    def unknowns(self, terms: Ints, unit: Floats, signed: np.ndarray) -> Batch:
        """N expressions, each with a new coefficient for every one of its `terms` [N, any] that is not -1.

        Call it once, before anything else that makes a batch. Coefficients are at least 0 unless `signed`.
        """
        row, place = np.nonzero(terms >= 0)
        signs = signed[row, place]
        columns = self.lp.columns(len(row), lower=np.where(signs, -np.inf, 0), unit=unit[row])
        atoms = len(self._column) + np.arange(len(row))
        self._column, self._term = np.append(self._column, columns), np.append(self._term, terms[row, place])
        self._signed = np.append(self._signed, signs)
        return matrix(row, atoms, 1, len(terms), len(self._term))

    def numbers(self, values: Floats) -> Batch:
        return matrix(np.arange(values.size), 0, values.ravel(), values.size, len(self._term))

    def rates(self) -> Batch:
        """[T * K] The traffic itself."""
        rows, width = np.arange(self._set.low.size), self._set.width.ravel()
        return self.numbers(self._set.low) + matrix(rows, 1 + rows, width, len(rows), len(self._term))

    def equate(self, batch: Batch, unit: float) -> None:
        """Makes each expression 0, term by term."""
        entries = batch.tocoo()
        keys, row = np.unique(entries.row.astype(np.int64) * self._terms + self._term[entries.col], return_inverse=True)
        self.lp.add(self.lp.rows(len(keys), 0, 0, unit)[row], self._column[entries.col], entries.data)

    def require(self, batch: Batch, upper: ArrayLike, unit: ArrayLike = 1.0, bounds_only: bool = False) -> Ints:
        """Keeps each expression at or under `upper` for all traffic in the set. Returns a row for each finite limit."""
        limits, units = (np.broadcast_to(part, batch.shape[:1]) for part in (upper, unit))
        limited = np.flatnonzero(np.isfinite(limits))
        rows = self.lp.rows(len(limited), upper=limits[limited], unit=units[limited])
        if len(limited):
            self.lp.add_matrix(rows, self.highest(batch.tocsr()[limited], units[limited], bounds_only))
        return rows

    def highest(self, batch: Batch, unit: Floats, bounds_only: bool = False) -> Batch:
        """[N, columns] Sums of columns, each at least its expression's maximum, and equal to it when minimised."""
        lp, demand, entries = self.lp, self._set, batch.tocoo()
        kept = entries.data != 0
        row, atom, value = entries.row[kept].astype(np.int64), entries.col[kept], entries.data[kept]
        keys, part = np.unique(row * self._terms + self._term[atom], return_inverse=True)
        owner, rate = keys // self._terms, keys % self._terms - 1  # a part is one term of one expression
        rising = np.bincount(part, (value > 0) | self._signed[atom], len(keys)) > 0
        falling = np.bincount(part, (value < 0) | self._signed[atom], len(keys)) > 0
        shape = (batch.shape[0], lp.column_count + 4 * len(keys))  # with room for the multipliers below
        slopes, total = matrix(part, self._column[atom], value, len(keys), shape[1]), sparse.csr_array(shape)
        coupled = np.zeros(len(keys), bool)
        shared = np.zeros(0, np.int64)
        if not bounds_only:
            slopes, total, coupled = self._relax_speed(keys, slopes, total, unit)
            shared, group = self._sharing_budget(owner, rate)
            coupled[shared] = True
        # Where the slope's sign is known and nothing else limits the rate, the worst case is at one of its bounds.
        unsure = np.flatnonzero((rate >= 0) & (coupled | (rising & falling)))
        plain = (rate < 0) | rising
        plain[unsure] = False
        total += matrix(owner[plain], np.flatnonzero(plain), 1, batch.shape[0], len(keys)) @ slopes
        gain = np.zeros(len(keys), np.int64)
        gain[unsure] = lp.columns(len(unsure), unit=unit[owner[unsure]])
        total += matrix(owner[unsure], gain[unsure], 1, *shape)
        at_top = np.zeros(len(keys), np.int64)
        at_top[unsure] = self._above(gain[unsure], slopes[unsure], unit[owner[unsure]])
        if len(shared):
            first = np.unique(group, return_index=True)[1]
            fee = lp.columns(len(first), unit=unit[owner[shared[first]]])[group]
            points = (demand.low, demand.nearest, demand.high)
            low, near, high = (demand.usage(point).ravel()[rate[shared]] for point in points)
            total += matrix(owner[shared[first]], fee[first], demand.budget, *shape)
            total -= matrix(owner[shared], fee, low, *shape)
            lp.add(at_top[shared], fee, high - low)
            place = (demand.nearest - demand.low).ravel()[rate[shared]] / demand.width.ravel()[rate[shared]]
            lp.add(self._above(gain[shared], slopes[shared] * place[:, None], unit[owner[shared]]), fee, near - low)
        return total

    def rise(self, batch: Batch) -> Batch:
        """[T * N, columns] The most that each slot's N rising expressions can grow while that slot's own rates do."""
        demand, entries = self._set, batch.tocoo()
        (slots, flows), rate = demand.low.shape, self._term[entries.col] - 1
        own = (rate >= 0) & (rate // flows == entries.row // (batch.shape[0] // slots))
        width = demand.width.ravel()[rate[own]]
        reach = np.minimum(width, 2 * demand.speed.ravel()[rate[own]]) / width
        reach = np.where(rate[own] < flows, 1, reach)  # no earlier slot holds the first one back
        columns = self._column[entries.col[own]]
        return matrix(entries.row[own], columns, entries.data[own] * reach, batch.shape[0], self.lp.column_count)

    def solved(self, batch: Batch) -> Batch:
        """[N, 1 + T * K] The expressions in the LP's solution: a constant, then a slope for each rate."""
        demand, entries = self._set, batch.tocoo()
        term, value = self._term[entries.col], entries.data * self.lp.values[self._column[entries.col]]
        slope = np.where(term > 0, value / np.append(1, np.where(demand.width > 0, demand.width, 1))[term], 0)
        constant = np.where(term > 0, -slope * np.append(0, demand.low)[term], value)
        found = matrix([entries.row] * 2, [term, 0 * term], [slope, constant], batch.shape[0], self._terms)
        found.eliminate_zeros()
        return found

    def _above(self, columns: Ints, sums: Batch, unit: Floats) -> Ints:
        rows = self.lp.rows(len(columns), lower=0, unit=unit)
        self.lp.add(rows, columns)
        self.lp.add_matrix(rows, -sums)
        return rows

    def _relax_speed(self, keys: Ints, slopes: Batch, total: Batch, unit: Floats) -> tuple[Batch, Batch, np.ndarray]:
        """Gives a multiplier to each speed limit that can bind between two terms of one expression."""
        demand, flows = self._set, self._set.low.shape[1]
        later = np.flatnonzero((keys % self._terms > flows) & np.isin(keys - flows, keys))
        earlier, rate = np.searchsorted(keys, keys[later] - flows), keys % self._terms - 1
        low, width, speed = demand.low.ravel()[rate], demand.width.ravel()[rate], demand.speed.ravel()[rate[later]]
        coupled = np.zeros(len(keys), bool)
        for above, below in ((later, earlier), (earlier, later)):
            room = speed - low[above] + low[below]
            binds = width[above] > room
            top, bottom, owner = above[binds], below[binds], keys[above[binds]] // self._terms
            multiplier = self.lp.columns(len(top), unit=unit[owner] / width[top])
            total = total + matrix(owner, multiplier, room[binds], *total.shape)
            slopes = slopes + matrix([top, bottom], multiplier, [-width[top], width[bottom]], *slopes.shape)
            coupled[top] = coupled[bottom] = True
        return slopes, total, coupled

    def _sharing_budget(self, owner: Ints, rate: Ints) -> tuple[Ints, Ints]:
        """The parts whose rates could together pass one slot's budget, and which of those slots each belongs to."""
        demand, (slots, flows) = self._set, self._set.low.shape
        parts = np.flatnonzero(rate >= 0)
        _, group = np.unique(owner[parts] * slots + rate[parts] // flows, return_inverse=True)
        most = np.maximum(demand.usage(demand.low), demand.usage(demand.high)).ravel()[rate[parts]]
        binds = np.bincount(group, most)[group] > demand.budget + 1e-9
        return parts[binds], np.unique(group[binds], return_inverse=True)[1]
