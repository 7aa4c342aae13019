"""What our LinearOperators share: whatever SciPy hands them becomes one block of columns."""

from collections.abc import Callable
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

    def _apply_adjoint(self, X: Array) -> Array:
        """Likewise. A Hermitian operator need not define it."""
        return self._apply_block(X)

    def _along(self, apply: Callable[[Array], Array], X: Any, is_block: bool) -> Array:
        axis = -2 if is_block else 0 if X.shape == (self.shape[0], 1) else -1
        X = numeric_array(X.toarray() if sp.issparse(X) else X, "the operand").swapaxes(0, axis)
        if not X.size:
            return np.zeros(X.shape, np.result_type(self.dtype, X)).swapaxes(0, axis)
        return apply(X.reshape(len(X), -1)).reshape(X.shape).swapaxes(0, axis)

    def _matvec(self, x: Any) -> Array:
        return self._along(self._apply_block, x, False)

    def _matmat(self, X: Any) -> Array:
        return self._along(self._apply_block, X, True)

    def _rmatvec(self, x: Any) -> Array:
        return self._along(self._apply_adjoint, x, False)

    def _rmatmat(self, X: Any) -> Array:
        return self._along(self._apply_adjoint, X, True)


class PanelOperator(BlockOperator):
    """Hermitian, and applied a panel at a time."""

    def _apply_padded(self, r: Array) -> Array:
        """For a contiguous block of a compiled width, and of the operator's own type."""
        raise NotImplementedError

    def _apply_block(self, X: Array) -> Array:
        return in_panels(self._apply_padded, X, self.dtype)

    def _adjoint(self) -> "PanelOperator":
        return self
