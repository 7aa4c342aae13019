"""A preconditioner that the user brings: a `Factor`, or any symmetric LinearOperator for A⁻¹."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from cccg._system.matrix import Matrix
from cccg._system.operator import PanelOperator
from cccg._system.preconditioner import Preconditioner
from cccg._types import Array
from cccg.errors import InputError, NotPositiveDefiniteError, NotSymmetricError
from cccg.factor.operator import Factor
from cccg.factor.ordered import OrderedMatrix
from cccg.factor.preconditioner import FactorPreconditioner, Scaling

_ASYMMETRY = 5e-4
"""The share by which uᴴMv and vᴴMu may differ. Rounding gives up to 1e-4, in the LU factors of a
nearly singular matrix; an incomplete LU with 2e-3 can stall CG for ever."""


@dataclass
class _Operator(Preconditioner):
    matrix: Matrix
    operator: LinearOperator

    def _times(self, r: Array) -> Array:
        if r.dtype.kind == "c" and np.dtype(self.operator.dtype).kind != "c":
            return self._times(r.real) + 1j * self._times(r.imag)
        z = np.asarray(self.operator.matvec(r.copy()))  # It may overwrite its argument.
        if not np.isfinite(z).all() and np.isfinite(r).all():
            raise InputError("the preconditioner returned NaN or infinity")
        return z.astype(np.result_type(z, r))  # A copy, since it may reuse its result too.

    def apply(self, r: Array) -> Array:
        if isinstance(self.operator, PanelOperator):
            return self.operator @ r
        return np.column_stack([self._times(each) if each.any() else each for each in r.T])


def _check_symmetric(M: _Operator) -> None:
    """On two random vectors, in the units that give A a unit diagonal."""
    scale, dtype = M.matrix.scale[:, None], M.matrix.values.dtype
    probes = np.random.default_rng(0).standard_normal((M.matrix.n, 2)).astype(dtype)
    images = M.apply(probes / scale) / scale
    if images.dtype != dtype:
        raise InputError("the preconditioner is complex, but A is real")
    images /= abs(images).max() or 1.0
    (_, uv), (vu, _) = np.einsum("ij,ik->jk", probes, images)
    if abs(uv - np.conj(vu)) > _ASYMMETRY * np.sqrt(np.square(abs(images)).sum()):
        raise NotSymmetricError("the preconditioner is not symmetric, and CG needs one that is")
    if not images.any():
        raise NotPositiveDefiniteError("the preconditioner is not positive definite: it is zero")


def adopt(A: Matrix, given: Any) -> Preconditioner:
    if given.shape != (A.n, A.n):
        raise InputError(f"the preconditioner has shape {given.shape}, but A has order {A.n}")
    if isinstance(given, Factor) and given.dtype == A.values.dtype:
        if given._columns is None:
            return Scaling(A, given)
        if np.array_equal(given.scale, A.scale):  # The compiled passes assume A's own scaling.
            ordered = OrderedMatrix(A, given.ordering, given.perm.copy())
            return FactorPreconditioner(A, given, ordered)
    M = _Operator(A, given)
    if A.n:
        _check_symmetric(M)
    return M
