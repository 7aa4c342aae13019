"""A negative definite system becomes a positive one when rows change sign, and x stays the same."""

import numpy as np

from cccg._types import Array, Sparse


def _row_of_each_entry(A: Sparse) -> Array:
    if A.format == "csr":
        return np.repeat(np.arange(A.shape[0], dtype=np.int32), np.diff(A.indptr))
    return A.indices[: A.indptr[-1]] if A.format == "csc" else A.row


def with_positive_diagonal(A: Sparse) -> tuple[Sparse, Array | None]:
    """Every row with a negative diagonal entry is negated, so unit rows may have either sign.

    Also returns the sign of each row as a column, unless none changed.
    """
    is_negative = A.diagonal().real < 0
    if not is_negative.any():
        return A, None
    flipped = A.copy() if A.dtype.kind in "fc" else A.astype(np.float64)
    is_flipped = is_negative[_row_of_each_entry(flipped)]
    values = flipped.data[: is_flipped.size]
    np.negative(values, out=values, where=is_flipped)
    return flipped, np.where(is_negative, -1.0, 1.0)[:, None]
