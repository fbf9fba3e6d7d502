"""The paths that the program knows so far, as columns."""

import numpy as np

from chainscale.model import Floats, Ints
from chainscale.solvers.layers import Layers
from chainscale.solvers.lp import LinearProgram, Vertex
from chainscale.solvers.moves import Moves


class Pool:
    """A path's column counts its traffic in the replicas that it occupies, which keeps the matrix near 1."""

    def __init__(self, lp: LinearProgram, layers: Layers, moves: Moves | None) -> None:
        """The first rows of `lp` are the cells, and the last so far the commodities."""
        self._lp, self._layers, self._moves = lp, layers, moves
        functions, sites = layers.problem.shape
        self._first_cell = (layers.slot[:, None] * functions + layers.function.clip(0)) * sites
        self._first_commodity = len(lp.row_lower) - len(layers.flow)
        self._basis_size = len(layers.flow) + layers.carried.size * sites
        self._known: set[bytes] = set()
        self._round = 0
        self.commodity, self.column, self._last_used = np.zeros((3, 0), np.int64)
        self.sites = np.zeros((0, layers.depth), np.int64)

    @property
    def routes(self) -> Ints:
        return self._layers.routes_along(self.commodity, self.sites)

    def add(self, commodity: Ints, sites: Ints) -> bool:
        """Was any of them new?"""
        fresh = {name: n for n, name in enumerate(_names(commodity, sites)) if name not in self._known}
        if not fresh:
            return False
        self._known.update(fresh)
        layers, chosen, count = self._layers, np.fromiter(fresh.values(), np.int64), len(fresh)
        commodity, sites = commodity[chosen], sites[chosen]
        weight = layers.weight[commodity]
        rows = np.column_stack([self._first_cell[commodity] + sites, self._first_commodity + commodity])
        values = np.column_stack([layers.along(layers.use, commodity, sites) / weight[:, None], np.ones(count)])
        entries = rows.ravel(), np.arange(count).repeat(rows.shape[1]), values.ravel()
        if self._moves:
            more = self._moves.entries(layers.routes_along(commodity, sites))
            entries = np.append(entries[0], more[0]), np.append(entries[1], more[1]), np.append(entries[2], more[2])
        columns = self._lp.add_columns(count, entries)
        self._lp.cost[columns] = layers.travel(commodity, sites) / weight
        self.commodity, self.sites = np.concatenate([self.commodity, commodity]), np.concatenate([self.sites, sites])
        self.column = np.concatenate([self.column, columns])
        self._last_used = np.concatenate([self._last_used, np.full(count, self._round)])
        return True

    def reopen(self, barrier: Floats, banned: Ints | None) -> bool:
        """Prices the paths afresh, and shuts those that meet the barrier or a banned route. Has every commodity one?"""
        layers, lp = self._layers, self._lp
        shut = layers.along(barrier, self.commodity, self.sites).any(1)
        if banned is not None:
            shut |= np.isin(self.routes, banned).any(1)
        lp.cost[self.column] = layers.travel(self.commodity, self.sites) / layers.weight[self.commodity]
        lp.upper[self.column] = np.where(shut, 0, np.inf)
        return bool(np.bincount(self.commodity[~shut], minlength=len(layers.flow)).all())

    def amounts(self, vertex: Vertex) -> Floats:
        """Of each path in a solution, which also keeps those paths from being pruned."""
        self._round += 1
        amounts = vertex.values[self.column]
        self._last_used[amounts > 0] = self._round
        return amounts

    def prune(self) -> None:
        """Forgets the paths that have been idle longest, once there are many. It must come straight after a solve."""
        size = self._basis_size + (self._moves.count if self._moves else 0)
        if len(self.column) <= 3 * size:
            return
        self._last_used[self._lp.basic()[self.column]] = self._round + 1
        order = self._last_used.argsort(kind="stable")
        stale, kept = order[: -2 * size], np.sort(order[-2 * size :])
        self._known.difference_update(_names(self.commodity[stale], self.sites[stale]))
        renumbered = self._lp.drop_columns(self.column[stale])
        self.commodity, self.sites, self._last_used = self.commodity[kept], self.sites[kept], self._last_used[kept]
        self.column = renumbered[self.column[kept]]
        if self._moves:
            self._moves.columns = renumbered[self._moves.columns]


def _names(commodity: Ints, sites: Ints) -> list[bytes]:
    table = np.column_stack([commodity, sites]).astype(np.int32, order="C")
    names: list[bytes] = table.view(f"V{4 * table.shape[1]}").ravel().tolist()
    return names
