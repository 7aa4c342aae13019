"""Unknowns that an application has fixed: by a unit row, a penalty, or infinity on the diagonal.

With x = known + y, the loads of their values move to the free rows, and A·y = b − A·known is left.
Its right-hand side no longer holds the penalties, so its residual means something. A fixed unknown
that is taken out keeps its number and its diagonal, but is nobody's neighbour.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import check_square, row_of_entries
from cccg._system.matrix import Matrix, admit, require_finite
from cccg._system.rows import RowSums
from cccg._system.symmetric import SymmetricMatrix, admit_symmetric
from cccg._types import EPSILON, Array, Sparse
from cccg.errors import InputError, NotSymmetricError

_HOLD = 1e-4
"""A diagonal entry is a penalty if the rest of its row is at most this share of it."""


class FixedUnknowns(NamedTuple):
    unknowns: Array
    diagonal: Array
    """Theirs, as a column."""
    is_out: Array
    """Whether each was taken out. The others give way a little, and CG finds how much."""
    rows: Sparse | None = None
    columns: Sparse | None = None
    """Theirs in the given matrix, without the diagonal. None if those are empty."""

    def prescribed(self, b: Array) -> Array:
        return b[self.unknowns] / self.diagonal

    def lift(self, b: Array) -> Array:
        """The right-hand side for y."""
        lifted = b.copy()
        lifted[self.unknowns] = 0
        if self.columns is not None:
            lifted -= self.columns @ self.prescribed(b)
            lifted[self.unknowns[self.is_out]] = 0
        return lifted

    def start(self, x0: Array, b: Array) -> Array:
        """The guess for y. An error of x0 under a penalty would swamp the residual."""
        y = x0.copy()
        y[self.unknowns] = self.prescribed(b)
        y[self.unknowns] = self._give(y, ~self.is_out)
        return y

    def restore(self, y: Array, b: Array) -> Array:
        """x, in place. What a penalty gives is the reaction there, so it is not left at zero."""
        y[self.unknowns] += self.prescribed(b)
        y[self.unknowns] += self._give(y, self.is_out)
        return y

    def adjoint(self) -> "FixedUnknowns":
        if self.rows is None or self.columns is None:
            return self
        rows, columns = self.columns.conj().T, self.rows.conj().T
        return self._replace(diagonal=self.diagonal.conj(), rows=rows, columns=columns)

    def _give(self, x: Array, wanted: Array) -> Array | float:
        return 0.0 if self.rows is None else -(self.rows @ x) / self.diagonal * wanted[:, None]


def _drop_entries(A: Sparse, is_dropped: Array) -> None:
    A.data[is_dropped] = 0
    A.eliminate_zeros()


def _taken_out(A: Sparse, unknowns: Array) -> Sparse:
    is_out, rows = np.zeros(A.shape[0], bool), row_of_entries(A.indptr)
    is_out[unknowns] = True
    _drop_entries(rest := A.copy(), (rows != A.indices) & (is_out[rows] | is_out[A.indices]))
    return rest


def with_finite_diagonal(A: Sparse) -> tuple[Sparse, Array]:
    """A as tidy CSR, in which each infinite diagonal entry has become a unit row; and where."""
    A = check_square(A)
    is_infinite = A.diagonal() == np.inf
    if is_infinite.any():
        A, rows = A.copy(), row_of_entries(A.indptr)
        A.data[(rows == A.indices) & is_infinite[rows]] = 1
    require_finite(A)
    return _taken_out(A, is_infinite) if is_infinite.any() else A, np.flatnonzero(is_infinite)


class Admitted(NamedTuple):
    matrix: Matrix
    given: Sparse | None = None
    """If `matrix` differs from it. It has unit rows for the infinite and the empty ones."""
    infinite: Array = np.empty(0, np.int64)
    empty: Array = np.empty(0, np.int64)
    """Those with neither a row nor a column."""


def with_positive_diagonal(A: Sparse) -> tuple[Sparse, Array | None]:
    """Negating the rows with a negative diagonal entry makes a negative definite system a positive
    one with the same x. Also returns the sign of each row as a column, unless none changed."""
    if not (is_negative := A.diagonal().real < 0).any():
        return A, None
    A, signs = check_square(A).copy(), np.where(is_negative, -1.0, 1.0)
    np.negative(A.data, out=A.data, where=is_negative.repeat(np.diff(A.indptr)))
    return A, signs[:, None]


def _unit_rows(A: Sparse) -> Array:
    """Whether each row holds its diagonal entry alone."""
    return (np.diff(A.indptr) == 1) & (A.diagonal() != 0)


def symmetric_with_fixed(A: Sparse, threads: int) -> tuple[SymmetricMatrix, FixedUnknowns | None]:
    """Also takes unit rows that left their columns. A is finite and sorted CSR."""
    try:
        return admit_symmetric(A, threads), None
    except NotSymmetricError:
        if not (is_out := _unit_rows(A)).any():
            raise
    matrix = admit_symmetric(_taken_out(A, is_out), threads)
    return matrix, find_fixed(Admitted(matrix, A), np.flatnonzero(is_out))


def admit_with_fixed(A: Sparse, threads: int = 1) -> Admitted:
    """Also takes infinite diagonal entries, empty rows, and unit rows that left their columns."""
    try:
        return Admitted(admit(A, threads))
    except InputError as error:
        refusal = error
    given, infinite = with_finite_diagonal(A)
    rows, lengths = row_of_entries(given.indptr), np.diff(given.indptr)
    is_out = _unit_rows(given)
    is_empty = (lengths == 0) & (np.bincount(given.indices, minlength=lengths.size) == 0)
    # The end row of a stored triangle looks like a unit row too.
    is_triangle = (rows < given.indices).any() != (rows > given.indices).any()
    if not infinite.size and (is_triangle or not (is_out | is_empty).any()):
        raise refusal
    if is_empty.any():
        given = given + sp.diags_array(is_empty.astype(float))
    return Admitted(admit(_taken_out(given, is_out)), given, infinite, np.flatnonzero(is_empty))


def held_unknowns(A: Matrix, sums: RowSums) -> Array:
    """Those whose row is all but its diagonal entry."""
    return np.flatnonzero(sums.gross <= (1 + _HOLD) * A.diagonal)


def without_penalties(admitted: Admitted, held: Array) -> Admitted:
    """Takes out each unknown whose penalty leaves it no give that its neighbours could feel."""
    ptr, diagonal = admitted.matrix.ptr, admitted.matrix.diagonal
    if not (held := held[ptr[held + 1] - ptr[held] > 1]).size:
        return admitted
    rows = (A := admitted.matrix.to_scipy())[held]
    own = held[row_of_entries(rows.indptr)]
    sizes = abs(rows.data) * (own != rows.indices)
    give = sizes / diagonal[own] * np.maximum(1, sizes / diagonal[rows.indices])
    rigid = held[np.add.reduceat(give, rows.indptr[:-1]) <= EPSILON]
    if not rigid.size:
        return admitted
    given = A if admitted.given is None else admitted.given
    return admitted._replace(matrix=admit(_taken_out(A, rigid)), given=given)


def find_fixed(admitted: Admitted, held: Array) -> FixedUnknowns | None:
    A, given = admitted.matrix, admitted.given
    if held.size == admitted.empty.size or (held.size == A.n and given is None):
        return None
    fixed = np.setdiff1d(held, admitted.empty, assume_unique=True)
    diagonal, is_out = A.diagonal[fixed, None], A.ptr[fixed + 1] - A.ptr[fixed] == 1
    if given is None and is_out.all():
        return FixedUnknowns(fixed, diagonal, is_out)
    given = A.to_scipy() if given is None else given
    rows, columns = given[fixed], given[:, fixed]
    _drop_entries(rows, fixed[row_of_entries(rows.indptr)] == rows.indices)
    _drop_entries(columns, row_of_entries(columns.indptr) == fixed[columns.indices])
    return FixedUnknowns(fixed, diagonal, is_out, rows, columns)
