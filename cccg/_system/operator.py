"""What our LinearOperators share: they are Hermitian, and take any block, a panel at a time."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from cccg._check.sparse import kernel_ready, numeric_array
from cccg._system.panels import as_real_columns, from_real_columns, padded, panels
from cccg._types import Array


class PanelOperator(LinearOperator):
    def _apply_padded(self, r: Array) -> Array:
        """For a contiguous block of a compiled width, and of the operator's own type."""
        raise NotImplementedError

    def _apply_block(self, X: Array) -> Array:
        is_complex = self.dtype.kind == "c"
        columns, results = as_real_columns(X, is_complex), []
        for panel in panels(columns.shape[1], is_complex):
            block = columns[:, panel]
            image = self._apply_padded(kernel_ready(padded(block), self.dtype))
            results.append(image[:, : block.shape[1]])
        joined = results[0] if len(results) == 1 else np.hstack(results)
        return from_real_columns(joined, X.dtype.kind == "c")

    def _matmat(self, X: Any) -> Array:
        X = numeric_array(X.toarray() if sp.issparse(X) else X, "the operand")
        return self._apply_block(X) if X.size else np.zeros(X.shape, np.result_type(self.dtype, X))

    def _matvec(self, x: Any) -> Array:
        return self._matmat(np.asarray(x).reshape(self.shape[0], 1))

    _rmatvec = _matvec

    def _adjoint(self) -> "PanelOperator":
        return self
