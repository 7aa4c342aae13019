"""A sparsity pattern as a bipartite graph of rows and columns."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.sparse import checked_sparse, compressed_arrays, require_square, to_scipy
from cccg._types import Array, MatrixLike, Sparse


class Lists(NamedTuple):
    """For each row its columns, or for each column its rows."""

    ptr: Array
    idx: Array

    @property
    def lengths(self) -> Array:
        return np.diff(self.ptr)

    @property
    def longest(self) -> int:
        return int(self.lengths.max(initial=0))

    def owners(self) -> Array:
        """For each entry, the list that it is in."""
        return np.repeat(np.arange(self.ptr.size - 1, dtype=np.int32), self.lengths)


def _by_other_side(lists: Lists, count: int, values: Array) -> Sparse:
    return to_scipy(*lists, values, (lists.ptr.size - 1, count)).tocsc()


def transposed(lists: Lists, count: int) -> Lists:
    """The `count` sorted lists of the other side."""
    other = _by_other_side(lists, count, np.zeros(lists.idx.size, bool))
    return Lists(other.indptr.astype(np.int64), other.indices.astype(np.int32, copy=False))


class Pattern:
    """Either side is computed from the other on first use."""

    def __init__(
        self, shape: tuple[int, int], rows: Lists | None = None, columns: Lists | None = None
    ) -> None:
        self.shape = shape
        vars(self).update((k, v) for k, v in (("rows", rows), ("columns", columns)) if v)

    @cached_property
    def rows(self) -> Lists:
        return transposed(self.columns, self.shape[0])

    @cached_property
    def columns(self) -> Lists:
        return transposed(self.rows, self.shape[1])

    @cached_property
    def by_columns(self) -> Array:
        """For each entry in column order, its place in row order."""
        places = np.arange(self.nnz, dtype=np.int64)
        return _by_other_side(self.rows, self.shape[1], places).data

    @property
    def nnz(self) -> int:
        return (vars(self).get("rows") or self.columns).idx.size

    @cached_property
    def T(self) -> "Pattern":
        return Pattern(self.shape[::-1], vars(self).get("columns"), vars(self).get("rows"))

    def with_values(self, values: Array) -> Sparse:
        """A CSR array of its own, with these values in row order."""
        return to_scipy(self.rows.ptr.copy(), self.rows.idx.copy(), values, self.shape)


def check_pattern(A: MatrixLike) -> Pattern:
    if isinstance(A, Pattern):
        return A
    if sp.issparse(A) and A.format == "dia":
        # SciPy drops a DIA matrix's stored zeros when it converts it.
        A = sp.dia_array((np.ones(A.data.shape, bool), A.offsets), shape=A.shape)
    sparse = checked_sparse(A, "the pattern")
    ptr, idx, _ = compressed_arrays(sparse, with_values=False)
    lists = Lists(ptr.copy(), idx.copy())
    if sparse.format == "csc":
        return Pattern(sparse.shape, columns=lists)
    return Pattern(sparse.shape, rows=lists)


def symmetrized(pattern: Pattern) -> Pattern:
    """The pattern of P + Pᵀ, so that one triangle is enough."""
    require_square(pattern, "a symmetric pattern")
    if all(map(np.array_equal, pattern.rows, pattern.columns)):
        return pattern
    P = pattern.with_values(np.ones(pattern.nnz, bool))
    return check_pattern(P + P.T)
