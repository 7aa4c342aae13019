"""A sparsity pattern as a bipartite graph of rows and columns."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.sparse import checked_sparse, compressed_arrays, require_square, to_scipy
from cccg._jit import kernel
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


@kernel
def _transpose(lists: Lists, out: Lists, origin: Array | None) -> None:
    """`out.ptr` has one spare element, so that it can serve as the cursors."""
    for p in range(lists.idx.size):
        out.ptr[lists.idx[p] + 2] += 1
    for j in range(2, out.ptr.size):
        out.ptr[j] += out.ptr[j - 1]
    for i in range(lists.ptr.size - 1):
        for p in range(lists.ptr[i], lists.ptr[i + 1]):
            q = out.ptr[lists.idx[p] + 1]
            out.ptr[lists.idx[p] + 1] = q + 1
            out.idx[q] = i
            if origin is not None:
                origin[q] = p


def transposed(lists: Lists, count: int, origin: Array | None = None) -> Lists:
    """The `count` sorted lists of the other side. `origin` receives where each entry came from."""
    out = Lists(np.zeros(count + 2, np.int64), np.empty(lists.idx.size, np.int32))
    _transpose(lists, out, origin)
    return Lists(out.ptr[:-1], out.idx)


class Pattern:
    """Either side is computed from the other on first use."""

    def __init__(
        self, shape: tuple[int, int], rows: Lists | None = None, columns: Lists | None = None
    ) -> None:
        self.shape = shape
        vars(self).update(
            {k: v for k, v in (("rows", rows), ("columns", columns)) if v is not None}
        )

    @cached_property
    def rows(self) -> Lists:
        return transposed(self.columns, self.shape[0])

    @cached_property
    def columns(self) -> Lists:
        return transposed(self.rows, self.shape[1])

    @cached_property
    def by_columns(self) -> Array:
        """For each entry in column order, its place in row order."""
        origin = np.empty(self.rows.idx.size, np.int64)
        transposed(self.rows, self.shape[1], origin)
        return origin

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
