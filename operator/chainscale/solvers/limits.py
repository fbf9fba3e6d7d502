"""The limits on replicas: making them consistent, and finding how much of the demand they leave room for."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Problem
from chainscale.solvers.lp import Entries, LinearProgram, join


@dataclass(frozen=True)
class Room:
    """Limits that can all be met."""

    lower: Floats  # [M, I]
    upper: Floats  # [M, I], finite
    row_lower: Floats  # of `Limits.matrix`
    row_upper: Floats
    carried: Floats  # [M] the share of each function's load that fits
    example: Floats  # [M, I] replicas within the limits that carry it


class Limits:
    """The rows that tie cells together: each function's total, then each site's budget for each resource."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        functions, sites = problem.shape
        cells = np.arange(functions * sites).reshape(problem.shape)
        largest = problem.requests.max(0, initial=1e-300)  # budgets count in replicas, not in bytes
        site, resource = np.nonzero(np.isfinite(problem.budget) & problem.requests.any(0))
        self._budget = problem.budget[site, resource] / largest[resource]
        self._requests = problem.requests[:, resource] / largest[resource]  # [M, budget rows]
        self._site = site
        self.rows = functions + len(site)
        self.matrix: Entries = join(
            (np.arange(functions)[:, None], cells, 1.0),
            (functions + np.arange(len(site)), cells[:, site], self._requests),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            alone = np.where(problem.requests[:, None] > 0, problem.budget / problem.requests[:, None], np.inf)
        self._alone = np.minimum(alone.min(2, initial=np.inf), problem.limit)
        self.same_capacity = bool((problem.capacity == problem.capacity[:, :1]).all())

    def charge(self, duals: Floats) -> Floats:
        """[T, M, I] What these rows' `duals` [T, rows] add to the cost of a replica."""
        row, cell, value = self.matrix
        cells = np.arange(len(duals))[:, None] * self._alone.size + cell
        return (
            -np.bincount(cells.ravel(), (duals[:, row] * value).ravel()).astype(float).reshape(-1, *self._alone.shape)
        )

    def within_budgets(self, replicas: Floats) -> bool:
        return not len(self._site) or bool((self._spent(replicas) <= self._budget * (1 + 1e-12)).all())

    def allow(self, replicas: Floats, room: Room, rates: Floats) -> bool:
        """Whether they keep these rows and carry what fits. An LP cannot, once demand is a billion times the limits."""
        problem, totals = self._problem, replicas.sum(1)
        used = np.concatenate([totals, self._spent(replicas)])
        short = problem.usage @ rates * room.carried - (replicas * problem.capacity).sum(1)
        kept = (used <= room.row_upper * (1 + 1e-7) + 1e-12) & (used >= room.row_lower * (1 - 1e-7))
        return bool(kept.all() and (short <= 1e-6 * (totals + 1) * problem.capacity.max(1)).all())

    def _spent(self, replicas: Floats) -> Floats:
        spent: Floats = (replicas[:, self._site] * self._requests).sum(0)
        return spent

    def room(self, rates: Floats, lower: Floats, upper: Floats, held: Floats | float = 0.0) -> Room:
        """For `rates` [K]. Where limits conflict, caps and budgets win over `lower`, and `lower` over the totals.

        No cell needs more than would carry its function's whole load, or than it `held` before.
        """
        problem, load = self._problem, self._problem.usage @ rates
        upper = np.minimum(upper, self._alone).clip(0)
        lower = np.minimum(lower, upper).clip(0)
        if not self.within_budgets(lower):
            shrink = np.ones(problem.shape[1])
            np.minimum.at(shrink, self._site, self._budget / np.maximum(self._spent(lower), 1e-300))
            lower = lower * shrink
        useful = np.maximum(load[:, None] / problem.capacity, problem.min_replicas[:, None])
        upper = np.minimum(upper, np.maximum(np.maximum(useful, held), lower))
        floor, spare = lower.sum(1), upper - lower
        most = np.maximum(problem.max_replicas, floor)
        least = np.minimum(np.minimum(problem.min_replicas, upper.sum(1)), most)

        # Filling every cell to the same degree nearly always shows that there is room, with no LP.
        short = load - (lower * problem.capacity).sum(1)
        for_load = short / np.maximum((spare * problem.capacity).sum(1), 1e-100)
        per_replica = 1 / np.maximum(spare.sum(1), 1e-100)
        allowed = (most - floor) * per_replica
        degree = np.minimum(np.maximum(for_load, (least - floor) * per_replica), allowed).clip(0, 1)
        example = lower + spare * degree[:, None]
        if not self.within_budgets(example) or not (self.same_capacity or (allowed >= np.minimum(for_load, 1)).all()):
            example = self._fit(rates, lower, upper, least, most)
            least = np.minimum(least, example.sum(1))
        capacity = (example * problem.capacity).sum(1)
        carried = np.where(capacity >= load * (1 - 1e-12), 1, capacity / np.maximum(load, capacity + 1e-300))
        row_lower = np.concatenate([least, np.full(len(self._site), -np.inf)])
        return Room(lower, upper, row_lower, np.concatenate([most, self._budget]), carried, example)

    def _fit(self, rates: Floats, lower: Floats, upper: Floats, least: Floats, most: Floats) -> Floats:
        """Meets the minimum counts, then serves the most traffic from end to end, then carries the most besides."""
        problem, functions, load = self._problem, len(least), self._problem.usage @ rates
        cells, flows = lower.size, len(problem.flows)
        function, flow = np.nonzero(problem.usage)
        lp = LinearProgram(self.rows + functions + len(flow))
        fitting, passing = self.rows + np.arange(functions), self.rows + functions + np.arange(len(flow))
        missing, carried = cells + np.arange(functions), cells + functions + np.arange(functions)
        served = cells + 2 * functions + np.arange(flows)
        typical = problem.capacity.mean(1)
        entries = join(
            self.matrix,
            (np.arange(functions), missing, 1.0),
            (fitting[:, None], np.arange(cells).reshape(lower.shape), problem.capacity / typical[:, None]),
            (fitting, carried, -load / typical),
            (passing, carried[function], 1.0),
            (passing, served[flow], -1.0),
        )
        lp.add_columns(served[-1] + 1, entries)
        lp.lower[:cells], lp.upper[:cells], lp.upper[carried] = lower.ravel(), upper.ravel(), 1
        lp.upper[served] = 1
        lp.row_lower[:functions], lp.row_lower[functions : self.rows] = least, -np.inf
        lp.row_upper[: self.rows], lp.row_upper[self.rows :] = np.concatenate([most, self._budget]), np.inf
        lp.cost[missing], lp.cost[carried], lp.cost[served] = 1e4, -1e-4, -rates / max(rates.sum(), 1e-300)
        vertex = lp.solve(price=1e-3)
        return lower if vertex is None else vertex.values[:cells].reshape(lower.shape).clip(lower, upper)
