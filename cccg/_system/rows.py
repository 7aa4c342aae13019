"""Any square matrix by rows, as kernels take it; its row sums, and changes to its diagonal."""

from typing import NamedTuple

import numpy as np

from cccg._check.sparse import SMALL_ORDER, compressed_arrays, row_of_entries, to_scipy
from cccg._jit import fast_kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._types import Array, Sparse


class Rows(NamedTuple):
    ptr: Array
    idx: Array
    values: Array
    diagonal: Array


def rows_of(A: Matrix) -> Rows:
    return Rows(A.ptr, A.idx, A.values, A.diagonal)


def stored_rows(A: Sparse) -> Rows:
    """Of a CSR matrix. An empty row gets a stored zero."""
    ptr, idx, values = compressed_arrays(A)
    if (empty := np.flatnonzero(is_empty := np.diff(ptr) == 0)).size:
        idx, values = np.insert(idx, ptr[empty], empty), np.insert(values, ptr[empty], 0)
        ptr = ptr + np.append(0, is_empty.cumsum())
    return Rows(ptr, idx, values, np.ascontiguousarray(A.diagonal().real))


def adjoint_of(A: Rows) -> Rows:
    return stored_rows(to_scipy(*A[:3], (A.diagonal.size, A.diagonal.size)).conj().T.tocsr())


def with_diagonal_added(A: Rows, added: Array) -> Rows:
    """Only where a diagonal entry is stored."""
    values, places = A.values.copy(), np.flatnonzero(A.idx == row_of_entries(A.ptr))
    values[places] += added[A.idx[places]]
    return Rows(A.ptr, A.idx, values, A.diagonal + added)


def anchored_rows(A: Rows, anchors: Array) -> Rows:
    """Doubling the diagonal at the anchors of a null space makes A regular, and keeps one of the
    solutions for any balanced load."""
    added = np.zeros(A.diagonal.size)
    added[anchors] = A.diagonal[anchors]
    return with_diagonal_added(A, added)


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
    if (n := A.diagonal.size) < SMALL_ORDER:
        with np.errstate(over="ignore"):
            net, gross = (np.add.reduceat(v, A.ptr[:-1]) for v in (A.values, abs(A.values)))
        return RowSums(abs(net), gross)
    out = RowSums(*np.empty((2, n)))
    share_out(lambda *rows: _add_rows(A, out, *rows), n, A.idx.size + 4 * n, threads)
    return out
