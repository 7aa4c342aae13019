"""b − A·x as if in twice the precision (Ogita, Rump and Oishi 2005), and what it says of x.

Corrections from such a residual take x below the error that a direct solver's rounding leaves.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from cccg._check.sparse import SMALL_ORDER, kernel_ready
from cccg._jit import kernel
from cccg._jit.hints import keep_rolled
from cccg._jit.team import share_out
from cccg._system.rows import Rows
from cccg._types import Array

_LEADING_BITS = ~np.int64(2**27 - 1)


class Residual(NamedTuple):
    r: Array
    terms: Array
    """|A|·|x| + |b|. The largest |r| / terms is the componentwise backward error (Oettli and
    Prager 1964): x solves a system whose entries each differ from ours by that share."""


@intrinsic
def _lost_from(typing: Any, product: Any, a: Any, b: Any) -> Any:
    """a·b − product, rounded once. It is exact if `product` is the rounded a·b."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(args[1], args[2], builder.fneg(args[0]))

    return types.float64(types.float64, types.float64, types.float64), emit


@kernel
def _subtract_terms(rows: tuple[Array, Array, Array], x: Array, b: Array, out: Residual) -> None:
    ptr, idx, values = rows
    for i in range(ptr.size - 1):
        for k in range(x.shape[1]):
            left, errors, terms = b[i, k], 0.0, abs(b[i, k])
            for p in range(ptr[i], ptr[i + 1]):
                keep_rolled()
                term = values[p] * x[idx[p], k]
                rest = _lost_from(term, values[p], x[idx[p], k])
                total = left - term
                taken = left - total
                errors += left - (total + taken) + (taken - term) - rest
                left, terms = total, terms + abs(term)
            out.r[i, k], out.terms[i, k] = left + errors, terms


def _with_kernel(rows: tuple[Array, Array, Array], x: Array, b: Array, threads: int) -> Residual:
    (ptr, idx, values), out = rows, Residual(np.empty_like(b), np.empty_like(b))

    def of_rows(first: int, end: int) -> None:
        own = Residual(out.r[first:end], out.terms[first:end])
        _subtract_terms((ptr[first : end + 1], idx, values), x, b[first:end], own)

    share_out(of_rows, len(b), 2 * idx.size * x.shape[1], threads)
    return out


def _halves(values: Array) -> tuple[Array, Array]:
    """The leading parts are short enough for their products to be exact."""
    leading = (values.view(np.int64) & _LEADING_BITS).view(np.float64)
    return leading, values - leading


def _with_numpy(rows: tuple[Array, Array, Array], x: Array, b: Array) -> Residual:
    """The terms of a row are cut at a common power of two, above which they add up exactly (Rump,
    Ogita and Oishi 2008). What is left is of the size of rounding, and is added plainly."""
    (ptr, idx, values), starts = rows, rows[0][:-1]
    column, gathered = values[:, None], x.take(idx, axis=0)
    (a, a_rest), (y, y_rest), products = _halves(column), _halves(gathered), column * gathered
    lost = ((a * y - products) + a * y_rest + a_rest * y) + a_rest * y_rest
    terms = np.add.reduceat(abs(products), starts) + abs(b)
    cut = np.ldexp(2.0, np.frexp(terms)[1])
    each = cut.repeat(ptr[1:] - starts, axis=0)
    leading, b_leading = (products + each) - each, (b + cut) - cut
    rest = (b - b_leading) - np.add.reduceat((products - leading) + lost, starts)
    return Residual((b_leading - np.add.reduceat(leading, starts)) + rest, terms)


def _as_real(A: Rows, x: Array) -> tuple[tuple[Array, Array, Array], Array]:
    """Each complex entry becomes two real ones, which multiply rows of x and of i·x."""
    index_type: Any = np.int32 if len(x) < 2**30 else np.int64
    idx = np.empty((A.idx.size, 2), index_type)
    np.add(np.multiply(A.idx, 2, out=idx[:, 0], dtype=index_type), 1, out=idx[:, 1])
    both = np.stack([x, 1j * x], axis=1).reshape(2 * len(x), x.shape[1])
    return (2 * A.ptr, idx.reshape(-1), A.values.view(np.float64)), both.view(np.float64)


def accurate_residual(A: Rows, x: Array, b: Array, threads: int = 1) -> Residual:
    """For blocks of columns. Every row of A must store an entry."""
    x, b = kernel_ready(x, A.values.dtype), kernel_ready(b, A.values.dtype)
    is_complex, parts = b.dtype.kind == "c", b.view(np.float64)
    rows, x = _as_real(A, x) if is_complex else (A[:3], x)
    with np.errstate(all="ignore"):
        if len(b) < SMALL_ORDER:
            r, terms = _with_numpy(rows, x, parts)
        else:
            r, terms = _with_kernel(rows, x, parts, threads)
        return Residual(r.view(b.dtype), terms[:, ::2] + terms[:, 1::2] if is_complex else terms)
