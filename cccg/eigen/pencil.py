"""K and M, checked, with their products and the sizes that errors are measured against."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._cached import cached_property
from cccg._check.sparse import MAX_ORDER, check_square, compressed_arrays
from cccg._jit import kernel
from cccg._jit.team import share_out
from cccg._system.matrix import (
    Matrix,
    check_symmetry,
    hermitian_part,
    matrix_if_tidy,
    require_finite,
)
from cccg._system.mirrors import ASYMMETRY_OF_DOUBLES
from cccg._system.product import times
from cccg._system.rows import Rows, row_sums, rows_of, stored_rows
from cccg._types import EPSILON, Array, Sparse
from cccg.eigen.blocks import adjoint, combined, inner_products
from cccg.errors import InputError

_NUDGE = 1e-13
"""A few hundred roundings."""
_LARGEST = 1e120
"""Of the eigenvalues, and of their reciprocals."""


@dataclass(frozen=True, eq=False)
class Hermitian(Matrix):
    """Unlike a plain `Matrix`, it may have any diagonal."""

    threads: int = 1

    @cached_property
    def gross(self) -> Array:
        """Σⱼ |aᵢⱼ| of each row."""
        has_empty_row = not np.diff(self.ptr).all()
        rows = stored_rows(self.to_scipy()) if has_empty_row else rows_of(self)
        return row_sums(rows, self.threads).gross

    @cached_property
    def is_diagonal(self) -> bool:
        return self.nnz == np.count_nonzero(self.diagonal)

    @cached_property
    def is_identity(self) -> bool:
        return self.is_diagonal and bool((self.diagonal == 1).all())

    def __matmul__(self, X: Array) -> Array:
        """For the identity that is X itself, and no copy."""
        return X if self.is_identity else times(rows_of(self), X, self.threads)

    def __neg__(self) -> "Hermitian":
        return replace(self, values=-self.values, diagonal=-self.diagonal)


def hermitian_of(A: Sparse, threads: int) -> Hermitian:
    """For a CSR matrix that is known to be so."""
    diagonal = np.ascontiguousarray(A.diagonal().real)
    return Hermitian(*compressed_arrays(A), diagonal, True, threads=threads)


def _admit(A: Sparse, name: str, threads: int) -> Hermitian:
    """What rounding has left of an asymmetry is averaged away."""
    if tidy := matrix_if_tidy(A, threads) or matrix_if_tidy(A := check_square(A), threads):
        tidy = hermitian_part(tidy) if tidy.asymmetry > ASYMMETRY_OF_DOUBLES else tidy
        return Hermitian(tidy.ptr, tidy.idx, tidy.values, tidy.diagonal, True, threads=threads)
    require_finite(A, name)
    check_symmetry(A, name)
    return hermitian_of((half := A / 2) + half.conj().T, threads)


@kernel
def _merge_rows(K: Rows, M: Rows, shift: float, out: Rows, first: int, end: int) -> None:
    """With no room in `out`, it only writes the length of each row into ``out.ptr``."""
    writes = out.idx.size > 0
    for i in range(first, end):
        p, q, place = K.ptr[i], M.ptr[i], out.ptr[i] if writes else 0
        while p < K.ptr[i + 1] or q < M.ptr[i + 1]:
            in_K = K.idx[p] if p < K.ptr[i + 1] else MAX_ORDER
            in_M = M.idx[q] if q < M.ptr[i + 1] else MAX_ORDER
            if writes:
                value = K.values[p] if in_K <= in_M else 0.0
                out.values[place] = value - shift * M.values[q] if in_M <= in_K else value
                out.idx[place] = min(in_K, in_M)
            p, q, place = p + (in_K <= in_M), q + (in_M <= in_K), place + 1
        if not writes:
            out.ptr[i + 1] = place


@dataclass(frozen=True)
class Pencil:
    """K·x = λ·M·x, where both are Hermitian and of one type, and M has no negative eigenvalue."""

    K: Hermitian
    M: Hermitian
    is_mass_singular: bool = False

    @property
    def n(self) -> int:
        return self.K.n

    @property
    def dtype(self) -> Any:
        return self.K.values.dtype

    @property
    def threads(self) -> int:
        return self.K.threads

    @cached_property
    def _row_ratios(self) -> Array:
        are_both = (self.K.gross > 0) & (self.M.gross > 0)
        return self.K.gross[are_both] / self.M.gross[are_both] if are_both.any() else np.ones(1)

    @cached_property
    def typical(self) -> float:
        """K over M in the median row: the size of a high eigenvalue, whatever penalties K has."""
        return float(np.median(self._row_ratios))

    @cached_property
    def softest(self) -> float:
        """The same in the row where it is least."""
        return float(self._row_ratios.min())

    def nudge(self, shift: float) -> float:
        """So far from an eigenvalue, a shift leaves no zero pivot as a rule."""
        return _NUDGE * (abs(shift) + self.softest)

    def orthonormalized(self, X: Array, locked: Array) -> Array:
        """For columns that nearly are. Each changes by the locked ones and those before it."""
        gram = inner_products([locked, X], self.M @ X, self.threads)
        along, own = np.split(gram, [locked.shape[1]])
        # The root is triangular, as Cholesky's is, but is found even if a column is spoilt.
        squares, U = np.linalg.eigh(own - adjoint(along) @ along)
        root = np.sqrt(np.maximum(squares, EPSILON))[:, None] * adjoint(U)
        turn = np.linalg.inv(np.linalg.qr(root, mode="r"))
        return combined([locked, X], np.vstack([-along @ turn, turn]), self.threads)

    def shifted(self, shift: float) -> Matrix:
        """K − shift·M. It stores an entry wherever either does, so all shifts share one pattern."""
        K, M, ptr = rows_of(self.K), rows_of(self.M), self._union_ptr
        out = Rows(ptr, np.empty(ptr[-1], np.int32), np.empty(ptr[-1], self.dtype), K.diagonal)
        share_out(partial(_merge_rows, K, M, float(shift), out), self.n, 2 * ptr[-1], self.threads)
        diagonal = K.diagonal - shift * M.diagonal
        return Matrix(*out[:3], diagonal, True)

    @cached_property
    def _union_ptr(self) -> Array:
        K, M, ptr = rows_of(self.K), rows_of(self.M), np.zeros(self.n + 1, np.int64)
        count = partial(_merge_rows, K, M, 0.0, Rows(ptr, K.idx[:0], K.values[:0], K.diagonal))
        share_out(count, self.n, K.idx.size, self.threads)
        return ptr.cumsum()


def check_pencil(K: Sparse, M: Sparse | None, threads: int) -> Pencil:
    M = sp.eye_array(K.shape[0], format="csr") if M is None else M
    if M.shape != K.shape:
        raise InputError(f"A and M differ in shape: {K.shape} and {M.shape}")
    both = [_admit(K, "A", threads), _admit(M, "M", threads)]
    if both[0].is_complex != both[1].is_complex:
        both = [replace(each, values=each.values.astype(complex)) for each in both]
    if (is_void := (both[0].gross == 0) & (both[1].gross == 0)).any():
        raise InputError(
            f"row {is_void.argmax()} is empty in both A and M, so every number is an eigenvalue; "
            "remove that unknown"
        )
    if not 1 / _LARGEST < (pencil := Pencil(both[0], both[1])).typical < _LARGEST:
        raise InputError(
            f"the eigenvalues are of the order {pencil.typical:.0e}, and their squares would not "
            "fit into double precision; scale A or M"
        )
    return pencil
