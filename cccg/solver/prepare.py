"""From A as it was given to the system that judges x, and the matrix that a method gets."""

from dataclasses import replace
from functools import partial

import numpy as np

from cccg._check.geometry import copy_columns
from cccg._strategy.coarse_levels import find_coarsening
from cccg._strategy.evidence import examine
from cccg._strategy.setup import Keywords, Setup
from cccg._strategy.timings import Stopwatch
from cccg._system import fixed
from cccg._system.matrix import Matrix, hermitian_part
from cccg._system.null_space import Hints, find_floating_components, find_null_space
from cccg._system.row_sums import row_sums
from cccg._system.rows import as_sparse, rows_of, stored_rows, with_diagonal_added
from cccg._system.system import System
from cccg._types import Array, Sparse
from cccg.solver.keywords import check_against

ASYMMETRY_OF_DOUBLES = 1e-14
"""Assembly leaves this much, and either triangle of A then serves as well as their mean."""


def _modes_to_try(setup: Setup) -> Array | None:
    """Those that coarse levels would get without learning. Only a solid has positive couplings."""
    A, has_modes = setup.matrix, setup.asked.has_modes
    if A.is_complex or not (has_modes or np.count_nonzero(A.values > 0) > A.n):
        return None
    seen = examine(A)
    return find_coarsening(setup, seen).known if has_modes or not seen.is_diffusion else None


def prepare_as_it_is(A: Matrix, threads: int) -> System:
    """Nothing is taken out of a matrix that is definite, or that the published method is to get."""
    rows = rows_of(A)
    is_unsymmetric = A.asymmetry > ASYMMETRY_OF_DOUBLES
    return System(rows, row_sums(rows, threads).gross, threads, is_unsymmetric=is_unsymmetric)


def prepare_general(A: Sparse, asked: Keywords) -> System:
    """For any square matrix. Of a null space, only the constants are looked for."""
    threads, declared = asked.threads, asked.null_space
    if declared is not None:
        declared = copy_columns(declared, A.shape[0], "null_space")
    A, infinite = fixed.with_finite_diagonal(A)
    sums = row_sums(rows := stored_rows(A), threads)
    null = find_floating_components(rows, sums, declared, threads)
    return System(rows, sums.gross, threads, infinite, null=null)


def prepare(
    A: Sparse, asked: Keywords, clock: Stopwatch, *, copy: bool = False, published: bool = False
) -> tuple[System, Setup]:
    """For a definite or semidefinite matrix.

    With an integer η the factor is the published one, so a finite penalty and any rounding of the
    symmetry stay in the matrix. `published` leaves alone whatever that method can take.
    """
    threads, admitted = asked.threads, fixed.admit_with_fixed(A, asked.threads)
    if copy and admitted.given is None:
        admitted = fixed.Admitted(admitted.matrix.detached())
    asked = check_against(admitted.matrix, asked)
    if published and admitted.given is None and asked.null_space is None:
        return prepare_as_it_is(admitted.matrix, threads), Setup(admitted.matrix, asked, clock)

    is_free = asked.eta == "auto" and asked.preconditioner is None
    sums = row_sums(rows_of(admitted.matrix), threads)
    held, before = fixed.held_unknowns(admitted.matrix, sums), admitted
    if is_free and (admitted := fixed.without_penalties(admitted, held)) is not before:
        sums = row_sums(rows_of(admitted.matrix), threads)
        held = fixed.held_unknowns(admitted.matrix, sums)

    stored = admitted.matrix
    is_unsymmetric = stored.asymmetry > ASYMMETRY_OF_DOUBLES
    hermitian = hermitian_part(stored) if is_unsymmetric else stored
    setup = Setup(hermitian if is_free else stored, asked, clock)
    hints = Hints(admitted.empty, asked.null_space, asked.has_modes, partial(_modes_to_try, setup))
    null = find_null_space(stored, hermitian, sums, hints, threads)
    if null and null.mending is not None:
        mended = with_diagonal_added(rows_of(hermitian), null.mending)
        setup = replace(setup, matrix=Matrix(*mended, hermitian.symmetric_pattern))
    if null and is_free and not null.is_anchored:
        setup.anchors = null.anchors

    given = rows_of(stored) if admitted.given is None else stored_rows(admitted.given)
    gross = sums.gross if admitted.given is None else row_sums(given, threads).gross
    found = fixed.find_fixed(admitted, held)
    return System(given, gross, threads, admitted.infinite, found, null, is_unsymmetric), setup


def for_published_method(system: System, asked: Keywords, A: Matrix) -> System:
    """As `prepare` would have left it, had it known."""
    is_needed = system.given.values is not A.values or asked.null_space is not None
    return system if is_needed else replace(system, fixed=None, null=None)


def as_stored(system: System, asked: Keywords) -> tuple[Sparse, Keywords]:
    """What to prepare anew, so that nothing is taken for rounding that may be data."""
    if isinstance(asked.ordering, str) and asked.ordering == "given":  # A Solver has not kept it.
        asked = replace(asked, ordering="auto")
    return as_sparse(system.given), replace(asked, null_space=np.empty((system.n, 0)))
