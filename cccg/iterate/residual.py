"""True residuals and norms, for all columns of a panel at once."""

import numpy as np

from cccg._check.matrix import Matrix
from cccg._jit import fast_kernel, kernel
from cccg._jit.lanes import as_lanes, at, inner, put, real_zero, store, zero
from cccg._types import Array


@kernel
def _subtract_product(ptr: Array, idx: Array, values: Array, x: Array, b: Array, r: Array) -> float:
    """r ← b − A·x, rounded exactly as SciPy rounds ``b - A @ x``. Returns ‖A‖∞."""
    largest = 0.0
    for i in range(ptr.size - 1):
        total, magnitude = zero(x), 0.0
        for p in range(ptr[i], ptr[i + 1]):
            total += values[p] * at(x, idx[p])
            magnitude += abs(values[p])
        put(r, i, at(b, i) - total)
        largest = max(largest, magnitude)
    return largest


@fast_kernel
def _sum_squares(x: Array, factor: float, out: Array) -> None:
    total = real_zero(x)
    for i in range(x.size):
        scaled = factor * at(x, i)
        total += inner(scaled, scaled)
    store(out, 0, total)


def true_residual(A: Matrix, x: Array, b: Array) -> tuple[Array, float]:
    """b − A·x, and ‖A‖∞, which the same pass gives for nothing."""
    r = np.empty_like(b)
    return r, _subtract_product(A.ptr, A.idx, A.values, as_lanes(x), as_lanes(b), as_lanes(r))


def norms(block: Array, factor: float = 1.0) -> Array:
    """The 2-norm of each column of factor·block. BLAS is avoided: its threads spin afterwards."""
    squares = np.empty(block.shape[1])
    _sum_squares(as_lanes(block), factor, squares)
    return np.sqrt(squares)
