"""True residuals, for all columns of a panel at once."""

from typing import NamedTuple

import numpy as np

from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import as_lanes, at, inner, put, real_zero, store, zero
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._system.rows import Rows
from cccg._types import Array

_UNIT_ROUNDOFF = 2.0**-53


class Residual(NamedTuple):
    """b − A·x, and what the same pass gives for nothing."""

    r: Array
    matrix_norm: float
    """‖A‖∞."""
    noise: Array
    """For each column, about the norm of the rounding errors in r itself."""


@kernel
def _subtract_product(
    ptr: Array, idx: Array, values: Array, x: Array, b: Array, r: Array, squares: Array
) -> float:
    """r is rounded exactly as SciPy rounds ``b - A @ x``, so a user's check agrees with ours."""
    largest, all_terms = 0.0, real_zero(x)
    for i in range(ptr.size - 1):
        total, magnitude, terms = zero(x), 0.0, real_zero(x)
        for p in range(ptr[i], ptr[i + 1]):
            keep_rolled()
            term = values[p] * at(x, idx[p])
            total += term
            terms += inner(term, term)
            magnitude += abs(values[p])
        put(r, i, at(b, i) - total)
        largest = max(largest, magnitude)
        all_terms += terms
    store(squares, 0, all_terms)
    return largest


def true_residual(A: Matrix | Rows, x: Array, b: Array, threads: int = 1) -> Residual:
    r = np.empty_like(b)

    def of_rows(first: int, end: int) -> tuple[float, Array]:
        ptr, squares = A.ptr[first : end + 1], np.empty(b.shape[1])
        given, out = as_lanes(b[first:end]), as_lanes(r[first:end])
        return _subtract_product(ptr, A.idx, A.values, as_lanes(x), given, out, squares), squares

    sizes, squares = zip(*share_out(of_rows, len(b), A.idx.size, threads), strict=True)
    return Residual(r, max(sizes), _UNIT_ROUNDOFF * np.sqrt(sum(squares)))
