"""A linear program that grows between solves, and keeps its basis."""

import time
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from chainscale.model import Floats, Ints

Shape = int | tuple[int, ...]


class UnsolvedError(Exception):
    """The solver gave no optimum."""


class InfeasibleError(UnsolvedError):
    pass


class OutOfTimeError(UnsolvedError):
    pass


class LinearProgram:
    """Minimises. Callers use their own units; `money` and each `unit` are typical sizes, which the solver sees as 1."""

    def __init__(self, money: float = 1.0, deadline: float = np.inf, interior: bool = False) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("solver", "ipm" if interior else "simplex")
        self._money, self._deadline = money, deadline
        self._columns = np.zeros((4, 0))  # cost, lower, upper, unit
        self._rows = np.zeros((3, 0))  # lower, upper, unit
        self._entries: list[list[Any]] = []
        self.values: Floats = np.zeros(0)
        self.duals: Floats = np.zeros(0)
        self.objective = 0.0

    @property
    def column_count(self) -> int:
        return self._columns.shape[1]

    def columns(
        self,
        shape: Shape,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        unit: ArrayLike = 1.0,
    ) -> Ints:
        self._columns, added = _extended(self._columns, shape, cost, lower, upper, unit)
        return added

    def rows(self, shape: Shape, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf, unit: ArrayLike = 1.0) -> Ints:
        self._rows, added = _extended(self._rows, shape, lower, upper, unit)
        return added

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike = 1.0) -> None:
        """Adds to the matrix, with broadcasting. The row or the column must be new since the last solve."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def add_matrix(self, rows: Ints, matrix: Any) -> None:
        """Adds a sparse matrix with one row for each of `rows`, and this program's columns."""
        entries = matrix.tocoo()
        self.add(rows.ravel()[entries.row], entries.col, entries.data)

    def set_cost(self, columns: Ints, cost: ArrayLike) -> None:
        self._columns[0, columns] = cost

    def solve(self) -> None:
        highs = self._highs
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise OutOfTimeError
        self._pass_on()
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        status, statuses = highs.getModelStatus(), highspy.HighsModelStatus
        if status == statuses.kTimeLimit:
            raise OutOfTimeError
        if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
            raise InfeasibleError
        if status != statuses.kOptimal:
            raise UnsolvedError(highs.modelStatusToString(status))
        solution = highs.getSolution()
        self.values = np.array(solution.col_value) * self._columns[3]
        self.duals = np.array(solution.row_dual) * self._money / self._rows[2]
        self.objective = highs.getObjectiveValue() * self._money

    def _pass_on(self) -> None:
        """Gives the solver what is new: rows with their entries in old columns, then columns."""
        highs = self._highs
        old_rows, old_columns = highs.getNumRow(), highs.getNumCol()
        (cost, lowest, highest, unit), (lower, upper, row_unit) = self._columns, self._rows
        nothing = [np.zeros(0, int), np.zeros(0, int), np.zeros(0)]
        row, column, value = (np.concatenate(parts) for parts in zip(nothing, *self._entries, strict=True))
        self._entries = []
        matrix = sparse.csc_array((value * unit[column] / row_unit[row], (row, column)), (len(lower), len(cost)))
        matrix.eliminate_zeros()
        left, right = matrix[old_rows:, :old_columns].tocsr(), matrix[:, old_columns:]
        cost = cost * unit / self._money
        highs.addRows(left.shape[0], *(np.array([lower, upper]) / row_unit)[:, old_rows:], *_packed(left))
        highs.addCols(
            right.shape[1], *np.array([cost, lowest / unit, highest / unit])[:, old_columns:], *_packed(right)
        )
        highs.changeColsCost(old_columns, np.arange(old_columns, dtype=np.int32), cost[:old_columns])


def _extended(table: Floats, shape: Shape, *fields: ArrayLike) -> tuple[Floats, Ints]:
    shape = (shape,) if isinstance(shape, int) else shape
    block = np.empty((len(fields), *shape))
    for row, field in enumerate(fields):
        block[row] = field
    indices = table.shape[1] + np.arange(block[0].size).reshape(shape)
    return np.hstack([table, block.reshape(len(fields), -1)]), indices


def _packed(matrix: Any) -> tuple[int, Any, Any, Any]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
