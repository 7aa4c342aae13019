"""A⁻¹ to a direct solver's accuracy, as the operator that `factorized` and its like return."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from cccg._cg.stopping import CONVERGED, INCONSISTENT, StoppingTest
from cccg._check.memory import format_bytes
from cccg._check.options import choice
from cccg._check.sparse import numeric_array, require_same_shape
from cccg._check.vectors import check_vectors
from cccg._methods.contract import Task
from cccg._output.text import summary_table
from cccg._system.matrix import whole_matrix
from cccg._system.operator import BlockOperator
from cccg._system.options import Options
from cccg._types import Array, MatrixLike, Sparse
from cccg.errors import ConvergenceWarning, InputError
from cccg.factor.ldl.operator import PivotedFactor
from cccg.result import describe
from cccg.solver.path import Path
from cccg.solver.refine import DEEPEST
from cccg.solver.verdict import worst


def to_full_accuracy(b: Array) -> Task:
    limit = max(10 * len(b), 1000)
    return Task(b, StoppingTest(DEEPEST, 0.0, limit, preconditioned=True, watches_error=True))


def solve_fully(path: Path, b: Array, adjoint: bool = False, as_inverse: bool = False) -> Array:
    """For checked columns. A warning points at the line that called our caller.

    Whoever applies an operator takes it for an inverse, and could not act on a warning.
    """
    if not b.size:
        return b
    x, columns, *_ = path.solve(to_full_accuracy(b), adjoint)
    if as_inverse and (outside := [each for each in columns if each.status == INCONSISTENT]):
        raise InputError(
            "A is singular, so it has no inverse, and this vector is not in its range; "
            f"{outside[0].cause or 'no x solves the system'}. For eigenvalues use cccg.eigsh, "
            "which takes a singular matrix; for the nearest x call solve(b)"
        )
    if (column := worst(columns)).status != CONVERGED:
        warnings.warn(f"cccg stopped: {column}", ConvergenceWarning, stacklevel=3)
    return x


def result_type(of_matrix: Any, of_b: Any) -> Any:
    """Single precision only if both fit into it, as in SciPy."""
    both = np.promote_types(np.promote_types(of_matrix, np.float32), of_b)
    return both if both.char in "fF" else np.dtype(complex if both.kind == "c" else float)


class InverseOperator(BlockOperator):
    """A⁻¹ as a `LinearOperator`: ``F(b)``, ``F @ b`` and ``F.solve(b)`` give the same refined x.

    If A is singular and b is not in its range, ``F @ b`` raises, and the other two warn.

    It keeps a copy of A. It can be pickled, and threads may share it.
    """

    def __init__(self, A: MatrixLike, options: Options, triangle: str | None) -> None:
        self._triangle = triangle
        self._path = self._set_up(whole_matrix(A, triangle), options, None)
        super().__init__(self._dtype(), self._path.A.shape)

    def _set_up(self, A: Sparse, options: Options, earlier: Any) -> Path:
        return Path(A.copy(), options, earlier)

    def _dtype(self) -> Any:
        return result_type(self._path.A.dtype, np.float32)

    def solve(self, b: Any, trans: str = "N") -> Array:
        """x in the shape of b, such that A·x = b; or Aᵀ·x = b for "T", and Aᴴ·x = b for "H"."""
        trans = trans if trans == "N" else choice("trans", trans, ("n", "t", "h")).upper()
        b = b if sp.issparse(b) else numeric_array(b, "b")
        dtype, b = result_type(self.dtype, b.dtype), check_vectors(b, self.shape[0], "b")
        block = b if b.ndim == 2 else b[:, None]
        x = solve_fully(self._path, block.conj() if trans == "T" else block, adjoint=trans != "N")
        return (x.conj() if trans == "T" else x).reshape(b.shape).astype(dtype, copy=False)

    __call__ = solve  # type: ignore[assignment]

    def _apply_block(self, X: Array, adjoint: bool = False) -> Array:
        x = solve_fully(self._path, check_vectors(X, self.shape[0], "b"), adjoint, as_inverse=True)
        return x.astype(result_type(self.dtype, X.dtype), copy=False)

    def _apply_adjoint(self, X: Array) -> Array:
        return self._apply_block(X, adjoint=True)

    def update(self, A: MatrixLike) -> None:
        """Change to a new matrix of the same order. On the same pattern, the method and all
        symbolic work are kept. After an error nothing has changed."""
        require_same_shape(A := whole_matrix(A, self._triangle), self._path.A)
        self._path = self._set_up(A, self._path.options, self._path.choice)
        self.dtype = self._dtype()

    def _rows(self) -> dict[str, str]:
        inverse = self._path.choice.inverse
        rows = {"order": f"{self.shape[0]:,}", "method": type(inverse.method).__name__}
        if inverse.operator is None:
            return rows
        if isinstance(inverse.operator, PivotedFactor):
            return rows | inverse.operator.rows()
        return rows | describe(inverse.operator) | {"memory": format_bytes(inverse.operator.nbytes)}

    def __repr__(self) -> str:
        return summary_table(type(self).__name__, self._rows())
