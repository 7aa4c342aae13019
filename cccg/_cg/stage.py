"""A matrix and one factor of it, laid out for the compiled loop."""

from functools import cached_property

import numpy as np

from cccg._cg.passes import Factored, Scaled
from cccg._system.matrix import Matrix
from cccg._types import Array
from cccg.factor.operator import Factor
from cccg.factor.ordered import OrderedMatrix

ROW_WORK = 6
"""The vector passes cost a row as much as this many stored entries."""
LEAST_WORK_PER_THREAD = 30_000


def scaled_team(matrix: Matrix, threads: int) -> int:
    return max(1, min(threads, (matrix.nnz + ROW_WORK * matrix.n) // LEAST_WORK_PER_THREAD))


class Stage:
    """`ordered` is None when the factor is the scaling alone."""

    def __init__(
        self, matrix: Matrix, ordered: OrderedMatrix | None, factor: Factor, notes: dict[str, float]
    ) -> None:
        self.matrix, self.ordered, self.factor = matrix, ordered, factor
        sweeps = 0 if ordered is None else 2 * factor.nnz
        self.notes = notes
        """What "auto" has learnt about this matrix, kept so that no later solve learns it again."""
        self.work_per_step = matrix.nnz + ROW_WORK * matrix.n + sweeps

    @property
    def is_complete(self) -> bool:
        return self.factor.eta >= self.matrix.n - 1

    @cached_property
    def operands(self) -> tuple[Scaled | None, Factored | None]:
        A, ordered, F = self.matrix, self.ordered, self.factor
        if ordered is None or F._columns is None:
            return Scaled(A.ptr, A.idx, A.values, A.diagonal, F._inverse_d), None
        diagonal = A.diagonal if ordered.position is ordered.perm else A.diagonal[ordered.perm]
        return None, Factored(ordered.triangle, F._columns, F._inverse_d, diagonal, ordered.parts)

    def shares(self, threads: int) -> Array:
        """The row bounds of each member of the team, which has as many members as pay."""
        A = self.matrix
        if self.ordered is None:
            size = scaled_team(A, threads)
            by_entries = np.searchsorted(A.ptr, np.arange(size + 1) * A.nnz // size)
            bounds = (3 * by_entries + np.arange(size + 1) * A.n // size) // 4
        else:
            parts = self.ordered.parts
            size = max(1, min(threads, parts.size - 1, self.work_per_step // LEAST_WORK_PER_THREAD))
            bounds = parts[np.arange(size + 1) * (parts.size - 1) // size]
        bounds[-1] = A.n
        return bounds.astype(np.int64)
