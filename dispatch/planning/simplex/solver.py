"""Linear programs with one matrix, solved by the compiled method from any statuses."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from ....support.arrays import Array
from ... import library
from ..ties import Ties, break_ties
from . import dual
from .basis import AT_LOW, BASIC, Basis, Matrix
from .iterate import GROUP, PAGE, Iterate


class Simplex:
    """Minimises `cost · x` in a box. The last variables are the rows' values, `matrix · x`.

    What the compiled method cannot prove optimal goes to HiGHS, and counts among the `fallbacks`.

    Args:
        unit: A large but ordinary size of a variable, which sets the tolerance.
        ties: Chooses among the optima, with a cost for each of the matrix's columns.
        units: Those of HiGHS.
        is_free: Whether it may take any path. Without `ties`, the path picks among equal optima,
            and stored results rest on that. It turns on the last digit of every sum, so a path
            that is not free keeps even their order from release to release.
    """

    def __init__(
        self,
        matrix: Any,
        unit: float,
        ties: Ties | None = None,
        units: library.Units = library.AS_GIVEN,
        is_free: bool = False,
    ) -> None:
        self.matrix, self._unit, self._ties = sparse.csc_array(matrix), unit, ties
        self.fall_back = partial(library.solve, units=units)
        rows, columns = self.matrix.shape
        by_column = sparse.hstack([self.matrix, -sparse.eye_array(rows, format="csc")], "csc")
        by_column.eliminate_zeros()
        by_row, size = by_column.tocsr(), rows + columns
        self._matrix = Matrix(
            column_start=by_column.indptr.astype(np.int32),
            column_row=by_column.indices.astype(np.int32),
            column_entry=by_column.data,
            entry_column=np.arange(size, dtype=np.int32).repeat(np.diff(by_column.indptr)),
            row_start=by_row.indptr.astype(np.int32),
            row_column=by_row.indices.astype(np.int32),
            row_entry=by_row.data,
            first_slack=columns,
        )
        whole = "basic", "row_at", "column_at", "position", "others", "last_entry", "row_count"
        groups = rows // GROUP + 1
        room = groups * GROUP
        self._basis = Basis(
            status=np.zeros(size, np.int8),
            **{name: np.zeros(rows, np.int32) for name in whole},
            diagonal=np.ones(rows),
            other=_table(by_column.nnz + 1, value="f8", position="i8"),
            etas=np.zeros(1, np.int64),
            eta=_table(2 * rows + 100, position="i4", start="i4", pivot="f8", sum="f8"),
            eta_entry=_table(200 * room, value="f8", position="i4", eta="i4", before="i4"),
            side=np.zeros(rows),
            vector=np.zeros(room),
            listed=np.zeros(rows + 1, np.int32),
            marks=np.zeros(rows // 64 + 1, np.int64),
            pages=np.zeros(rows // 4096 + 1, np.int64),
            **{name: np.zeros(size + 1, np.int32) for name in ("count", "stack")},
            is_placed=np.zeros(size, np.bool_),
            row_entries=np.zeros(rows, np.int64),
        )
        self._iterate = Iterate(
            **{k: np.zeros(size) for k in ("cost", "low", "high", "x", "reduced", "row")},
            tilt=1 + np.arange(size) * 40503 % 1024 / 1024,
            duals=np.zeros(rows),
            prices=np.zeros(rows),
            tie_cost=np.append(ties.cost, np.zeros(rows)) if ties else np.zeros(0),
            tied=ties.tolerance if ties else 0.0,
            tolerance=np.zeros(2),
            excess=np.zeros(room),
            worst=np.zeros(groups),
            worst_of_page=np.zeros(groups // PAGE + 1),
            is_free=int(is_free),
            round=60 + min(rows // 40, 3 * math.isqrt(rows) if is_free else rows),
            touched=np.zeros(size + 1, np.int32),
            candidates=_table(size + 1, variable="i8", size="f8", cost="f8", room="f8"),
        )
        self.fallbacks = self.pivots = 0

    def first_statuses(self) -> Array:
        """The basis of the rows' own variables."""
        return np.repeat(np.array([AT_LOW, BASIC], np.int8), self.matrix.shape[::-1])

    def solve(self, numbers: Array, status: Array) -> tuple[Array, Array]:
        """The optimal variables and duals at `numbers[cost or low or high, variable]`.

        It starts from `status[variable]`, and leaves the optimum's there.
        """
        found = self._iterate
        pivots = dual.optimise.call(self._matrix, self._basis, found, numbers, status, self._unit)
        if pivots >= 0:
            self.pivots += pivots
            return found.x.copy(), found.prices.copy()
        self.fallbacks += 1
        status[:], columns = self.first_statuses(), self.matrix.shape[1]
        (cost, low, high), rows = numbers[:, :columns], numbers[1:, columns:]
        program = library.Program(cost, 0 * cost, low, high, self.matrix, *rows)
        solution = library.optimum(program, self.fall_back)
        if self._ties:
            solution = break_ties(program, solution, self._ties, self.fall_back)
        return np.append(solution.x, self.matrix @ solution.x), solution.duals


def _table(length: int, **fields: str) -> Array:
    return np.zeros(length, np.dtype(list(fields.items()), align=True))
