"""The complete factor P·A·Pᵀ = L·D·Lᴴ, a row at a time (Liu 1986), for little fill.

Row i of L solves a triangular system, whose pattern is the paths up the elimination tree from the
entries of A's row. Two calls do everything, where the supernodal factor prepares with a dozen.
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import fused_kernel, kernel
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import Matrix
from cccg._system.product import Rows, rows_of
from cccg._types import EPSILON, NONE, Array
from cccg.factor.columns import Columns

_SUPERNODES, _SUPERNODES_PER_ROW = 2e5, 100
_LEAST_PIVOT = 1e-290
"""Nothing is scaled here, so a smaller one may have lost digits to underflow."""


class RowAnalysis(NamedTuple):
    perm: Array
    position: Array
    parent: Array
    start: Array
    """Of each column of L below its diagonal, and of the end."""

    @property
    def entries(self) -> int:
        """Below the diagonal."""
        return int(self.start[-1])


@kernel
def _count_by_rows(
    ptr: Array, idx: Array, found: RowAnalysis, seen: Array, most_flops: float
) -> bool:
    perm, position, parent, start = found
    for i in range(perm.size):
        position[perm[i]] = i
    flops = start[0] = 0
    for i in range(perm.size):
        parent[i], seen[i], start[i + 1] = NONE, i, 0
        for p in range(ptr[perm[i]], ptr[perm[i] + 1]):
            j = min(position[idx[p]], i)
            while seen[j] != i:
                if parent[j] == NONE:
                    parent[j] = i
                seen[j] = i
                start[j + 1] += 1
                flops += 2 * start[j + 1]
                j = parent[j]
        if flops > most_flops * min(0.1 + i / perm.size, 1.0):
            return False
    for j in range(perm.size):
        start[j + 1] += start[j]
    return True


def break_even(n: int) -> float:
    """The operations from which supernodes repay their preparations."""
    return _SUPERNODES + _SUPERNODES_PER_ROW * n


def analyse_rows(A: Matrix, perm: Array, most_flops: float) -> RowAnalysis | None:
    """For a symmetric pattern. It gives up once the rows so far have taken more than their share
    of so many operations."""
    position, parent = np.empty((2, A.n), np.int32)
    found = RowAnalysis(perm, position, parent, np.empty(A.n + 1, np.int64))
    return (
        found if _count_by_rows(A.ptr, A.idx, found, np.empty(A.n, np.int32), most_flops) else None
    )


@fused_kernel
def _factor_rows(
    A: Rows, found: RowAnalysis, L: Columns, inverse_d: Array, row: Array, work: Array
) -> bool:
    """Each path is gathered at the front of `paths` and moved to its back, children first."""
    (perm, position, parent, _), paths, seen = found, work[0], work[1]
    for i in range(perm.size):
        seen[i], L.length[i], top = i, 0, perm.size
        for p in range(A.ptr[perm[i]], A.ptr[perm[i] + 1]):
            j, count = position[A.idx[p]], 0
            if j < i:
                row[j] = A.values[p].conjugate()
                while seen[j] != i:
                    paths[count], seen[j] = j, i
                    count, j = count + 1, parent[j]
                for k in range(count - 1, -1, -1):
                    keep_rolled()
                    top -= 1
                    paths[top] = paths[k]
        pivot = A.diagonal[perm[i]]
        for turn in range(top, perm.size):
            j = paths[turn]
            y, end = row[j], L.start[j] + L.length[j]
            for p in range(L.start[j], end):
                keep_rolled()
                row[L.rows[p]] -= L.values[p] * y
            row[j], L.rows[end], L.values[end] = 0, i, y.conjugate() * inverse_d[j]
            pivot -= (L.values[end] * y).real
            L.length[j] += 1
        if not pivot > max(EPSILON * A.diagonal[perm[i]], _LEAST_PIVOT):
            return False
        inverse_d[i] = 1 / pivot
    return True


def factor_by_rows(A: Matrix, found: RowAnalysis) -> tuple[Columns, Array] | None:
    """L and the inverse pivots of A itself, unscaled. None if a pivot is not positive."""
    n, start, dtype = A.n, found.start[:-1], A.values.dtype
    rows, values = np.empty(found.entries, np.int32), np.empty(found.entries, dtype)
    L, inverse_d = Columns(start, start, np.empty(n, np.int32), rows, values), np.empty(n)
    row, work = np.zeros(n, dtype), np.empty((2, n), np.int32)
    return (L, inverse_d) if _factor_rows(rows_of(A), found, L, inverse_d, row, work) else None
