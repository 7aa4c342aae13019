"""b − A·x as if in twice the precision (Ogita, Rump and Oishi 2005).

Corrections from such a residual take x below the error that a direct solver's rounding leaves.
"""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from cccg._cg.residual import true_residual
from cccg._check.sparse import kernel_ready
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._types import Array


@intrinsic
def _lost_from(typing: Any, product: Any, a: Any, b: Any) -> Any:
    """a·b − product, rounded once. It is exact if `product` is the rounded a·b."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(args[1], args[2], builder.fneg(args[0]))

    return types.float64(types.float64, types.float64, types.float64), emit


@kernel
def _subtract_terms(ptr: Array, idx: Array, values: Array, x: Array, b: Array, r: Array) -> bool:
    """False if it overflowed."""
    is_finite = True
    for i in range(ptr.size - 1):
        for k in range(x.shape[1]):
            left, errors = b[i, k], 0.0
            for p in range(ptr[i], ptr[i + 1]):
                keep_rolled()
                term = values[p] * x[idx[p], k]
                rest = _lost_from(term, values[p], x[idx[p], k])
                total = left - term
                taken = left - total
                errors += left - (total + taken) + (taken - term) - rest
                left = total
            r[i, k] = left + errors
            is_finite &= errors - errors == 0
    return is_finite


def _as_real(A: Matrix, x: Array) -> tuple[Array, Array, Array, Array]:
    """Each complex entry becomes two real ones, which multiply rows of x and of i·x."""
    index_type: Any = np.int32 if A.n < 2**30 else np.int64
    idx = 2 * A.idx.astype(index_type)[:, None] + np.arange(2, dtype=index_type)
    rows = np.stack([x, 1j * x], axis=1).reshape(2 * A.n, x.shape[1])
    return 2 * A.ptr, idx.reshape(-1), A.values.view(np.float64), rows.view(np.float64)


def compensated_residual(A: Matrix, x: Array, b: Array, threads: int = 1) -> Array:
    x, b = kernel_ready(x, A.values.dtype), kernel_ready(b, A.values.dtype)
    ptr, idx, values, rows = _as_real(A, x) if A.is_complex else (A.ptr, A.idx, A.values, x)
    given, r = b.view(np.float64), np.empty(b.shape, b.dtype)
    out = r.view(np.float64)

    def of_rows(first: int, end: int) -> bool:
        own = slice(first, end)
        return _subtract_terms(ptr[first : end + 1], idx, values, rows, given[own], out[own])

    is_finite = all(share_out(of_rows, A.n, 2 * A.nnz * x.shape[1], threads))
    return r if is_finite else true_residual(A, x, b).r
