"""The LP that chooses an affine policy (18), (35), such that every limit holds for all traffic in the set (19)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from chainscale.model import Floats, Ints
from chainscale.solvers.robust.counterpart import Batch, Counterpart, matrix
from chainscale.solvers.robust.lp import LinearProgram
from chainscale.solvers.robust.paths import Paths
from chainscale.solvers.robust.policy import AffinePolicy
from chainscale.solvers.robust.setting import (
    SLACK,
    Allocation,
    Setting,
    largest_share,
    replicas_needed,
    resource_unit,
    scarce_budget,
    site_caps,
    traffic_on,
)
from chainscale.solvers.robust.uncertainty import UncertaintySet


@dataclass(frozen=True, eq=False)
class Shape:
    """What a policy may use. Each path follows its own flow, and each count the flows that have a path through it."""

    paths: Paths
    cells: Ints  # indices into a flattened [M, I], sorted; among them are all that the paths or the start use
    memory: int

    @classmethod
    def covering(cls, paths: Paths, memory: int, *replicas: Floats) -> "Shape":
        return cls(paths, np.union1d(paths.leg_cell, np.flatnonzero(sum(replicas) > 0)), memory)

    def size(self, slots: int) -> int:
        """About how many coefficients the policy has."""
        return slots * (len(self.paths) + len(self.paths.leg_cell)) * (2 + min(self.memory, slots - 1))


class AffineProgram:
    """Holds the constraints. Each public method gives it an objective and solves it: call one, once."""

    def __init__(self, setting: Setting, demand: UncertaintySet, shape: Shape, deadline: float = np.inf) -> None:
        self._setting, self._set, self._shape = setting, demand, shape
        self._lp = LinearProgram(setting.money_unit, deadline, interior=shape.size(setting.slots) > 2000)
        self._robust = Counterpart(self._lp, demand)
        self._traffic, self._replicas = self._unknowns()
        self._fit(self._serve())
        self._charges: list[tuple[Ints, Floats]] = []  # columns [T, any] and prices that add up to mu (21)

    def least_excess(self, reward: Floats) -> AffinePolicy:
        """Minimises the worst case of the cost less `reward` [T, K] times the traffic."""
        self._move(self._setting.ramp_replicas, self._setting.ramp_traffic)
        excess = self._excess(reward).tocoo()
        self._lp.set_cost(excess.col, excess.data)
        return self._solved()

    def nearest(self, wanted: Allocation, reward: Floats, allowance: float) -> AffinePolicy:
        """Starts as near `wanted` as it can while that worst case stays within `allowance`: (30) and (32) in one."""
        setting, lp, paths = self._setting, self._lp, self._shape.paths
        self._move(self._setting.ramp_replicas, self._setting.ramp_traffic)
        excess = self._excess(reward).tocoo()
        lp.add(lp.rows(1, upper=allowance, unit=setting.money_unit), excess.col, excess.data)
        lp.set_cost(excess.col, 0.01 * excess.data)  # among the equally near, leave most room for later slots
        (keys, mixing), cells = paths.routes, self._shape.cells
        for ours, theirs, unit in (
            (self._replicas[: len(cells)], wanted.replicas.ravel()[cells], 1.0),
            (mixing @ self._traffic[: len(paths)], traffic_on(setting.problem, wanted, keys), setting.traffic_unit),
        ):
            distance = lp.columns(len(theirs), setting.money_unit / unit, unit=unit)
            for sign in (1, -1):
                lp.add(self._robust.require(sign * ours, sign * theirs, unit), distance, -1)
        return self._solved()

    def ramps_needed(self) -> dict[str, float]:
        """The ramps, `replicas` or `traffic`, that are too low for any such policy, and the least that would do."""
        setting, lp, raised = self._setting, self._lp, {}
        ramps = {"replicas": float(setting.ramp_replicas.max()), "traffic": float(setting.ramp_traffic.max())}
        loose = [np.full(setting.slots, ramp * 1e9) for ramp in ramps.values()]
        for (name, ramp), reaches in zip(ramps.items(), self._move(*loose), strict=True):
            if ramp < np.inf:
                raised[name] = lp.columns(1, setting.money_unit / ramp, lower=ramp, unit=ramp)[0]
                for reach in reaches:
                    rows = lp.rows(reach.shape, upper=0, unit=ramp)
                    lp.add(rows, reach)
                    lp.add(rows, raised[name], -1)
        lp.solve()
        needed = {name: float(lp.values[column]) for name, column in raised.items()}
        return {name: least for name, least in needed.items() if least > ramps[name] * (1 + SLACK)}

    def _unknowns(self) -> tuple[Batch, Batch]:
        """The traffic offered to each path [T * P], and the replicas in each cell [T * C]."""
        setting, shape, paths = self._setting, self._shape, self._shape.paths
        followed = np.zeros((len(paths) + len(shape.cells), len(setting.problem.flows)), bool)
        followed[np.arange(len(paths)), paths.flow] = True
        followed[len(paths) + np.searchsorted(shape.cells, paths.leg_cell), paths.legs.flow] = True
        flows = np.argsort(~followed, axis=1, kind="stable")[:, : followed.sum(1).max()]
        ago = np.arange(min(shape.memory, setting.slots - 1) + 1)
        terms = self._robust.term(np.arange(setting.slots)[:, None, None, None] - ago, flows[..., None])
        terms = np.where(np.take_along_axis(followed, flows, 1)[..., None], terms, -1)
        is_path = np.arange(len(followed)) < len(paths)
        # A flow's paths share out its present rate, so their slopes for earlier rates must add up to 0.
        signed = np.broadcast_to(is_path[:, None, None] & (ago > 0), terms.shape)
        rows, is_path = setting.slots * len(followed), np.tile(is_path, setting.slots)
        constant = ((0, 0), (1, 0))  # term 0, in front of the others
        terms, signed = np.pad(terms.reshape(rows, -1), constant), np.pad(signed.reshape(rows, -1), constant)
        both = self._robust.unknowns(terms, np.where(is_path, setting.traffic_unit, 1.0), signed)
        return both[is_path], both[~is_path]

    def _each_slot(self, mixing: Batch, batch: Batch) -> Batch:
        return sparse.kron(sparse.eye_array(self._setting.slots), mixing, format="csr") @ batch

    def _serve(self) -> Batch:
        """(10) to (12). Returns the load of each cell, in replicas."""
        setting, robust, paths, cells = self._setting, self._robust, self._shape.paths, self._shape.cells
        by_flow = matrix(paths.flow, np.arange(len(paths)), 1, len(setting.problem.flows), len(paths))
        robust.equate(self._each_slot(by_flow, self._traffic) - robust.rates(), setting.traffic_unit)
        if self._shape.memory:
            robust.require(-self._traffic, 0, setting.traffic_unit)
        filled = paths.leg_scale / setting.problem.capacity.ravel()[paths.leg_cell]
        load = matrix(np.searchsorted(cells, paths.leg_cell), paths.leg_path, filled, len(cells), len(paths))
        filling = self._each_slot(load, self._traffic)
        robust.require(filling - self._replicas, 0)
        return filling

    def _fit(self, load: Batch) -> None:
        """(13), and the chain's other limits on replicas."""
        setting, problem, robust, cells = self._setting, self._setting.problem, self._robust, self._shape.cells
        (function, site), slots, count = np.divmod(cells, len(problem.sites)), setting.slots, len(cells)
        by_function = matrix(function, np.arange(count), 1, problem.shape[0], count)
        totals = self._each_slot(by_function, self._replicas)
        fewest = np.where(problem.min_replicas > 0, problem.min_replicas, -np.inf)
        robust.require(-totals, -np.tile(fewest, slots), bounds_only=True)
        robust.require(totals, np.tile(problem.max_replicas, slots))
        budget = scarce_budget(setting, self._set.high)
        for r, unit in enumerate(resource_unit(problem)):
            asked = matrix(site, np.arange(count), problem.requests[function, r], len(problem.sites), count)
            robust.require(self._each_slot(asked, self._replicas), np.tile(budget[:, r], slots), unit)
        # A site's share is rounded up, which is not convex. Use the cap of the lowest traffic where that is enough for
        # the highest, and otherwise the share itself.
        share, lowest = largest_share(problem, self._set.high), site_caps(problem, self._set.low)
        enough = np.minimum(problem.limit, (share * replicas_needed(problem, self._set.high))[..., None])
        fixed = ((lowest >= enough - SLACK).all(2) | (share >= 1))[:, function]
        upper, lowest = (caps.reshape(slots, -1)[:, cells] for caps in (setting.upper, lowest))
        robust.require(self._replicas, np.where(fixed, np.minimum(upper, lowest), upper).ravel())
        slot, cell = np.nonzero(~fixed)
        for amounts in (self._replicas, load):  # of the load too, or idle replicas elsewhere would buy a larger share
            whole = self._each_slot(by_function, amounts)[slot * problem.shape[0] + function[cell]]
            allowed = whole * share[slot, function[cell], None]
            robust.require(amounts[slot * count + cell] - allowed, 0, bounds_only=True)

    def _move(self, ramp_replicas: Floats, ramp_traffic: Floats) -> tuple[list[Ints], list[Ints]]:
        """(14) and (21). Returns the columns that bound the changes of replicas, and of traffic."""
        setting, problem, paths, cells = self._setting, self._setting.problem, self._shape.paths, self._shape.cells
        before = np.zeros(len(cells)) if setting.start is None else setting.start.replicas.ravel()[cells]
        prices = problem.startup.ravel()[cells], problem.shutdown.ravel()[cells]
        scaling = self._bound_changes(self._replicas, before, prices, ramp_replicas, 1.0)
        if not setting.routes_matter:
            return scaling, []
        keys, mixing = paths.routes
        mixing, before, weight = _merged(mixing, setting.starting_traffic(keys))
        traffic, price = self._each_slot(mixing, self._traffic), problem.reroute_cost * weight
        return scaling, self._bound_changes(traffic, before, (price, price), ramp_traffic, setting.traffic_unit)

    def _bound_changes(
        self, amounts: Batch, before: Floats, prices: tuple[Floats, Floats], ramp: Floats, unit: float
    ) -> list[Ints]:
        """Charges for the worst change of each amount in each slot. Returns the columns that bound those changes."""
        setting, lp, count = self._setting, self._lp, len(before)
        change = amounts - sparse.vstack([self._robust.numbers(before), amounts[:-count]], format="csr")
        shape, free = (setting.slots, count), count * (setting.start is None)
        up, down = prices
        reaches: list[Ints] = []
        for sign, price in ((1, up), (-1, down)):
            if sign < 0 and np.array_equal(up, down):
                reaches.append(reaches[0])
            else:
                reaches.append(lp.columns(shape, upper=ramp[:, None], unit=unit))
            if price.any() or np.isfinite(ramp).any():
                lp.add(self._robust.require(sign * change[free:], 0, unit), reaches[-1].ravel()[free:], -1)
        if not setting.revised and (reaches[0] is reaches[1] or not down.any()):
            self._charges.append((reaches[0], up))
            return reaches
        # It pays for the dearer of a rise and a fall. Within a slot, a rise may follow the fall.
        larger = lp.columns(shape, unit=setting.money_unit)
        for reach, price in zip(reaches, prices, strict=True):
            rows = lp.rows(shape, lower=0, unit=setting.money_unit)
            lp.add(rows, larger)
            lp.add(rows, reach, -price)
        if setting.revised:
            lp.add_matrix(rows, self._robust.rise(amounts) * -np.tile(up, setting.slots)[:, None])
        self._charges.append((larger, np.ones(count)))
        return reaches

    def _excess(self, reward: Floats) -> Batch:
        """[1, columns] The worst case over the set of the cost less `reward` times the traffic."""
        setting, shape = self._setting, self._shape
        weights = [setting.path_cost(shape.paths), setting.running.reshape(setting.slots, -1)[:, shape.cells], -reward]
        amounts = sparse.vstack([self._traffic, self._replicas, self._robust.rates()], format="csr")
        cost = sparse.csr_array(np.concatenate([weight.ravel() for weight in weights])[None]) @ amounts
        excess = self._robust.highest(cost, np.array([setting.money_unit]))
        return sum((matrix(0, columns, price, *excess.shape) for columns, price in self._charges), excess)

    def _solved(self) -> AffinePolicy:
        self._lp.solve()
        switching = np.zeros(self._setting.slots)
        for columns, price in self._charges:
            switching += self._lp.values[columns] @ price
        traffic, replicas = self._robust.solved(self._traffic), self._robust.solved(self._replicas)
        return AffinePolicy(self._shape.paths, self._shape.cells, traffic, replicas, switching).pruned()


def _merged(mixing: Batch, before: Floats) -> tuple[Batch, Floats, Floats]:
    """Routes that always carry the same traffic but for a factor become the busiest of them, with a weight."""
    groups: dict[tuple[float, ...], list[int]] = {}
    scale = mixing.max(axis=1).toarray().ravel()
    for route in np.flatnonzero(scale > 0):
        paths = mixing.indices[mixing.indptr[route] : mixing.indptr[route + 1]]
        groups.setdefault((float(f"{before[route] / scale[route]:.12g}"), *paths), []).append(int(route))
    busiest = [max(group, key=scale.__getitem__) for group in groups.values()]
    weight = np.array([scale[group].sum() for group in groups.values()]) / scale[busiest]
    return mixing[busiest], before[busiest], weight
