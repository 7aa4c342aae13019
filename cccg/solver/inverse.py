"""A⁻¹ to a direct solver's accuracy: by the complete factor, or by conjugate gradients."""

import threading
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cccg._cg.stopping import (
    CONVERGED,
    FLOOR,
    INDEFINITE_PRECONDITIONER,
    NOT_POSITIVE_DEFINITE,
    ROUNDED_ENTRIES,
    SINGULAR,
    STAGNATED,
    StoppingTest,
)
from cccg._strategy.choice import strategy_for_full_accuracy
from cccg._strategy.setup import Keywords
from cccg._strategy.timings import Stopwatch
from cccg._system.signs import with_positive_diagonal
from cccg._types import Array, Sparse
from cccg.errors import NotPositiveDefiniteError, NotSymmetricError
from cccg.result import Result
from cccg.solver.direct import ERROR, DirectSolver
from cccg.solver.path import solve_systems
from cccg.solver.reduction import reduce
from cccg.solver.report import complaint
from cccg.solver.right_hand_sides import as_systems, reduce_systems
from cccg.solver.shortcut import shortcut

_HARMLESS_SHIFT = 1e-12
"""In the factor of a matrix whose null space is known."""


class Solved(NamedTuple):
    x: Array
    doubt: str | None = None
    """What the caller must be warned of."""


class Inverse:
    """It will serve so many `calls`, of so many `columns` each, and A must not change meanwhile.

    It raises `NotSymmetricError` or `NotPositiveDefiniteError` as soon as A proves unfit.
    """

    def __init__(self, A: Sparse, asked: Keywords, calls: int, columns: int) -> None:
        self._given = A, asked, calls, columns
        self._shortcut = None if asked.describes_modes else shortcut(A, asked, calls * columns)
        if self._shortcut is None:
            _ = self._usual_path

    @cached_property
    def _usual_path(self) -> "_UsualPath":
        return _UsualPath(*self._given)

    def __call__(self, b: Array) -> Solved:
        """For a checked b of shape (n, k)."""
        if self._shortcut and (x := self._shortcut(b)) is not None:
            return Solved(x)
        return self._usual_path(b)


class _UsualPath:
    """That of `solve`, except that a complete factor needs no iteration around it."""

    def __init__(self, A: Sparse, asked: Keywords, calls: int, columns: int) -> None:
        A, self._signs = with_positive_diagonal(A)
        self._reduction, setup = reduce(A, asked, Stopwatch())
        self._strategy = strategy_for_full_accuracy(setup, calls, columns)
        self._systems, self._lock = calls * columns, threading.Lock()
        self._direct = self._direct_solver()

    def _direct_solver(self) -> DirectSolver | None:
        M, reduction = self._strategy.preconditioner, self._reduction
        if not (F := M.factor)._is_complete:
            return None
        if F.shift > ROUNDED_ENTRIES:
            raise NotPositiveDefiniteError("the complete factor met a negative pivot")
        if F.shift > (_HARMLESS_SHIFT if reduction.null else 0):
            return None

        def apply(r: Array) -> Array:
            return np.ascontiguousarray(reduction.project(F._apply_padded(reduction.project(r))))

        return DirectSolver(M.matrix, apply, self._strategy.setup.asked.threads, self._systems)

    def __call__(self, b: Array) -> Solved:
        matrix = self._reduction.matrix
        systems = as_systems(matrix, b if self._signs is None else self._signs * b, None)
        if direct := self._direct:
            reduced = reduce_systems(self._reduction, systems, ERROR)
            if not reduced.is_inconsistent.any() and (y := direct.solve(reduced.b)) is not None:
                return Solved(systems.restore(reduced.expand(y)))
        test = StoppingTest(ERROR, 0.0, max(10 * matrix.n, 1000), watches_error=True, aim=ERROR)
        with self._lock:  # The strategy learns from each solve, and may change its factor.
            result = solve_systems(self._strategy, self._reduction, systems, test, None, False)
            self._direct = self._direct or self._direct_solver()
        return Solved(result.x, next(filter(None, map(_doubt_of, result.columns)), None))


def _doubt_of(column: Result) -> str | None:
    if column.status in (NOT_POSITIVE_DEFINITE, INDEFINITE_PRECONDITIONER):
        raise NotPositiveDefiniteError("CG met a direction of negative curvature")
    if column.status == STAGNATED and 10 * FLOOR < column.backward_error < np.inf:
        raise NotSymmetricError("A is not symmetric enough for so large a condition number")
    is_at_floor = column.status in (STAGNATED, SINGULAR) and column.error_estimate < 1
    return None if column.status == CONVERGED or is_at_floor else complaint(column)
