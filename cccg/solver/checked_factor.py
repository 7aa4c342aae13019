"""The unshifted complete factor, once A has proved fit for it; and the objections if it is not."""

import warnings
from functools import partial
from typing import NoReturn

import numpy as np
from scipy.linalg import LinAlgWarning

from cccg._methods.condition import Factored, condition_of
from cccg._methods.contract import random_load
from cccg._methods.direct import Direct
from cccg._system.matrix import Matrix
from cccg._system.null_space import Hints, find_null_space
from cccg._system.row_sums import row_sums
from cccg._system.rows import rows_of
from cccg._system.system import System
from cccg._types import Array
from cccg.errors import NotPositiveDefiniteError
from cccg.factor.build import exact_factor
from cccg.factor.operator import Factor
from cccg.factor.ordered import OrderedMatrix
from cccg.solver.inverse import Inverse, refined_fully
from cccg.solver.prepare import prepare_as_it_is
from cccg.solver.verdict import moving_unknowns, require_symmetry

_REVEALING_SHIFT = 1e-13


def _apply(F: Factor, b: Array) -> Array:
    """The factor of the real form, to vectors of A's own type."""
    if b.dtype.kind != "c":
        return F._apply_block(b)
    x = F._apply_block(np.stack([b.real, b.imag], axis=1).reshape(F.shape[0], b.shape[1]))
    return x[::2] + 1j * x[1::2]


def _direct(system: System, A: Matrix, F: Factor) -> Direct:
    factor = Factored(partial(_apply, F), A.scale[:, None], A.scale[:, None], F.shift)
    return Direct(system, factor, condition_of(system, factor, wants_norm=False))


def _refuse_floating(A: Matrix, hermitian: Matrix, threads: int) -> Array | None:
    """Rounding leaves the last pivot of such a matrix positive as often as not.

    Returns the constant of a component whose small row sums may be either rounding or data.
    """
    if not (null := find_null_space(A, hermitian, row_sums(rows_of(A), threads), Hints(), threads)):
        return None
    mode = null.vector(int(null.stored_energy.argmin()))
    if null.stored_energy.all():
        return mode
    raise NotPositiveDefiniteError(
        "A is not positive definite but singular: the rows of a component all sum to zero, and "
        f"{moving_unknowns(mode)}; fix an unknown or add to the diagonal, or use cccg.spsolve for "
        "the x of least norm"
    )


def _refuse_pivot(system: System, A: Matrix, ordered: OrderedMatrix, threads: int) -> NoReturn:
    """A factor with a tiny shift shows the null mode, if A has one."""
    F = exact_factor(ordered, threads, _REVEALING_SHIFT)
    flaw = _direct(system, A, F).flaw if F else None
    cause = f"; {moving_unknowns(flaw.mode)}" if flaw and flaw.mode is not None else ""
    raise NotPositiveDefiniteError(
        "A is not positive definite: a pivot of its Cholesky factor is negative, or zero "
        f"within rounding{cause}; cccg.spsolve takes singular and indefinite systems"
    )


def checked_factor(
    A: Matrix, hermitian: Matrix, ordered: OrderedMatrix, threads: int
) -> tuple[Factor, Inverse]:
    """`ordered` is the real form of the Hermitian part of A. The inverse keeps a copy of A."""
    constant = _refuse_floating(A, hermitian, threads)
    system = prepare_as_it_is(A.detached(), threads)
    if (F := exact_factor(ordered, threads)) is None:
        _refuse_pivot(system, A, ordered, threads)
    method = _direct(system, A, F)
    if system.is_unsymmetric:
        load = random_load(1 / A.scale[:, None]).astype(A.values.dtype)
        require_symmetry(system, method.flaw, not refined_fully(system, method, load).is_met.all())
    if method.flaw:
        warnings.warn(
            "A is singular within rounding, so no digit of its inverse or determinant can be "
            f"trusted; {moving_unknowns(method.flaw.mode)}",
            LinAlgWarning,
            stacklevel=4,
        )
    elif constant is not None:
        warnings.warn(
            "the rows of a component sum to zero within the precision of their entries, so A may "
            "be a singular matrix that was rounded; this is its factor as it is stored, and "
            f"{moving_unknowns(constant)}",
            LinAlgWarning,
            stacklevel=4,
        )
    return F, Inverse(system, method, None)
