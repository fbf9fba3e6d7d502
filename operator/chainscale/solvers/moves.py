"""The cost of moving traffic between routes, and the ramp on it, as rows of the path program."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.lp import Entries, LinearProgram, join
from chainscale.solvers.pricing import Layers, Tolls

Route = tuple[int, int, int, int]  # flow, stage, origin, site


def moves_matter(problem: Problem) -> bool:
    return problem.reroute_cost > 0 or problem.ramp_traffic < np.inf


def intervals(problem: Problem, hours: Floats) -> Floats:
    """How many times a ramp may be used in slots of that length."""
    return np.maximum(hours * 3600 / problem.interval, 1)


def routes_of(layers: Layers, commodity: Ints, sites: Ints) -> tuple[Ints, list[Route]]:
    """Every route of some paths, and the path that it belongs to."""
    path, stage = np.nonzero(layers.function[commodity] >= 0)
    origin = np.where(stage > 0, sites[path, stage - 1], layers.source[commodity[path]])
    parts = layers.flow[commodity[path]], stage, origin, sites[path, stage]
    return path, list(zip(*(part.tolist() for part in parts), strict=True))


def paths_of(problem: Problem, routing: Routing) -> tuple[Ints, Ints]:
    """Paths (flow, sites) that some shares would turn into `routing`."""
    left: dict[tuple[int, int, int], dict[int, float]] = {}
    for (k, stage, origin, site), share in zip(_routes(routing), routing.share.tolist(), strict=True):
        left.setdefault((k, stage, origin), {})[site] = share
    found, depth = [], problem.stages.max()
    for k, flow in enumerate(problem.flows):
        while left.get((k, 0, flow.source)):
            sites, splits = [flow.source], []
            while split := left.get((k, len(splits), sites[-1])):
                sites.append(next(iter(split)))
                splits.append(split)
            share = min(split[site] for split, site in zip(splits, sites[1:], strict=True))
            for split, site in zip(splits, sites[1:], strict=True):
                split[site] -= share
                if split[site] <= 1e-12:
                    del split[site]
            found.append([k, *sites[1:], *[0] * (depth - len(splits))])
    table = np.array(found, np.int64).reshape(-1, depth + 1)
    return table[:, 0], table[:, 1:]


def _routes(routing: Routing) -> list[Route]:
    parts = routing.flow, routing.stage, routing.origin, routing.site
    return list(zip(*(part.tolist() for part in parts), strict=True))


class Moves:
    """One row per slot for each route that is in force or on a known path: its traffic less that of the slot before.

    The rates fix the sum of all changes, so the rises follow from the falls, and only falls are charged, twice over.
    A route that carries nothing then has no price. Three columns let a row out of its range from 0 to the ramp:
    a fall within the ramp, a fall beyond it and a rise beyond it.
    """

    def __init__(self, lp: LinearProgram, layers: Layers, weight: Floats) -> None:
        self._lp, self._layers, self._weight = lp, layers, weight
        self._slots = int(layers.slot[-1]) + 1
        self._index: dict[Route, int] = {}
        self._routes = np.zeros((0, 4), np.int64)
        self._rows = np.zeros((0, self._slots), np.int64)
        self.columns = np.zeros((0, self._slots, 3), np.int64)
        self._ramp, self._penalty, self._anchored = np.zeros(self._slots), 0.0, False

    def __len__(self) -> int:
        return len(self._index)

    def pose(self, hours: Floats, previous: Routing | None, rates: Floats, penalty: float) -> None:
        """`previous` carried `rates`. Without it, the first slot's routes are free."""
        problem, lp = self._layers.problem, self._lp
        self._ramp = problem.ramp_traffic * intervals(problem, hours)
        self._penalty, self._anchored = penalty, previous is not None
        self._write(slice(None))
        if previous:
            held = self._watch(_routes(previous))
            rows, carried = self._rows[held, 0], previous.share * (rates * self._weight)[previous.flow]
            lp.row_lower[rows] = carried
            lp.row_upper[rows] += carried

    def entries(self, commodity: Ints, sites: Ints) -> Entries:
        """What new paths add to these rows."""
        path, routes = routes_of(self._layers, commodity, sites)
        index, slot = self._watch(routes), self._layers.slot[commodity[path]]
        followed = slot + 1 < self._slots
        later = self._rows[index[followed], slot[followed] + 1]
        return join((self._rows[index, slot], path, 1.0), (later, path[followed], -1.0))

    def tolls(self, duals: Floats) -> Tolls:
        price = np.diff(duals[self._rows], axis=1, append=0)
        route, slot = np.nonzero(price)
        flow, stage, origin, site = self._routes[route].T
        commodity = slot * len(self._weight) + flow
        return Tolls(commodity, stage, origin, site, price[route, slot] * self._weight[flow])

    def _watch(self, routes: list[Route]) -> Ints:
        known = len(self)
        new = [route for route in dict.fromkeys(routes) if route not in self._index]
        if new:
            self._index.update({route: known + n for n, route in enumerate(new)})
            rows = self._lp.add_rows(len(new) * self._slots).reshape(-1, self._slots)
            own = np.arange(rows.size * 3).reshape(*rows.shape, 3)
            columns = self._lp.add_columns(own.size, join((rows[:, :, None], own, np.array([1.0, 1, -1]))))
            self._routes, self._rows = np.concatenate([self._routes, new]), np.concatenate([self._rows, rows])
            self.columns = np.concatenate([self.columns, columns.reshape(own.shape)])
            self._write(slice(known, None))
        return np.array([self._index[route] for route in routes], np.int64)

    def _write(self, which: slice) -> None:
        problem, lp = self._layers.problem, self._lp
        flow, stage = self._routes[which, 0], self._routes[which, 1]
        traffic = np.maximum(problem.stage_scale[flow, stage], 1e-100) / self._weight[flow]  # per unit of a row
        columns, rows, fall = self.columns[which], self._rows[which], 2 * problem.reroute_cost
        lp.cost[columns] = traffic[:, None, None] * np.array([fall, fall + self._penalty, self._penalty])
        lp.upper[columns[:, :, 0]] = lp.row_upper[rows] = self._ramp / traffic[:, None]
        lp.row_lower[rows[:, 0]] = -np.inf
        if not self._anchored:
            lp.row_upper[rows[:, 0]] = np.inf
