"""SciPy's SuperLU: for any matrix, and for a small definite one, so that nothing compiles."""

import contextlib
import itertools
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from cccg._check.sparse import row_of_entries, to_scipy
from cccg._methods.cholesky import most_shift
from cccg._methods.condition import Factored, condition_of
from cccg._methods.contract import Inverse
from cccg._methods.factored import FactoredInverse
from cccg._system.rows import Rows
from cccg._system.system import System
from cccg._types import EPSILON, Array, Sparse
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.build import NEGATIVE_PIVOT, growing_shifts

_WITHOUT_PIVOTING = {"diag_pivot_thresh": 0, "panel_size": 1, "options": {"SymmetricMode": True}}
"""Wider panels repay their workspace only on large matrices."""
_SMALL_ENVELOPE = 3
"""Times the entries of A. It bounds the fill, so no ordering could repay its own cost."""
_MOST_SWEEPS = 10
_BEYOND_ROUNDING = 1e3 / EPSILON
"""A larger inverse comes from a pivot that is zero but for luck. It would blow rounding up."""


class _Factors:
    """SciPy's own cannot be pickled, so these are computed again on unpickling."""

    def __init__(self, A: Sparse, keywords: dict[str, Any]) -> None:
        self._arguments, self.lu = (A, keywords), splu(A, **keywords)

    def __reduce__(self) -> Any:
        return _Factors, self._arguments

    def solve(self, r: Array) -> Array:
        return self.lu.solve(r)

    def solve_scaled(self, before: Array, after: Array, trans: str, r: Array) -> Array:
        return after * self.lu.solve(before * r, trans)


def _shifted_factors(
    A: Sparse, diagonal: Array, most: float, keywords: dict[str, Any]
) -> Iterator[tuple[float, _Factors]]:
    """Those of A plus growing multiples of this diagonal, but for any with a pivot of zero."""
    # SuperLU reads outside its arrays if the pattern alone makes A singular.
    is_regular = A.diagonal().all() or structural_rank(A) == A.shape[0]
    for shift in itertools.islice(growing_shifts(True, most), not is_regular, None):
        shifted = sp.csc_array(A + sp.diags_array(shift * diagonal)) if shift else A
        with contextlib.suppress(RuntimeError):
            yield shift, _Factors(shifted, keywords)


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


class SuperLU:
    def setup(self, system: System) -> Inverse:
        return self._with_pivoting(system) if system.matrix is None else self._of_definite(system)

    def _of_definite(self, system: System) -> Inverse:
        """Without pivoting, the pivots have the signs of the eigenvalues. None of those is negative
        if the diagonal dominates (Gershgorin's theorem)."""
        A, most = system.definite_matrix(), most_shift(system)
        columns = sp.csc_array((A.values.conj(), A.idx, A.ptr.astype(np.int32)), (A.n, A.n))
        is_semidefinite = (system.gross <= 2 * system.given.diagonal).all()
        envelope = A.n * (A.n - 1) // 2 - A.idx.take(A.ptr[:-1]).sum()
        order = "NATURAL" if envelope <= _SMALL_ENVELOPE * A.nnz else "MMD_AT_PLUS_A"
        keywords = _WITHOUT_PIVOTING | {"permc_spec": order}
        for shift, F in _shifted_factors(columns, A.diagonal, most, keywords):
            lu, scale = F.lu, A.scale[:, None]
            if is_semidefinite or ((lu.perm_r == lu.perm_c) & (lu.U.diagonal().real > 0)).all():
                return FactoredInverse(self, Factored(F.solve, scale, scale, shift))
        raise NotPositiveDefiniteError(NEGATIVE_PIVOT)

    def _with_pivoting(self, system: System) -> Inverse:
        """A singular matrix is shifted a little, so that x stays finite."""
        A, R, C = _equilibrated(system.anchored)
        keywords = {"permc_spec": system.options.permc_spec}
        for shift, F in _shifted_factors(A, np.ones(system.n), np.inf, keywords):
            solve = F.solve_scaled
            factor = Factored(partial(solve, R, C, "N"), R, C, shift, partial(solve, C, R, "H"))
            condition, norm = condition_of(system, factor, wants_norm=True)
            if shift or not condition.flaw or norm < _BEYOND_ROUNDING:
                break
        return FactoredInverse(self, factor, None, condition)
