"""The paths that the program knows so far, as columns."""

import numpy as np
from numpy.typing import NDArray

from chainscale.model import Floats, Ints
from chainscale.solvers.lp import LinearProgram, Vertex
from chainscale.solvers.moves import Moves
from chainscale.solvers.pricing import Layers


class Pool:
    """A path's column counts its traffic in the replicas that it occupies, which keeps the matrix near 1."""

    def __init__(self, lp: LinearProgram, layers: Layers, use: Floats, weight: Floats, moves: Moves | None) -> None:
        """The first rows of `lp` are the cells, and the last so far the commodities."""
        self._lp, self._layers, self._use, self._weight, self._moves = lp, layers, use, weight, moves
        functions, sites = layers.problem.shape
        self._first_cell = (layers.slot[:, None] * functions + layers.function.clip(0)) * sites
        self._first_commodity = len(lp.row_lower) - len(layers.flow)
        self._known: set[bytes] = set()
        self._round = 0
        self.commodity, self.column, self._last_used = np.zeros((3, 0), np.int64)
        self.sites = np.zeros((0, layers.depth), np.int64)

    def __len__(self) -> int:
        return len(self.column)

    def add(self, commodity: Ints, sites: Ints) -> int:
        """Returns how many were new."""
        fresh = {name: n for n, name in enumerate(_names(commodity, sites)) if name not in self._known}
        if not fresh:
            return 0
        self._known.update(fresh)
        chosen, count = np.fromiter(fresh.values(), np.int64), len(fresh)
        commodity, sites = commodity[chosen], sites[chosen]
        weight = self._weight[commodity]
        load = self._use[commodity[:, None], np.arange(sites.shape[1]), sites] / weight[:, None]
        rows = np.column_stack([self._first_cell[commodity] + sites, self._first_commodity + commodity])
        values = np.column_stack([load, np.ones(count)])
        entries = rows.ravel(), np.arange(count).repeat(rows.shape[1]), values.ravel()
        if self._moves is not None:
            more = self._moves.entries(commodity, sites)
            entries = np.append(entries[0], more[0]), np.append(entries[1], more[1]), np.append(entries[2], more[2])
        columns = self._lp.add_columns(count, entries)
        self._lp.cost[columns] = self._layers.travel(commodity, sites) / weight
        self.commodity, self.sites = np.concatenate([self.commodity, commodity]), np.concatenate([self.sites, sites])
        self.column = np.concatenate([self.column, columns])
        self._last_used = np.concatenate([self._last_used, np.full(count, self._round)])
        return count

    def reprice(self) -> None:
        self._lp.cost[self.column] = self._layers.travel(self.commodity, self.sites) / self._weight[self.commodity]

    def visits(self, marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which paths visit a marked place of [N, S, I]."""
        return np.any(marked[self.commodity[:, None], np.arange(self._layers.depth), self.sites], axis=1)

    def note(self, vertex: Vertex) -> Floats:
        """Each path's amount in a solution."""
        self._round += 1
        amounts = vertex.values[self.column]
        self._last_used[amounts > 0] = self._round
        return amounts

    def prune(self, size: int) -> None:
        """Forgets the paths that have been idle longest, down to `size`. Comes straight after a solve."""
        self._last_used[self._lp.basic()[self.column]] = self._round + 1
        stale = self._last_used.argsort(kind="stable")[: max(len(self) - size, 0)]
        stale = stale[self._last_used[stale] <= self._round]
        self._known.difference_update(_names(self.commodity[stale], self.sites[stale]))
        renumbered = self._lp.drop_columns(self.column[stale])
        kept = np.delete(np.arange(len(self)), stale)
        self.commodity, self.sites, self._last_used = self.commodity[kept], self.sites[kept], self._last_used[kept]
        self.column = renumbered[self.column[kept]]
        if self._moves is not None:
            self._moves.columns = renumbered[self._moves.columns]


def _names(commodity: Ints, sites: Ints) -> list[bytes]:
    table = np.column_stack([commodity, sites]).astype(np.int32)
    names: list[bytes] = table.view(f"V{4 * table.shape[1]}").ravel().tolist()
    return names
