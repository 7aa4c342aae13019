"""The memory of a factor and of a solve, known before any arithmetic."""

from typing import Any

from cccg._check.options import integer
from cccg._strategy.fixed import fixed_plan
from cccg._strategy.setup import Setup
from cccg._system.matrix import check_matrix
from cccg._types import MatrixLike
from cccg.factor.storage import factor_bytes
from cccg.orderings.registry import OrderingLike
from cccg.solver.keywords import check_keywords

__all__ = ["estimate_memory"]

_CHECKED_ROW = 28
"""Row offset, diagonal, position, and the permuted diagonal."""
_VECTORS = 9
"""Six of the iteration, x before and after it, and the true residual."""


def estimate_memory(
    A: MatrixLike,
    *,
    eta: int,
    ordering: OrderingLike = "auto",
    whole_solve: bool = False,
    triangle: str | None = None,
    **refinements: Any,
) -> int:
    """The bytes that the factor CCF(η) of A will hold, without computing it.

    With `whole_solve`, the peak of ``cccg.solve`` for one right-hand side instead, A and b aside.

    Examples
    --------
    >>> import cccg
    >>> A = cccg.gallery.poisson((100, 100))
    >>> cccg.estimate_memory(A, eta=10), cccg.factorize(A, eta=10).nbytes
    (1837600, 1837600)
    """
    asked = check_keywords(integer("eta", eta), ordering, refinements, 1, None)
    matrix = check_matrix(A, triangle)
    ordered, options = fixed_plan(Setup(matrix, asked), int(eta))
    factor = 8 * matrix.n if ordered is None else factor_bytes(ordered, options)
    if not whole_solve:
        return factor
    value = matrix.values.itemsize
    scaled_triangle = 0 if ordered is None else sum(array.nbytes for array in ordered.triangle)
    return factor + scaled_triangle + (_CHECKED_ROW + _VECTORS * value) * matrix.n
