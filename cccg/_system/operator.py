"""What our LinearOperators share: whatever SciPy hands them becomes one block of columns."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from cccg._check.sparse import numeric_array
from cccg._system.panels import in_panels
from cccg._types import Array


class BlockOperator(LinearOperator):
    """From SciPy 1.18, vectors come as (..., n) and blocks as (..., n, k)."""

    def _apply_block(self, X: Array) -> Array:
        """For shape (n, k), where neither is zero."""
        raise NotImplementedError

    def _apply_along(self, X: Any, axis: int) -> Array:
        X = numeric_array(X.toarray() if sp.issparse(X) else X, "the operand").swapaxes(0, axis)
        if not X.size:
            return np.zeros(X.shape, np.result_type(self.dtype, X)).swapaxes(0, axis)
        return self._apply_block(X.reshape(len(X), -1)).reshape(X.shape).swapaxes(0, axis)

    def _matmat(self, X: Any) -> Array:
        return self._apply_along(X, -2)

    def _matvec(self, x: Any) -> Array:
        return self._apply_along(x, 0 if x.shape == (self.shape[0], 1) else -1)


class PanelOperator(BlockOperator):
    """Hermitian, and applied a panel at a time."""

    def _apply_padded(self, r: Array) -> Array:
        """For a contiguous block of a compiled width, and of the operator's own type."""
        raise NotImplementedError

    def _apply_block(self, X: Array) -> Array:
        return in_panels(self._apply_padded, X, self.dtype)

    _rmatvec = BlockOperator._matvec

    def _adjoint(self) -> "PanelOperator":
        return self
