"""Any square matrix by rows, as kernels take it, and changes to its diagonal."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import compressed_arrays, row_of_entries, to_scipy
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
    if (empty := np.flatnonzero(np.diff(A.indptr) == 0)).size:
        entries = A.tocoo()
        places = np.append(entries.row, empty), np.append(entries.col, empty)
        A = sp.coo_array((np.append(entries.data, np.zeros(empty.size)), places), A.shape)
    return Rows(*compressed_arrays(A), np.ascontiguousarray(A.diagonal().real))


def as_sparse(A: Rows) -> Sparse:
    return to_scipy(A.ptr, A.idx, A.values, (A.diagonal.size, A.diagonal.size))


def adjoint_of(A: Rows) -> Rows:
    return stored_rows(as_sparse(A).conj().T.tocsr())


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


def anchored(A: Matrix, anchors: Array) -> Matrix:
    if not anchors.size:
        return A
    return Matrix(*anchored_rows(rows_of(A), anchors), A.symmetric_pattern, A.asymmetry)
