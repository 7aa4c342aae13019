"""The memory of a preconditioner and of a solve, known before anything is factored."""

from typing import Any

from cccg._check.options import integer
from cccg._jit.cores import default_threads
from cccg._multilevel.coarsening import Coarsening
from cccg._multilevel.levels import cycle_team, descend, passing_bytes
from cccg._strategy.choice import planned
from cccg._strategy.setup import Plan, Setup
from cccg._system.matrix import Matrix, check_matrix
from cccg._types import MatrixLike
from cccg.factor.storage import factor_bytes
from cccg.orderings.registry import OrderingLike
from cccg.solver.keywords import check_against, check_keywords, refuse_adaptive

__all__ = ["estimate_memory"]

_CHECKED_ROW = 36
"""Row offset, diagonal, sum of sizes, position, and the permuted diagonal."""
_VECTORS = 9
"""Six of the iteration, x before and after it, and the true residual."""


def _of_factor(A: Matrix, plan: Plan) -> tuple[int, int]:
    """What it holds, and what its solve needs beside that and the vectors."""
    if plan.ordered is None:
        return 8 * A.n, 0
    if plan.options.supernodal or plan.options.by_rows:
        return factor_bytes(plan.ordered, plan.options), 0
    triangle = sum(array.nbytes for array in plan.ordered.triangle)
    return factor_bytes(plan.ordered, plan.options), triangle


def _of_levels(A: Matrix, plan: Plan, coarsening: Coarsening) -> tuple[int, int]:
    size = cycle_team(A, default_threads())
    held = sum(level.nbytes for level in descend(A, plan.ordered, plan.options, coarsening, size))
    return held, passing_bytes(A, coarsening)


def estimate_memory(
    A: MatrixLike,
    *,
    eta: int | str = "auto",
    ordering: OrderingLike = "auto",
    levels: int | str | None = None,
    coordinates: Any = None,
    near_null_space: Any = None,
    whole_solve: bool = False,
    triangle: str | None = None,
    **refinements: Any,
) -> int:
    """The bytes that the factor CCF(η) of A will hold, or all the levels, without factoring.

    It needs an integer `eta`, or else asks for levels: by number, by "auto" or by their modes.
    Their sizes depend on the values of A, so it forms the coarse matrices, one at a time.
    With `whole_solve`, the peak of ``cccg.solve`` for one right-hand side instead, A and b aside.

    Examples
    --------
    >>> import cccg
    >>> A = cccg.gallery.poisson((100, 100))
    >>> cccg.estimate_memory(A, eta=10), cccg.factorize(A, eta=10).nbytes
    (1837600, 1837600)
    >>> cccg.estimate_memory(A, levels=3) == cccg.preconditioner(A, levels=3).nbytes
    True
    """
    if (levels is None and coordinates is None and near_null_space is None) or levels == 1:
        eta = integer("eta", eta)
    asked = check_keywords(
        eta,
        ordering,
        refinements,
        levels=levels,
        coordinates=coordinates,
        near_null_space=near_null_space,
    )
    refuse_adaptive(asked)
    matrix = check_matrix(A, triangle)
    plan = planned(Setup(matrix, check_against(matrix, asked)))
    if plan.coarsening:
        held, beside = _of_levels(matrix, plan, plan.coarsening)
    else:
        held, beside = _of_factor(matrix, plan)
    vectors = (_CHECKED_ROW + _VECTORS * matrix.values.itemsize) * matrix.n
    return held + beside + vectors if whole_solve else held
