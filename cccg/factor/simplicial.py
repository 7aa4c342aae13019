"""The complete factor P·A·Pᵀ = L·D·Lᴴ, a row at a time (Liu 1986), for little fill.

Row i of L solves a triangular system, whose pattern is the paths up the elimination tree from the
entries of A's row. Two calls do everything, where the supernodal factor prepares with a dozen. In a
narrow band no tree is needed: the pattern lies in the envelope (Jennings 1966).
"""

from typing import NamedTuple

import numpy as np

from cccg._jit import fused_kernel, fused_step, kernel
from cccg._jit.hints import keep_rolled
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._types import EPSILON, NONE, Array
from cccg.factor.columns import Columns

_SUPERNODES, _SUPERNODES_PER_ROW = 2e5, 100
_LEAST_PIVOT = 1e-290
"""Nothing is scaled here, so a smaller one may have lost digits to underflow."""


class RowAnalysis(NamedTuple):
    perm: Array
    position: Array
    parent: Array
    """Empty if the columns have room for the whole envelope."""
    start: Array
    """Of each column of L below its diagonal, and of the end."""

    @property
    def entries(self) -> int:
        """The room below the diagonal."""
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


@kernel
def _count_envelope(ptr: Array, idx: Array, start: Array, most_flops: float) -> bool:
    n, size = start.size - 1, 0
    for i in range(n):
        start[idx[ptr[i]] + 1] += 1
        size += i - idx[ptr[i]]
        if float(size) ** 2 > most_flops * n:
            return False
    height, flops = 0, 0.0
    for j in range(n):
        height += start[j + 1] - 1
        start[j + 1] = start[j] + height
        flops += height * (height + 1)
    return flops <= most_flops


def analyse_envelope(A: Matrix, most_flops: float) -> RowAnalysis | None:
    """In the natural order, if even a full envelope takes no more than so many operations."""
    start = np.zeros(A.n + 1, np.int64)
    if not _count_envelope(A.ptr, A.idx, start, most_flops):
        return None
    natural = np.arange(A.n, dtype=np.int32)
    return RowAnalysis(natural, natural, natural[:0], start)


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


@fused_step
def _take_entry(L: Columns, inverse_d: Array, row: Array, i: int, j: int) -> float:
    """Move row[j] to L[i, j], and update the rest of the row. Returns what the pivot loses."""
    y, end = row[j], L.start[j] + L.length[j]
    for p in range(L.start[j], end):
        keep_rolled()
        row[L.rows[p]] -= L.values[p] * y
    entry = y.conjugate() * inverse_d[j]
    row[j], L.rows[end], L.values[end] = 0, i, entry
    L.length[j] += 1
    return (entry * y).real


@fused_step
def _is_positive(pivot: float, diagonal: float) -> bool:
    return pivot > max(EPSILON * diagonal, _LEAST_PIVOT)


@fused_kernel
def _factor_envelope(A: Rows, L: Columns, inverse_d: Array, row: Array) -> bool:
    for i in range(row.size):
        p, pivot, L.length[i] = A.ptr[i], A.diagonal[i], 0
        first = A.idx[p]
        while A.idx[p] < i:
            row[A.idx[p]] = A.values[p].conjugate()
            p += 1
        for j in range(first, i):
            keep_rolled()
            if row[j] != 0:
                pivot -= _take_entry(L, inverse_d, row, i, j)
        if not _is_positive(pivot, A.diagonal[i]):
            return False
        inverse_d[i] = 1 / pivot
    return True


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
            pivot -= _take_entry(L, inverse_d, row, i, paths[turn])
        if not _is_positive(pivot, A.diagonal[perm[i]]):
            return False
        inverse_d[i] = 1 / pivot
    return True


def factor_by_rows(A: Matrix, found: RowAnalysis) -> tuple[Columns, Array] | None:
    """L and the inverse pivots of A itself, unscaled. None if a pivot is not positive."""
    n, start, dtype = A.n, found.start[:-1], A.values.dtype
    rows, values = np.empty(found.entries, np.int32), np.empty(found.entries, dtype)
    L, inverse_d = Columns(start, start, np.empty(n, np.int32), rows, values), np.empty(n)
    row = np.zeros(n, dtype)
    if found.parent.size:
        is_done = _factor_rows(rows_of(A), found, L, inverse_d, row, np.empty((2, n), np.int32))
    else:
        is_done = _factor_envelope(rows_of(A), L, inverse_d, row)
    return (L, inverse_d) if is_done else None
