"""The cost of moving traffic between routes, and the ramp on it, as rows of a one-slot path program."""

import numpy as np

from chainscale.model import Floats, Ints, Problem, Routing
from chainscale.solvers.layers import Layers
from chainscale.solvers.lp import Entries, LinearProgram, join
from chainscale.solvers.pricing import Tolls

RAMP_PENALTY = 100  # a unit beyond the ramp costs this many times the dearest way to serve one
PAYBACK_HOURS = 1.0  # a move must repay its reroute cost within this time, or within its slot if that is longer


def moves_matter(problem: Problem) -> bool:
    return problem.reroute_cost > 0 or problem.ramp_traffic < np.inf


def move_price(problem: Problem, hours: float) -> float:
    """The part of the reroute cost that a slot bears. A move is paid for once, and goes on saving after the slot."""
    return problem.reroute_cost * min(hours / PAYBACK_HOURS, 1)


class Moves:
    """A row for each route that is in force or has met the ramp, which holds its traffic between before and the ramp.

    The rates fix the sum of all changes, so the rises follow from the falls, and only falls are charged, twice over.
    That is why other routes need no row. Three columns let a row out of its range: a fall within the ramp, a fall
    beyond it and a rise beyond it. Methods take `known` [paths, S], the routes of the paths whose columns are `paths`.
    """

    def __init__(self, lp: LinearProgram, layers: Layers) -> None:
        self._lp, self._layers = lp, layers
        self._routes, self._rows = np.zeros((2, 0), np.int64)  # sorted by route
        self.columns = np.zeros((0, 3), np.int64)
        self._ramp, self._price, self._penalty = np.inf, 0.0, 0.0

    @property
    def count(self) -> int:
        return len(self._routes)

    def pose(
        self, hours: float, before: tuple[Routing, Floats] | None, dearest: float, paths: Ints, known: Ints
    ) -> None:
        """`before` is the routing in force and its rates. Without it, any route is free."""
        problem, layers, lp = self._layers.problem, self._layers, self._lp
        self._ramp = problem.traffic_ramp(hours * 3600) if before else np.inf
        self._price, self._penalty = move_price(problem, hours), RAMP_PENALTY * dearest * layers.weight.max()
        self._write(self._routes, self._rows, self.columns)
        if before:
            routing, rates = before
            held = layers.route_numbers(routing.flow, routing.stage, routing.origin, routing.site)
            self._watch(held, paths, known)
            rows = self._rows[self._routes.searchsorted(held)]
            lp.row_lower[rows] = routing.share * (rates * layers.weight)[routing.flow]
            lp.row_upper[rows] += lp.row_lower[rows]

    def catch(self, amounts: Floats, paths: Ints, known: Ints) -> bool:
        """Gives a row to each route that has none, and on which the paths' `amounts` pass the ramp. Were there any?"""
        if self._ramp == np.inf:
            return False
        path, stage = np.nonzero((known >= 0) & (amounts > 0)[:, None])
        routes, route = np.unique(known[path, stage], return_inverse=True)
        beyond = np.bincount(route, amounts[path], len(routes)) * self._traffic(routes) > self._ramp
        return self._watch(routes[beyond], paths, known)

    def entries(self, known: Ints) -> Entries:
        """What new paths add to these rows."""
        return _matches(self._routes, self._rows, known, np.arange(len(known)))

    def tolls(self, duals: Floats) -> Tolls:
        priced = duals[self._rows] != 0
        routes = self._routes[priced]
        return routes, -duals[self._rows[priced]] * self._layers.weight[self._layers.routes(routes)[0]]

    def _watch(self, routes: Ints, paths: Ints, known: Ints) -> bool:
        new = np.setdiff1d(routes, self._routes)
        if not len(new):
            return False
        rows = self._lp.add_rows(len(new), _matches(new, np.arange(len(new)), known, paths))
        own = np.arange(3 * len(new)).reshape(-1, 3)
        columns = self._lp.add_columns(own.size, join((rows[:, None], own, np.array([1.0, 1, -1])))).reshape(-1, 3)
        self._write(new, rows, columns)
        order = np.append(self._routes, new).argsort()
        self._routes, self._rows = np.append(self._routes, new)[order], np.append(self._rows, rows)[order]
        self.columns = np.concatenate([self.columns, columns])[order]
        return True

    def _traffic(self, routes: Ints) -> Floats:
        """On each route, per unit of a path's column."""
        flow, stage, _, _ = self._layers.routes(routes)
        return np.maximum(self._layers.problem.stage_scale[flow, stage], 1e-100) / self._layers.weight[flow]

    def _write(self, routes: Ints, rows: Ints, columns: Ints) -> None:
        """As for routes that carried nothing."""
        lp, traffic, fall = self._lp, self._traffic(routes), 2 * self._price
        lp.cost[columns] = traffic[:, None] * np.array([fall, fall + self._penalty, self._penalty])
        lp.upper[columns[:, 0]] = lp.row_upper[rows] = self._ramp / traffic
        lp.row_lower[rows] = -np.inf


def _matches(routes: Ints, rows: Ints, known: Ints, columns: Ints) -> Entries:
    """A 1 wherever a path takes one of the sorted `routes`."""
    place = routes.searchsorted(known)
    path, stage = np.nonzero(np.append(routes, -2)[place] == known)
    return rows[place[path, stage]], columns[path], np.ones(len(path))
