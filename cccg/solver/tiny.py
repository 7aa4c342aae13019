"""A⁻¹ of a tiny matrix by SuperLU, since compiling would take longer than a thousand solves.

It takes and refuses the same matrices as `Inverse`, and calls no kernel.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU, splu

from cccg._cg.stopping import INCONSISTENT, SINGULAR
from cccg._check.sparse import tidy_copy
from cccg._system.constraints import taken_out
from cccg._system.matrix import check_symmetry, refuse_non_finite
from cccg._system.null_space import SIX_DIGITS, Pieces, judge_modes, precision_of
from cccg._system.signs import with_positive_diagonal
from cccg._types import EPSILON, Array, Sparse
from cccg.errors import NotPositiveDefiniteError
from cccg.solver.floating import Floating
from cccg.solver.inverse import Solved

TINY = 1000
"""Unknowns."""
_SHIFT = 1e-14
"""Of the diagonal, for a matrix that is singular within rounding."""
_CORRECTIONS = 3
_IN_RANGE = 1e-8
"""The residual that b must reach under a singular matrix."""


def solve_by_parts(lu: SuperLU, is_complex: bool, b: Array) -> Array:
    """SuperLU takes a complex b only for a complex matrix."""
    if b.dtype.kind == "c" and not is_complex:
        return lu.solve(b.real) + 1j * lu.solve(b.imag)
    return lu.solve(b)


def _eliminated(A: Sparse) -> tuple[SuperLU | None, float]:
    """The factor, and about the size of the scaled matrix's eigenvalue that is nearest to zero."""
    root, load = np.sqrt(A.diagonal().real), np.random.default_rng(0).uniform(-1, 2, A.shape[0])
    try:
        lu = splu(A.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot was exactly zero.
        return None, 0.0
    with np.errstate(all="ignore"):
        mode = root * lu.solve(root * load)
        return lu, float(np.nan_to_num(abs(np.vdot(mode, load) / np.vdot(mode, mode))))


def _is_definite(lu: SuperLU) -> bool:
    """Without pivoting, the pivots have the signs of the eigenvalues."""
    return bool((lu.perm_r == lu.perm_c).all() and (lu.U.diagonal().real > 0).all())


def _grounded(A: Sparse, is_empty: Array, precision: float) -> tuple[Sparse, Floating]:
    """For the components whose rows sum to zero, as far as their entries were rounded."""
    count, labels = connected_components(abs(A), directed=False)
    pieces = Pieces(labels, count)
    diagonal, sums = A.diagonal().real, A @ np.ones(A.shape[0]) * ~is_empty
    terms = sums.real / pieces.sum(diagonal)[labels]
    energy, gross, squares = abs(pieces.sum(np.column_stack([terms, abs(terms), terms**2]))).T
    worst = pieces.largest(abs(sums) / diagonal)
    floats, is_exact = judge_modes(worst, energy, gross, squares, precision)
    floating, ground = Floating(pieces, floats, diagonal), -sums * (floats & ~is_exact)[labels]
    ground[floating.anchors] += diagonal[floating.anchors]
    return A + sp.diags_array(ground) if floats.any() else A, floating


class TinyInverse:
    def __init__(self, A: Sparse) -> None:
        A, self._signs = with_positive_diagonal(A)
        free = self._without_fixed(tidy_copy(A))
        check_symmetry(free)
        if (is_empty := np.diff(free.indptr) == 0).any():
            free = free + sp.diags_array(is_empty.astype(float))
        if not (free.diagonal().real > 0).all():
            raise NotPositiveDefiniteError("a diagonal entry is zero")
        lu, lowest = _eliminated(free)
        self._floating = None
        if lowest < SIX_DIGITS or is_empty.any():
            grounded, self._floating = _grounded(free, is_empty, precision_of(A))
            if grounded is not free:
                lu, lowest = _eliminated(free := grounded)
        self._free, self._is_singular = free, lowest < EPSILON
        if self._is_singular:
            lu = _eliminated(free + sp.diags_array(_SHIFT * free.diagonal()))[0]
        if lu is None or not _is_definite(lu):
            raise NotPositiveDefiniteError("a pivot is negative")
        self._lu, self._corrections = lu, _CORRECTIONS * (lowest < SIX_DIGITS)

    def _without_fixed(self, A: Sparse) -> Sparse:
        """Unit rows and infinite diagonal entries lose their columns, which `_lift` keeps."""
        diagonal = A.diagonal()
        self._infinite, self._lift = diagonal == np.inf, None
        if self._infinite.any():
            rows = np.repeat(np.arange(diagonal.size), np.diff(A.indptr))
            A.data[(rows == A.indices) & self._infinite[rows]] = 1
        if not np.isfinite(A.data).all():
            refuse_non_finite(A)
        is_unit = (np.diff(A.indptr) == 1) & (diagonal != 0) & ~self._infinite
        if not (is_unit | self._infinite).any():
            return A
        free = taken_out(A, is_unit | self._infinite)
        self._lift = (A - free) @ sp.diags_array(is_unit / np.where(is_unit, diagonal, 1))
        return free

    def _refined(self, b: Array) -> Array:
        """The residuals are in extended precision, where the machine has that."""
        is_complex = self._free.dtype.kind == "c"
        x = solve_by_parts(self._lu, is_complex, b)
        for _ in range(self._corrections):
            r = b - self._free @ x.astype(np.promote_types(x.dtype, np.longdouble))
            x += solve_by_parts(self._lu, is_complex, r.astype(x.dtype))
        return x

    def __call__(self, b: Array) -> Solved:
        """For a checked b of shape (n, k)."""
        b, doubt = b if self._signs is None else self._signs * b, None
        if self._lift is not None:
            b = (b - self._lift @ b) * ~self._infinite[:, None]
        if floating := self._floating:
            doubt = None if floating.is_balanced(b) else INCONSISTENT
            b = floating.without_means(b)
        x = self._refined(b)
        if self._is_singular and not doubt:
            is_met = abs(b - self._free @ x).max(axis=0) <= _IN_RANGE * abs(b).max(axis=0)
            doubt = SINGULAR if is_met.all() else INCONSISTENT
        x = floating.without_means(x) if floating else x
        return Solved(x, doubt and f"cccg stopped: {doubt}")
