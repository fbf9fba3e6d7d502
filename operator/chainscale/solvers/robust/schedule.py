"""The cheapest plan for a run of slots (17), by column generation over paths."""

from dataclasses import dataclass

import numpy as np

from chainscale.model import Floats, Ints, Routing
from chainscale.solvers.robust.lp import LinearProgram, OutOfTimeError
from chainscale.solvers.robust.paths import Paths
from chainscale.solvers.robust.pricing import Bound, Multipliers, cheapest_paths, price
from chainscale.solvers.robust.setting import SLACK, Allocation, Setting, resource_unit
from chainscale.solvers.robust.uncertainty import UncertaintySet

ROUNDS = 60
NEW_PATHS = 2  # per flow and round
PROHIBITIVE = 1e5  # times the typical cost of a replica


@dataclass(frozen=True, eq=False)
class Schedule:
    paths: Paths
    traffic: Floats  # [T, P] offered to each path
    replicas: Floats  # [T, M, I]
    demand: Floats  # [T, K]
    cost: float  # with penalties
    bound: Bound  # holds over all paths, not only over `paths`

    @property
    def used(self) -> Paths:
        return self.paths.select((self.traffic > 1e-7 * self.demand[:, self.paths.flow].max(0)).any(0))

    def allocation(self, slot: int) -> Allocation:
        replicas = self.replicas[slot]
        return Allocation(replicas, self.paths.routing(self.traffic[slot], replicas), self.demand[slot])


class Scheduler:
    """Chooses the demand within a set as well as the plan for it; a set of one point leaves only the plan.

    It always has an answer: passing a ramp costs `ramp_penalty` a unit, and load without capacity costs more still.
    """

    def __init__(
        self,
        setting: Setting,
        demand: UncertaintySet,
        known: Paths | None = None,
        ramp_penalty: float = np.inf,
        deadline: float = np.inf,
    ) -> None:
        problem = setting.problem
        self._setting, self._set, self._ramp_penalty = setting, demand, ramp_penalty
        self._lp = lp = LinearProgram(setting.money_unit, deadline)
        self._demand = demand.variables(lp)
        self._balance = lp.rows(self._demand.shape, 0, 0, setting.traffic_unit)
        lp.add(self._balance, self._demand, -1)
        self._add_replicas()
        self._paths = Paths.of(problem, [])
        self._traffic = np.zeros((setting.slots, 0), np.int64)
        self._capacity = np.full((setting.slots, problem.capacity.size), -1)
        self._route_keys, self._route_growth = np.zeros(0, np.int64), self._traffic
        first = self._first_paths() | (known or self._paths)
        self._add_paths(first if setting.start is None else first | Paths.under(problem, setting.start.routing))

    def solve(self, gap: float, patience: int = 2, reward: Floats | float = 0.0) -> Schedule:
        """Minimises the cost less `reward` [T, K] times the demand.

        It stops within `gap` of the bound, at the deadline, or after `patience` rounds in a row whose new paths were of
        little use: the LP is so degenerate that the cost settles long before the bound does.
        """
        lp, setting, idle, lowest = self._lp, self._setting, -1, -np.inf
        lp.set_cost(self._demand, -reward)
        lp.solve()
        best: list[Bound] = []
        for _ in range(ROUNDS):
            demand = np.clip(lp.values[self._demand], self._set.low, self._set.high)
            cost, found = lp.objective + float((reward * demand).sum()), self._multipliers()
            idle, lowest = idle + 1 if lp.objective > lowest - gap * cost / 4 else 0, lp.objective
            bound, cheapest = price(setting, found, self._set.high)
            if bound.at(demand) < cost * (1 - gap):
                best.append(price(setting, found.of_the_used(), self._set.high)[0])
            best = [max([bound, *best], key=lambda option: option.at(demand))]
            replicas = np.clip(lp.values[self._replicas], setting.lower, setting.upper)
            schedule = Schedule(self._paths, lp.values[self._traffic], replicas, demand, cost, best[0])
            better = self._best_new(cheapest, np.maximum(lp.duals[self._balance] - bound.slope, 0) * self._set.high)
            if not len(better) or idle >= patience or best[0].at(demand) >= cost * (1 - gap):
                break
            self._add_paths(better)
            try:
                lp.solve()
            except OutOfTimeError:
                break
        return schedule

    def _add_replicas(self) -> None:
        setting, problem, lp = self._setting, self._setting.problem, self._lp
        self._replicas = replicas = lp.columns(setting.running.shape, setting.running, setting.lower, setting.upper)
        before = np.zeros(problem.shape) if setting.start is None else setting.start.replicas
        self._growth = self._growth_rows(before, problem.startup, problem.shutdown, setting.ramp_replicas, 1.0)
        lp.add(self._growth, replicas)
        lp.add(self._growth[1:], replicas[:-1], -1)
        # Limits may contradict each other, and one that cannot be met must not cost the whole plan.
        fewest = np.minimum(np.minimum(problem.min_replicas, problem.max_replicas), setting.upper.sum(2))
        self._totals = lp.rows(fewest.shape, fewest, np.maximum(problem.max_replicas, setting.lower.sum(2)))
        lp.add(self._totals[..., None], replicas)
        self._scarce = np.nonzero(np.isfinite(problem.budget))
        site, resource = self._scarce
        held = np.einsum("tmi,mr->tir", setting.lower, problem.requests)[:, site, resource]
        budget = np.maximum(problem.budget[self._scarce], held)
        self._resources = lp.rows(held.shape, upper=budget, unit=resource_unit(problem)[resource])
        lp.add(self._resources[:, None], replicas[:, :, site], problem.requests[:, resource])
        if len(site):
            lp.add(self._totals, lp.columns(fewest.shape, 20 * PROHIBITIVE * setting.money_unit))

    def _growth_rows(self, before: Floats, up: Floats | float, down: Floats | float, ramp: Floats, unit: float) -> Ints:
        """Rows that charge for changes, once the caller has added each slot's amount and taken away the last's."""
        setting, lp = self._setting, self._lp
        ends = np.zeros((2, setting.slots, *before.shape))
        ends[0, 0], ends[1, 0] = (-np.inf, np.inf) if setting.start is None else (before, before)
        rows = lp.rows(ends[0].shape, ends[0], ends[1], unit)
        penalty = min(self._ramp_penalty, PROHIBITIVE / 100 * setting.money_unit / unit)
        for sign, cost in ((-1, up), (1, down)):
            lp.add(rows, lp.columns(rows.shape, cost, upper=ramp.reshape(-1, *[1] * before.ndim), unit=unit), sign)
            if np.isfinite(ramp).any():
                lp.add(rows, lp.columns(rows.shape, cost + penalty, unit=unit), sign)
        return rows

    def _add_paths(self, paths: Paths) -> None:
        setting, problem, lp = self._setting, self._setting.problem, self._lp
        unit = setting.traffic_unit
        traffic = lp.columns((setting.slots, len(paths)), setting.path_cost(paths), unit=unit)
        self._paths, self._traffic = self._paths | paths, np.hstack([self._traffic, traffic])
        lp.add(self._balance[:, paths.flow], traffic)
        cells = np.unique(paths.leg_cell[self._capacity[0, paths.leg_cell] < 0])
        capacity = problem.capacity.ravel()[cells]
        self._capacity[:, cells] = rows = lp.rows((setting.slots, len(cells)), upper=0, unit=capacity)
        lp.add(rows, self._replicas.reshape(setting.slots, -1)[:, cells], -capacity)
        overflow = PROHIBITIVE * setting.money_unit / problem.capacity.min(1)[cells // len(problem.sites)]
        lp.add(rows, lp.columns(rows.shape, overflow, unit=capacity), -1)
        on_leg = traffic[:, paths.leg_path]
        lp.add(self._capacity[:, paths.leg_cell], on_leg, paths.leg_scale)
        if setting.routes_matter:
            keys, cost = np.setdiff1d(paths.legs.keys, self._route_keys), problem.reroute_cost
            rows = self._growth_rows(setting.starting_traffic(keys), cost, cost, setting.ramp_traffic, unit)
            order = np.argsort(keys := np.append(self._route_keys, keys))
            self._route_keys, self._route_growth = keys[order], np.hstack([self._route_growth, rows])[:, order]
            rows = self._route_growth[:, np.searchsorted(self._route_keys, paths.legs.keys)]
            lp.add(rows, on_leg, paths.leg_scale)
            lp.add(rows[1:], on_leg[:-1], -paths.leg_scale)

    def _first_paths(self) -> Paths:
        setting, problem = self._setting, self._setting.problem
        closed = (setting.upper <= 0) * PROHIBITIVE * setting.money_unit
        no_toll = np.zeros((setting.slots, *problem.stage_function.shape))
        _, cheapest = cheapest_paths(
            setting, (setting.running + closed) / problem.capacity, self._paths.legs, no_toll, no_toll
        )
        return Paths.of(problem, cheapest[0].tolist())

    def _multipliers(self) -> Multipliers:
        setting, problem, lp, paths = self._setting, self._setting.problem, self._lp, self._paths
        resources = np.zeros((setting.slots, *problem.budget.shape))
        resources[:, self._scarce[0], self._scarce[1]] = -lp.duals[self._resources]
        routes = Paths.of(problem, []).legs
        if setting.routes_matter:
            legs, carried = paths.legs, np.maximum(lp.values[self._traffic].mean(0), 0) / setting.traffic_unit + 1e-12
            routes = Routing.of(legs.flow, legs.stage, legs.origin, legs.site, carried[paths.leg_path])
        replicas = np.maximum(lp.values[self._replicas].mean(0), 0)
        return Multipliers(
            capacity=np.where(self._capacity < 0, 0, -lp.duals[self._capacity]).reshape(setting.running.shape),
            growth=-lp.duals[self._growth],
            totals=lp.duals[self._totals],
            resources=resources,
            routes=routes,
            route_growth=-lp.duals[self._route_growth],
            replicas=replicas,
            unpriced=(self._capacity[0] < 0).reshape(problem.shape) & (replicas < SLACK),
        )

    def _best_new(self, cheapest: Ints, saving: Floats) -> Paths:
        """For each flow, the new paths that would save most over all slots."""
        known, chosen = set(map(tuple, self._paths.table.tolist())), []
        for k in np.flatnonzero(saving.sum(0) > 1e-9 * self._setting.money_unit):
            total: dict[tuple[int, ...], float] = {}
            for path, amount in zip(map(tuple, cheapest[:, k].tolist()), saving[:, k].tolist(), strict=True):
                if amount > 0 and path not in known:
                    total[path] = total.get(path, 0.0) + amount
            chosen += sorted(total, key=total.__getitem__, reverse=True)[:NEW_PATHS]
        return Paths.of(self._setting.problem, chosen)
