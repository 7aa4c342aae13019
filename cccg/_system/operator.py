"""What our LinearOperators share: they are Hermitian, and take any block, a panel at a time."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from cccg._check.sparse import numeric_array
from cccg._system.panels import in_panels
from cccg._types import Array


class PanelOperator(LinearOperator):
    def _apply_padded(self, r: Array) -> Array:
        """For a contiguous block of a compiled width, and of the operator's own type."""
        raise NotImplementedError

    def _apply_block(self, X: Array) -> Array:
        return in_panels(self._apply_padded, X, self.dtype)

    def _matmat(self, X: Any) -> Array:
        X = numeric_array(X.toarray() if sp.issparse(X) else X, "the operand")
        return self._apply_block(X) if X.size else np.zeros(X.shape, np.result_type(self.dtype, X))

    def _matvec(self, x: Any) -> Array:
        return self._matmat(np.asarray(x).reshape(self.shape[0], 1))

    _rmatvec = _matvec

    def _adjoint(self) -> "PanelOperator":
        return self
