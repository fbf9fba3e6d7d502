"""The limits on replicas: caps, budgets, min and max, and the share per site."""

from dataclasses import dataclass

import numpy as np

from chainscale.control.packing import repack
from chainscale.model import Floats, Ints, Problem
from chainscale.model.room import SLACK, TRACE, cover, most_at_one_site, over_budget, room_left, share_cap
from chainscale.solvers import FEW_SITES, deals_for_free, network_is_free

MOST_REPLICAS = 1_000_000  # at one site; keeps an absurd rate within what a Deployment can state


@dataclass(frozen=True, eq=False)
class Limits:
    """What one decision must keep to."""

    problem: Problem
    lower: Floats  # [M, I]
    upper: Floats  # [M, I]
    fewest: Floats  # [M]
    need: Floats  # [M] capacity, provided as far as the rest allows
    load: Floats  # [M] traffic now
    prices: Floats  # [I]
    deployed: Ints | None = None  # less those that only wait for their replacements

    def shared_upper(self) -> Floats:
        """`upper`, lowered to the largest share per site as far as the other sites have room."""
        cap = share_cap(self.problem, self.need, self.upper, self.deployed)
        shared: Floats = np.clip(cap[:, None], self.lower, self.upper)
        return shared

    def enforce(self, wanted: Ints, planned: Floats, before: Ints | None) -> Ints:
        """The nearest counts within every limit. `planned` breaks ties."""
        counts = self._adjusted(wanted, planned)
        if before is not None:
            counts = self._steadied(counts, wanted, planned, before)
        if not self._short(counts).any():
            return counts
        problem, near = self.problem, counts if before is None else before
        if np.isfinite(problem.budget).any() or np.ptp(problem.capacity, axis=1).any():
            for upper in (self.shared_upper(), self.upper):
                packed = repack(problem, near, self.lower, upper, self.fewest, np.minimum(self.load, self.need))
                if packed is not None and not self._short(packed := self._adjusted(packed, planned)).any():
                    return packed
        return counts

    def shortfall(self, counts: Ints) -> str | None:
        """Which limit leaves a function with less capacity than its load needs."""
        problem, short = self.problem, self._short(counts)
        if not short.any():
            return None
        m = int(short.argmax())
        if counts[m].sum() >= problem.max_replicas[m]:
            fix = "raise its replicas.max"
        elif (counts[m] >= problem.limit[m]).all():
            fix = "raise sites[].maxReplicas or add usable nodes"
        elif ((counts[m] >= self.upper[m]) & (counts[m] < np.minimum(problem.limit[m], MOST_REPLICAS))).any():
            fix = "raise ramp.replicas"
        elif (counts[m] >= MOST_REPLICAS).any():
            fix = "check that capacity and the flows' queries use the same unit"
        else:
            fix = "raise sites[].resources or add nodes"
        room = f"{problem.functions[m]} has room for {counts[m].sum()} replicas"
        return f"{room}, a capacity of {counts[m] @ problem.capacity[m]:.4g} for {self.load[m]:.4g}: {fix}"

    @property
    def _running(self) -> Ints:
        return np.zeros(self.problem.shape, np.int64) if self.deployed is None else self.deployed

    def _short(self, counts: Ints) -> np.ndarray:
        problem = self.problem
        missing = np.minimum(self.load, self.need) - (counts * problem.capacity).sum(1)
        short: np.ndarray = (missing > SLACK * problem.capacity.max(1)) | (counts.sum(1) < problem.min_replicas)
        return short

    def _adjusted(self, wanted: Ints, planned: Floats) -> Ints:
        counts: Ints = np.clip(wanted, self.lower, self.upper).astype(np.int64)
        self._fit_budgets(counts)
        self._fit_maximum(counts, planned)
        self._fill(counts, planned)
        self._spread(counts, planned)
        self._gather(counts)
        return counts

    def _steadied(self, counts: Ints, wanted: Ints, planned: Floats, before: Ints) -> Ints:
        """A change that the limits had to correct is made only if it is needed, or comes nearer to the plan.

        With unequal capacities a correction changes the total, and so the share per site: it could swing for ever.
        """
        capacity = self.problem.capacity
        corrected = (counts != wanted).any(1) & (counts != before).any(1) & (np.ptp(capacity, axis=1) > 0)
        for m in np.flatnonzero(corrected):
            kept = counts.copy()
            kept[m] = before[m]
            nearer = (np.abs(before[m] - planned[m]) - np.abs(counts[m] - planned[m])) @ capacity[m]
            if nearer <= SLACK * capacity[m].min() and np.array_equal(self._adjusted(kept, planned), kept):
                counts = kept
        return counts

    def _most_at_one_site(self, total: Ints) -> Floats:
        return most_at_one_site(self.problem.max_site_share, total)

    def _fit_budgets(self, counts: Ints) -> None:
        problem = self.problem
        while (over := over_budget(problem, counts)).any():
            i, r = np.argwhere(over)[0]
            using = (counts[:, i] > 0) & (problem.requests[:, r] > 0)
            starting = counts[:, i] > self._running[:, i]  # these go first, so that none evicts one that runs
            for preferred in (counts[:, i] > self.lower[:, i], starting, counts.sum(1) > self.fewest):
                using = using & preferred if (using & preferred).any() else using
            m = np.where(using, cover(problem, counts, self.need), -np.inf).argmax()
            excess = (counts[:, i] @ problem.requests[:, r] - problem.budget[i, r]) / problem.requests[m, r]
            most = counts[m, i] - (self._running[m, i] if starting[m] else 0)
            counts[m, i] -= int(np.clip(excess / (2 * using.sum()), 1, most))

    def _fit_maximum(self, counts: Ints, planned: Floats) -> None:
        for m in np.flatnonzero(counts.sum(1) > self.problem.max_replicas):
            while (excess := counts[m].sum() - self.problem.max_replicas[m]) > 0:
                free = counts[m] - self.lower[m] if (counts[m] > self.lower[m]).any() else counts[m]
                i = np.where(free > 0, counts[m] - planned[m], -np.inf).argmax()
                counts[m, i] -= int(np.clip(excess / 4, 1, free[i]))

    def _fill(self, counts: Ints, planned: Floats) -> None:
        """Tops up the worst covered function first, since they may compete for one budget."""
        problem = self.problem
        while True:
            totals = counts.sum(1)
            missing = (self.need - (counts * problem.capacity).sum(1)) / problem.capacity.max(1)
            wanting = ((missing > SLACK) | (totals < self.fewest)) & (totals < problem.max_replicas)
            if not wanting.any():
                return
            room = room_left(problem, counts, self.upper)
            wanting &= (room >= 1).any(1)
            if not wanting.any():
                return
            covered = np.where(totals < self.fewest, -1, cover(problem, counts, self.need))
            m = int(np.where(wanting, covered, np.inf).argmin())
            i = self._best_site(m, counts, planned, room[m] >= 1)
            stride = min(max(missing[m], self.fewest[m] - totals[m]), problem.max_replicas[m] - totals[m], room[m, i])
            counts[m, i] += max(1, int(stride / 8))

    def _spread(self, counts: Ints, planned: Floats) -> None:
        problem = self.problem
        caps = self._most_at_one_site(counts.sum(1))
        for m in np.flatnonzero(counts.max(1) > caps).tolist():
            cap = caps[m]
            while (crowded := (counts[m] > cap) & (counts[m] > self.lower[m])).any():
                room = np.minimum(room_left(problem, counts, self.upper)[m], cap - counts[m])
                if not (room >= 1).any():
                    break
                i, j = np.where(crowded, counts[m], -1).argmax(), self._best_site(m, counts, planned, room >= 1)
                moved = int(min(counts[m, i] - max(cap, self.lower[m, i]), room[j]))
                counts[m, i] -= moved
                counts[m, j] += moved
                if problem.capacity[m, j] < problem.capacity[m, i]:
                    self._fill(counts, planned)
                    cap = self._most_at_one_site(counts[m].sum())

    def _gather(self, counts: Ints) -> None:
        """Among equal sites, keeps a function to as few as one split can name, so that all flows share all replicas."""
        problem = self.problem
        scattered = np.count_nonzero(counts, axis=1) > FEW_SITES
        if not scattered.any() or not network_is_free(problem):
            return
        equal = (np.ptp(problem.running * self.prices, axis=1) == 0) & (np.ptp(problem.capacity, axis=1) == 0)
        # Where a wide Service reaches them all, that is not worth a start.
        staying = self.lower + np.minimum(counts, self._running) * deals_for_free(problem, counts)
        for m in np.flatnonzero(scattered & equal).tolist():
            large, small = np.split(np.argsort(-counts[m], kind="stable"), [FEW_SITES])
            cap = self._most_at_one_site(counts[m].sum())
            room = np.minimum(room_left(problem, counts, self.upper)[m], cap - counts[m]).clip(0)[large]
            moving = counts[m, small].sum()
            if moving <= room.sum() and not staying[m, small].any():
                room = np.minimum(room, moving)
                counts[m, large] += np.clip(moving - (room.cumsum() - room), 0, room).astype(np.int64)
                counts[m, small] = 0

    def _best_site(self, m: int, counts: Ints, planned: Floats, possible: np.ndarray) -> int:
        """Within the share per site; then running there, most wanted there by the plan, cheapest, and in use."""
        problem = self.problem
        crowded = counts[m] + 1 > self._most_at_one_site(counts[m].sum() + 1)
        unplaced = np.maximum(planned[m] - counts[m] - TRACE, 0)
        # A replica that only makes up the minimum is priced whole, and any other by its capacity.
        covered = counts[m] @ problem.capacity[m] >= self.need[m]
        price = problem.running[m] * self.prices / (1 if covered else problem.capacity[m])
        new = counts[m] >= self._running[m]
        return int(np.lexsort((counts[m], counts[m] == 0, price, -unplaced, new, crowded, ~possible))[0])
