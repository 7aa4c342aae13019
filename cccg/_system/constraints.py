"""Unknowns that an application has fixed: by a unit row, a penalty, or infinity on the diagonal.

With x = known + y, the loads of their values move to the free rows, and A·y = b − A·known is left.
Its right-hand side no longer holds the penalties, so its residual means something. A fixed unknown
that is taken out keeps its number and its diagonal, but is nobody's neighbour.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import check_square
from cccg._system.matrix import Matrix, admit
from cccg._system.survey import HELD, LONE, Survey
from cccg._types import EPSILON, Array, Sparse
from cccg.errors import InputError


class Constraints(NamedTuple):
    fixed: Array
    diagonal: Array
    """Theirs, as a column."""
    is_out: Array
    """Whether each was taken out. The others give way a little, and CG finds how much."""
    rows: Sparse | None = None
    columns: Sparse | None = None
    """Theirs in the given matrix, without the diagonal. None if those are empty."""

    def prescribed(self, b: Array) -> Array:
        return b[self.fixed] / self.diagonal

    def lift(self, b: Array) -> Array:
        """The right-hand side for y."""
        lifted = b.copy()
        lifted[self.fixed] = 0
        if self.columns is not None:
            lifted -= self.columns @ self.prescribed(b)
            lifted[self.fixed[self.is_out]] = 0
        return lifted

    def start(self, x0: Array, b: Array) -> Array:
        """The guess for y. An error of x0 under a penalty would swamp the residual."""
        y = x0.copy()
        y[self.fixed] = self.prescribed(b)
        y[self.fixed] = self._give(y, ~self.is_out)
        return y

    def restore(self, y: Array, b: Array) -> Array:
        """x, in place. What a penalty gives is the reaction there, so it is not left at zero."""
        y[self.fixed] += self.prescribed(b)
        y[self.fixed] += self._give(y, self.is_out)
        return y

    def _give(self, x: Array, wanted: Array) -> Array | float:
        return 0.0 if self.rows is None else -(self.rows @ x) / self.diagonal * wanted[:, None]


def _entries(A: Sparse, is_kept: Array) -> Sparse:
    kept = A.copy()
    kept.data[~is_kept] = 0
    kept.eliminate_zeros()
    return kept


def _row_of_entries(A: Sparse) -> Array:
    return np.repeat(np.arange(A.shape[0], dtype=np.int32), np.diff(A.indptr))


def taken_out(A: Sparse, unknowns: Array) -> Sparse:
    is_out, rows = np.zeros(A.shape[0], bool), _row_of_entries(A)
    is_out[unknowns] = True
    return _entries(A, (rows == A.indices) | ~(is_out[rows] | is_out[A.indices]))


class Admitted(NamedTuple):
    matrix: Matrix
    given: Sparse | None = None
    """If `matrix` differs from it. It has 1 for an infinite diagonal entry."""
    infinite: Array = np.empty(0, np.int64)
    empty: Array = np.empty(0, np.int64)
    """Those with neither a row nor a column. `matrix` has 1 on their diagonal."""


def admit_with_constraints(A: Sparse, threads: int = 1) -> Admitted:
    """Also takes infinite diagonal entries, empty rows, and unit rows that left their columns."""
    try:
        return Admitted(admit(A, threads))
    except InputError:
        given = check_square(A).copy()
        rows, diagonal = _row_of_entries(given), given.diagonal()
        lengths, is_infinite = np.diff(given.indptr), diagonal == np.inf
        given.data[(rows == given.indices) & is_infinite[rows]] = 1
        is_out = is_infinite | ((lengths == 1) & (diagonal != 0))
        is_empty = (lengths == 0) & (np.bincount(given.indices, minlength=lengths.size) == 0)
        # The end row of a stored triangle looks like a unit row too.
        is_triangle = (rows < given.indices).any() != (rows > given.indices).any()
        if is_triangle or not (is_out | is_empty).any() or not np.isfinite(given.data).all():
            raise
    free = taken_out(given, is_out) + sp.diags_array(is_empty.astype(float))
    return Admitted(admit(free), given, np.flatnonzero(is_infinite), np.flatnonzero(is_empty))


def without_penalties(admitted: Admitted, seen: Survey) -> Admitted:
    """Takes out each unknown whose penalty leaves it no give that its neighbours could feel."""
    A, held = admitted.matrix.to_scipy(), np.flatnonzero(seen.kinds == HELD)
    rows, diagonal = A[held].tocoo(), admitted.matrix.diagonal
    sizes = abs(rows.data) * (held[rows.row] != rows.col)
    give = sizes / diagonal[held[rows.row]] * np.maximum(1, sizes / diagonal[rows.col])
    rigid = held[np.bincount(rows.row, give, held.size) <= EPSILON]
    if not rigid.size:
        return admitted
    given = A if admitted.given is None else admitted.given
    return admitted._replace(matrix=admit(taken_out(A, rigid)), given=given)


def find_constraints(admitted: Admitted, seen: Survey) -> Constraints | None:
    A, given, count = admitted.matrix, admitted.given, seen.counts[HELD] + seen.counts[LONE]
    if count == admitted.empty.size or (count == A.n and given is None):
        return None
    is_fixed = seen.kinds >= HELD
    is_fixed[admitted.empty] = False
    fixed = np.flatnonzero(is_fixed)
    diagonal, is_out = A.diagonal[fixed, None], seen.kinds[fixed] == LONE
    if given is None and is_out.all():
        return Constraints(fixed, diagonal, is_out)
    diagonal[np.searchsorted(fixed, admitted.infinite)] = np.inf
    given = A.to_scipy() if given is None else given
    rows, columns = given[fixed], given[:, fixed]
    rows = _entries(rows, fixed[_row_of_entries(rows)] != rows.indices)
    columns = _entries(columns, _row_of_entries(columns) != fixed[columns.indices])
    return Constraints(fixed, diagonal, is_out, rows, columns)
