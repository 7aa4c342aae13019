"""b − A·x as if in twice the precision (Dekker 1971; Ogita, Rump and Oishi 2005).

Corrections from such a residual take x below the error that a direct solver's rounding leaves.
"""

import numpy as np

from cccg._cg.residual import true_residual
from cccg._jit import kernel, step
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._types import Array

_SPLITTER = 2.0**27 + 1


@step
def _halves(a: float) -> tuple[float, float]:
    scaled = _SPLITTER * a
    high = scaled - (scaled - a)
    return high, a - high


@kernel
def _subtract_terms(ptr: Array, idx: Array, values: Array, x: Array, r: Array, lost: Array) -> None:
    for i in range(ptr.size - 1):
        for k in range(x.shape[1]):
            left, errors = r[i, k], lost[i, k]
            for p in range(ptr[i], ptr[i + 1]):
                (a_high, a_low), (x_high, x_low) = _halves(values[p]), _halves(x[idx[p], k])
                term = values[p] * x[idx[p], k]
                rest = a_high * x_high - term + a_high * x_low + a_low * x_high + a_low * x_low
                total = left - term
                taken = left - total
                errors += left - (total + taken) + (taken - term) - rest
                left = total
            r[i, k], lost[i, k] = left, errors


def compensated_residual(A: Matrix, x: Array, b: Array, threads: int = 1) -> Array:
    x, r, lost = np.array(x, order="C"), np.array(b, order="C"), np.zeros(b.shape, b.dtype)
    parts = (
        [(A.values.real.copy(), x), (A.values.imag.copy(), 1j * x)]
        if A.is_complex
        else [(A.values, x)]
    )

    def of_rows(first: int, end: int) -> None:
        for values, vector in parts:
            columns = (block.view(np.float64) for block in (vector, r[first:end], lost[first:end]))
            _subtract_terms(A.ptr[first : end + 1], A.idx, values, *columns)

    share_out(of_rows, A.n, 2 * A.nnz * x.shape[1], threads)
    # Splitting overflows a little before the product would.
    return r + lost if np.isfinite(lost).all() else true_residual(A, x, b).r
