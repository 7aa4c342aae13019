"""From A as it was given to the system that judges x, and the matrix that the methods get."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cccg._cg.stopping import ROUNDED_ENTRIES
from cccg._check.sparse import SMALL_ORDER, check_square, to_scipy
from cccg._check.vectors import copy_columns
from cccg._choice.forecast import Forecast
from cccg._system import fixed
from cccg._system.matrix import Matrix, hermitian_part, matrix_if_tidy, require_finite
from cccg._system.mirrors import ASYMMETRY_OF_DOUBLES, SYMMETRY_TOLERANCE
from cccg._system.null_space import Hints, find_floating_components, find_null_space
from cccg._system.options import Options
from cccg._system.rows import RowSums, row_sums, rows_of, stored_rows, with_diagonal_added
from cccg._system.symmetric import admit_symmetric
from cccg._system.system import System
from cccg._types import Array, Sparse
from cccg.errors import NotPositiveDefiniteError
from cccg.solver.keywords import check_against

Reading = Callable[[Any, Options], System]
_ASYMMETRY = 1e-12
"""Less than this is within the rounding errors of a pivoted factor."""
_SAMPLE = 64
"""Rows."""


def _modes_of_a_solid(A: Matrix, options: Options) -> Array | None:
    """Those that coarse levels would get without learning. Only a solid has positive couplings."""
    if A.is_complex or np.count_nonzero(A.values > 0) <= A.n:
        return None
    return None if (forecast := Forecast(A, options)).is_diffusion else forecast.coarsening.known


def prepare_general(A: Sparse, options: Options) -> System:
    """For any square matrix. Of a null space, only the constants are looked for."""
    declared = options.null_space
    if declared is not None:
        declared = copy_columns(declared, A.shape[0], "null_space")
    A, infinite = fixed.with_finite_diagonal(A)
    sums = row_sums(rows := stored_rows(A), options.threads)
    null = find_floating_components(rows, sums, declared, options.threads)
    return System(rows, sums.gross, options, None, infinite, null=null)


def prepare_symmetric(A: Sparse, options: Options) -> System:
    """For a symmetric matrix of any inertia. `ldl` factors it as it is stored."""
    if options.call == "ldl":
        require_finite(A := check_square(A))
        rows, matrix, held = stored_rows(A), admit_symmetric(A, options.threads), None
        system = System(rows, row_sums(rows, options.threads).gross, options)
    else:
        system = prepare_general(A, options)
        anchored = to_scipy(*system.anchored[:3], A.shape)
        matrix, held = fixed.symmetric_with_fixed(anchored, options.threads)
    is_unsymmetric = matrix.asymmetry > _ASYMMETRY
    return replace(system, symmetric=matrix, fixed=held, is_unsymmetric=is_unsymmetric)


def _has_both_signs(A: Sparse, diagonal: Array) -> bool:
    """Negating rows mends mixed signs on the diagonal, but not between unknowns that are coupled
    alike both ways, and by more than a penalty would hide."""
    negative = np.flatnonzero(diagonal < 0)
    if not 0 < negative.size < diagonal.size or diagonal.size < SMALL_ORDER:
        return False
    some = negative[:: 1 + negative.size // _SAMPLE]
    with np.errstate(all="ignore"):
        couplings = A[some].multiply(A[:, some].T).real @ np.where(diagonal > 0, 1 / diagonal, 0)
        return bool((couplings > -diagonal[some] * SYMMETRY_TOLERANCE**2).any())


def _refuse_plainly_indefinite(A: Sparse) -> None:
    """A look at the diagonal and at a few rows, which spares the search for a definite reading."""
    zero = np.flatnonzero((diagonal := A.diagonal()) == 0)
    if (
        (abs(diagonal.imag) > SYMMETRY_TOLERANCE * abs(diagonal.real)).any()
        or (zero.size and A[zero[:: 1 + zero.size // _SAMPLE]].count_nonzero())
        or _has_both_signs(A, diagonal.real)
    ):
        raise NotPositiveDefiniteError("neither A nor its negative is positive definite")


def _refuse_negative_constant(A: Matrix, sums: RowSums) -> None:
    """That shows most wave equations, whose diagonal is positive."""
    with np.errstate(all="ignore"):
        if A.n >= SMALL_ORDER and A.values.sum().real < -ROUNDED_ENTRIES * sums.gross.sum():
            raise NotPositiveDefiniteError("a constant vector has negative curvature")


def prepare(A: Sparse | Matrix, options: Options) -> System:
    """For a definite or semidefinite matrix. It finds the fixed unknowns and the null space.

    Nothing is taken out of a `Matrix`, which has passed its checks already. With an integer η the
    factor is the published one, so a finite penalty and any rounding of the symmetry stay in.
    """
    threads, signs, is_checked = options.threads, None, isinstance(A, Matrix)
    tidy = A if isinstance(A, Matrix) else matrix_if_tidy(A, threads)
    if not tidy and options.call == "spsolve":
        _refuse_plainly_indefinite(A := check_square(A))
        A, signs = fixed.with_positive_diagonal(A)
    admitted = fixed.Admitted(tidy) if tidy else fixed.admit_with_fixed(A, threads)
    options = check_against(admitted.matrix, options)
    sums = row_sums(rows_of(admitted.matrix), threads)
    if options.call == "spsolve":
        _refuse_negative_constant(admitted.matrix, sums)
    is_published = options.is_published and admitted.given is None and options.null_space is None
    is_free = options.eta == "auto" and options.preconditioner is None
    held = fixed.held_unknowns(admitted.matrix, sums)[: 0 if is_checked or is_published else None]
    if is_free and (without := fixed.without_penalties(admitted, held)) is not admitted:
        admitted, sums = without, row_sums(rows_of(without.matrix), threads)
        held = fixed.held_unknowns(admitted.matrix, sums)

    stored, coarsening, null = admitted.matrix, None, None
    is_unsymmetric = stored.asymmetry > ASYMMETRY_OF_DOUBLES
    hermitian = hermitian_part(stored) if is_unsymmetric else stored
    matrix, modes = hermitian if is_free else stored, partial(_modes_of_a_solid, hermitian, options)
    if options.has_modes and stored.n and not stored.is_complex:
        coarsening = Forecast(hermitian, options).coarsening
        modes = partial(np.asarray, coarsening.known)
    if not (is_checked or is_published):
        hints = Hints(admitted.empty, options.null_space, options.has_modes, modes)
        null = find_null_space(stored, hermitian, sums, hints, threads)
    if null and null.mending is not None:
        mended = with_diagonal_added(rows_of(hermitian), null.mending)
        matrix = Matrix(*mended, hermitian.symmetric_pattern)

    given = rows_of(stored) if admitted.given is None else stored_rows(admitted.given)
    gross = sums.gross if admitted.given is None else row_sums(given, threads).gross
    found = admitted.infinite, fixed.find_fixed(admitted, held), null
    return System(given, gross, options, matrix, *found, is_unsymmetric, signs, coarsening)


def readings(n: int, options: Options, earlier: System | None) -> list[Reading]:
    """The ways to prepare A, each for when the one before has failed. `spsolve` takes any matrix.

    A small one goes to SuperLU first, so that nothing compiles unless it is singular.
    """
    if options.call != "spsolve":
        return [prepare_symmetric if options.call == "ldl" else prepare]
    if n < SMALL_ORDER:
        return [prepare, prepare_general, prepare_symmetric, prepare_general]
    if earlier and earlier.symmetric:
        return [prepare_symmetric, prepare_general]
    return [prepare, prepare_symmetric, prepare_general]
