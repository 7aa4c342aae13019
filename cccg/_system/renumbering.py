"""A[perm][:, perm] with sorted rows, and no sorting: it is written column by column."""

import numpy as np

from cccg._check.vectors import invert
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.team import run_each
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, rows_of
from cccg._types import Array

_AHEAD = 8


@kernel
def _deal_columns(A: Rows, columns: Array, position: Array, out: Rows, direction: int) -> None:
    """`out.ptr` is the next free place of each row, which fills from one end or the other."""
    last = columns.size - 1
    for turn in range(columns.size):
        k = turn if direction > 0 else last - turn
        prefetch(A.ptr, columns[min(max(k + 2 * direction * _AHEAD, 0), last)])
        soon = A.ptr[columns[min(max(k + direction * _AHEAD, 0), last)]]
        prefetch(A.idx, soon)
        prefetch(A.values, soon)
        prefetch(A.values, soon + 7)
        j = position[columns[k]]
        for p in range(A.ptr[columns[k]], A.ptr[columns[k] + 1]):
            keep_rolled()
            i = position[A.idx[p]]
            out.idx[out.ptr[i]], out.values[out.ptr[i]] = j, A.values[p].conjugate()
            out.ptr[i] += direction


def renumbered(A: Matrix, perm: Array, threads: int) -> Matrix:
    """For a symmetric pattern. Two threads fill the rows from both ends."""
    ptr, position, halves = np.zeros_like(A.ptr), invert(perm), np.array_split(perm, 2)
    np.cumsum(np.diff(A.ptr)[perm], out=ptr[1:])
    out = Rows(ptr, np.empty_like(A.idx), np.empty_like(A.values), A.diagonal[perm])

    def deal(half: int) -> None:
        cursors = out._replace(ptr=ptr[1:] - 1 if half else ptr[:-1].copy())
        _deal_columns(rows_of(A), halves[half], position, cursors, -1 if half else 1)

    run_each(deal, 2, 5 * A.nnz, threads)
    return Matrix(*out, symmetric_pattern=True)
