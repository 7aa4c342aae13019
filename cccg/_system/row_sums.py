"""The sum of each row of A, and that of its sizes, in one pass."""

from typing import NamedTuple

import numpy as np

from cccg._check.sparse import SMALL_ORDER
from cccg._jit import fast_kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.rows import Rows
from cccg._types import Array


class RowSums(NamedTuple):
    net: Array
    """|Σⱼ aᵢⱼ|."""
    gross: Array
    """Σⱼ |aᵢⱼ|."""


@fast_kernel
def _add_rows(A: Rows, out: RowSums, first: int, end: int) -> None:
    for i in range(first, end):
        net, gross = 0 * A.values[A.ptr[i]], 0.0
        for p in range(A.ptr[i], A.ptr[i + 1]):
            keep_rolled()
            net, gross = net + A.values[p], gross + abs(A.values[p])
        out.net[i], out.gross[i] = abs(net), gross


def row_sums(A: Rows, threads: int = 1) -> RowSums:
    """Every row of A must store an entry."""
    n = A.ptr.size - 1
    if n < SMALL_ORDER:
        with np.errstate(over="ignore"):
            net, gross = (np.add.reduceat(v, A.ptr[:-1]) for v in (A.values, abs(A.values)))
        return RowSums(abs(net), gross)
    out = RowSums(*np.empty((2, n)))
    share_out(lambda *rows: _add_rows(A, out, *rows), n, A.idx.size + 4 * n, threads)
    return out
