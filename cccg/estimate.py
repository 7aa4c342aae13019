"""The memory of a preconditioner and of a solve, known before anything is factored."""

from typing import Any

from cccg._check.options import integer
from cccg._choice.candidates import Candidates
from cccg._choice.first import named_method
from cccg._jit.cores import default_threads
from cccg._methods.pcg import Pcg
from cccg._multilevel.levels import cycle_team, descend, passing_bytes
from cccg._system.matrix import Matrix, check_matrix
from cccg._types import MatrixLike
from cccg.factor.storage import factor_bytes
from cccg.orderings.registry import OrderingLike
from cccg.solver.keywords import check_against, check_options

_CHECKED_ROW = 36
"""Row offset, diagonal, sum of sizes, position, and the permuted diagonal."""
_VECTORS = 9
"""Six of the iteration, x before and after it, and the true residual."""


def _bytes(A: Matrix, method: Pcg) -> tuple[int, int]:
    """What the preconditioner holds, and what a solve needs beside that and the vectors."""
    ordered, options, coarsening, _ = method
    if coarsening:
        levels = descend(A, ordered, options, coarsening, cycle_team(A, default_threads()))
        return sum(level.nbytes for level in levels), passing_bytes(A, coarsening)
    if ordered is None:
        return 8 * A.n, 0
    triangle = () if options.supernodal else ordered.triangle
    return factor_bytes(ordered, options), sum(array.nbytes for array in triangle)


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
    **factor_keywords: Any,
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
    options = check_options(locals(), factor_keywords)
    matrix = check_matrix(A, triangle)
    method = named_method(Candidates(matrix, check_against(matrix, options)))
    held, beside = _bytes(matrix, method)
    vectors = (_CHECKED_ROW + _VECTORS * matrix.values.itemsize) * matrix.n
    return held + beside + vectors if whole_solve else held
