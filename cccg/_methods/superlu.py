"""SciPy's SuperLU: for any matrix, and for a small definite one, so that nothing compiles."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import SuperLU, splu

from cccg._check.sparse import row_of_entries, to_scipy
from cccg._methods.condition import Factored, condition_of
from cccg._methods.contract import Use
from cccg._methods.direct import Direct
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows, anchored_rows
from cccg._system.system import System
from cccg._types import EPSILON, Array, Sparse
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.build import growing_shifts

_WITHOUT_PIVOTING = {
    "permc_spec": "MMD_AT_PLUS_A",
    "diag_pivot_thresh": 0,
    "options": {"SymmetricMode": True},
}
_MOST_SWEEPS = 10
_BEYOND_ROUNDING = 1e3 / EPSILON
"""A larger inverse comes from a pivot that is zero but for luck. It would blow rounding up."""


def _factored(A: Sparse, added: Array, **options: Any) -> SuperLU | None:
    """None if a pivot is exactly zero."""
    try:
        return splu(sp.csc_array(A + sp.diags_array(added)) if added.any() else A, **options)
    except RuntimeError:
        return None


def by_superlu_if_definite(system: System, A: Matrix, most_shift: float, use: Use) -> Direct:
    """Without pivoting, the pivots have the signs of the eigenvalues."""
    columns = sp.csc_array((A.values.conj(), A.idx, A.ptr.astype(np.int32)), (A.n, A.n))
    for shift in growing_shifts(True, most_shift):
        lu = _factored(columns, shift * A.diagonal, **_WITHOUT_PIVOTING)
        if lu and (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal().real > 0).all():
            factor = Factored(lu.solve, A.scale[:, None], A.scale[:, None], shift)
            return Direct(system, factor, condition_of(system, factor, wants_norm=not use.is_once))
    raise NotPositiveDefiniteError("A is not positive definite: a pivot is negative")


def _equilibrated(A: Rows) -> tuple[Sparse, Array, Array]:
    """R·A·C, R and C: powers of two that bring the largest entry of each row and column near 1
    (Ruiz 2001)."""
    n, rows, values = A.diagonal.size, row_of_entries(A.ptr), A.values
    scales = np.ones((2, n))
    for _ in range(_MOST_SWEEPS):
        sizes, largest = abs(values), np.zeros((2, n))
        largest[0] = np.maximum.reduceat(sizes, A.ptr[:-1])
        np.maximum.at(largest[1], A.idx, sizes)
        if not (exponents := np.frexp(largest)[1] // 2).any():
            break
        scales *= (change := np.ldexp(1.0, -exponents))
        values = values * change[0, rows] * change[1, A.idx]
    return to_scipy(A.ptr, A.idx, values, (n, n)).tocsc(), scales[0, :, None], scales[1, :, None]


def _solve_scaled(lu: SuperLU, before: Array, after: Array, trans: str, r: Array) -> Array:
    return after * lu.solve(before * r, trans)


def by_superlu(system: System, permc_spec: str | None) -> Direct:
    """With partial pivoting. A singular matrix is shifted a little, so that x stays finite."""
    rows = anchored_rows(system.judged, system.null.anchors) if system.null else system.given
    A, row_scale, column_scale = _equilibrated(rows)
    for shift in growing_shifts(True):
        if not (lu := _factored(A, np.full(system.n, shift), permc_spec=permc_spec)):
            continue
        inverse = partial(_solve_scaled, lu, row_scale, column_scale, "N")
        adjoint = partial(_solve_scaled, lu, column_scale, row_scale, "H")
        factor = Factored(inverse, row_scale, column_scale, shift, adjoint)
        condition = condition_of(system, factor, wants_norm=True)
        if shift or not condition.flaw or condition.inverse_norm < _BEYOND_ROUNDING:
            break
    return Direct(system, factor, condition)
