"""A linear program that is changed a little and solved again, from the last basis."""

from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import NDArray

from chainscale.model import Floats, Ints

# A sparse matrix: the row, column and value of each entry.
Entries = tuple[Ints, Ints, Floats]
Mask = NDArray[np.bool_]

_EMPTY: Entries = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # `solve` is told the units, and HiGHS would scale afresh after every new column
    "simplex_dual_edge_weight_strategy": 2,  # steepest edge
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_CAREFUL = {"simplex_scale_strategy": 2, "primal_feasibility_tolerance": 1e-7}
_WHOLE = _CAREFUL | {
    "solver": "choose",
    # On programs this small, these take longer than the search that they would save.
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


def join(*parts: tuple[Ints, Ints, Floats | float]) -> Entries:
    """One matrix from blocks, each of whose rows, columns and values broadcast together."""
    rows, columns, values = zip(*([a.ravel() for a in np.broadcast_arrays(*part)] for part in parts), strict=True)
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values).astype(float)


@dataclass(frozen=True)
class Vertex:
    values: Floats
    duals: Floats  # of the rows: what one more unit of each would cost
    cost: float


class LinearProgram:
    """Minimises `cost` within the bounds of the columns and rows. Callers write into those five arrays."""

    def __init__(self, rows: int) -> None:
        self._highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self.cost, self.lower, self.upper, self.row_lower, self.row_upper = np.zeros((5, 0))
        self.add_rows(rows)

    def add_rows(self, count: int, entries: Entries = _EMPTY) -> Ints:
        """Fixed at 0. `entries` numbers them from 0."""
        first, zeros = len(self.row_lower), np.zeros(count)
        self._highs.addRows(count, zeros, zeros, *_packed(count, *entries))
        self.row_lower, self.row_upper = np.append(self.row_lower, zeros), np.append(self.row_upper, zeros)
        return np.arange(first, first + count)

    def add_columns(self, count: int, entries: Entries = _EMPTY) -> Ints:
        """Free of cost, and from 0 to infinity. `entries` numbers them from 0."""
        rows, columns, values = entries
        first, zeros, endless = len(self.cost), np.zeros(count), np.full(count, np.inf)
        self._highs.addCols(count, zeros, zeros, endless, *_packed(count, columns, rows, values))
        self.cost, self.lower = np.concatenate([self.cost, zeros]), np.concatenate([self.lower, zeros])
        self.upper = np.concatenate([self.upper, endless])
        return np.arange(first, first + count)

    def drop_columns(self, columns: Ints) -> Ints:
        """Returns the new number of every old column."""
        kept = np.ones(len(self.cost), bool)
        kept[columns] = False
        self._highs.deleteCols(len(columns), np.sort(columns))
        self.cost, self.lower, self.upper = self.cost[kept], self.lower[kept], self.upper[kept]
        renumbered: Ints = np.cumsum(kept) - 1
        return renumbered

    def basic(self) -> Mask:
        """Which columns the last basis holds. Dropping one of them would lose the hot start."""
        variables = self._highs.getBasicVariables()[1]
        basic = np.zeros(len(self.cost), bool)
        basic[variables[variables >= 0]] = True
        return basic

    def solve(self, amount: float = 1.0, price: float = 1.0, seconds: float = np.inf) -> Vertex | None:
        """None if HiGHS fails or time runs out. Its tolerances count in units of `amount` and of `price`."""
        highs, columns, rows = self._highs, len(self.cost), len(self.row_lower)
        self._write(amount, price)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 0.0))
        if not (self._run() or self._run_afresh()):
            return None
        solution = highs.getSolution()
        values = np.fromiter(solution.col_value, float, columns) * amount
        return Vertex(values, np.fromiter(solution.row_dual, float, rows) * price, float(self.cost @ values))

    def solve_whole(self, whole: Ints, price: float, nodes: int) -> Floats | None:
        """The best values found within so many `nodes` of search, at which the columns `whole` are integers."""
        highs = self._highs
        self._write(1.0, price)
        highs.changeColsIntegrality(len(whole), whole.astype(np.int32), np.ones(len(whole), np.uint8))
        for name, value in (_WHOLE | {"mip_max_nodes": nodes}).items():
            highs.setOptionValue(name, value)
        if highs.run() == highspy.HighsStatus.kError:
            highs.setOptionValue("threads", 0)  # see _run_afresh
            highs.run()
        if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value)

    def _write(self, amount: float, price: float) -> None:
        highs, columns, rows = self._highs, len(self.cost), len(self.row_lower)
        index = np.arange(max(columns, rows), dtype=np.int32)
        highs.changeColsCost(columns, index[:columns], self.cost / price)
        highs.changeColsBounds(columns, index[:columns], self.lower / amount, self.upper / amount)
        highs.changeRowsBounds(rows, index[:rows], self.row_lower / amount, self.row_upper / amount)

    def _run(self) -> bool:
        self._highs.run()
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _run_afresh(self) -> bool:
        """For numbers that defeat the quick settings."""
        highs = self._highs
        if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
            return False
        # HiGHS refuses to run on one thread once other code in the process has given it more.
        highs.setOptionValue("threads", 0)
        highs.clearSolver()
        for name, value in _CAREFUL.items():
            highs.setOptionValue(name, value)
        solved = self._run()
        for name in _CAREFUL:
            highs.setOptionValue(name, _OPTIONS[name])
        return solved


def _packed(count: int, major: Ints, minor: Ints, values: Floats) -> tuple[int, Ints, Ints, Floats]:
    order = np.flatnonzero(values)
    order = order[major[order].argsort(kind="stable")]
    return len(order), major[order].searchsorted(np.arange(count)), minor[order], values[order]
