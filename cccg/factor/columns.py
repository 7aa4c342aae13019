"""The storage of L, and the triangular solves on it."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cccg._check.sparse import to_scipy
from cccg._check.vectors import places_in_runs
from cccg._jit import fast_inline
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import at, inner, put, real_zero, zero
from cccg._types import Array, Sparse

AHEAD = 1024
"""How many entries ahead the sweeps prefetch."""


class Columns(NamedTuple):
    """The entries of a unit lower triangular L below its diagonal.

    Column j has `length[j]` of them, with rows from ``rows[row_start[j]]`` and values
    from ``values[start[j]]``. The columns of a supernode share one list of rows; in any other
    factor `row_start` is `start`. The rows ascend, except in a factor that changed pivots only
    and in a pivoted one.
    """

    start: Array
    row_start: Array
    length: Array
    rows: Array
    values: Array


def entry_arrays(size: int, dtype: Any) -> tuple[Array, Array]:
    """Rows and values in one allocation, since only large ones are given huge pages."""
    split = size * dtype.itemsize
    both = np.empty(split + 4 * size, np.uint8)
    return both[split:].view(np.int32), both[:split].view(dtype)


def unit_lower_triangle(L: Columns) -> Sparse:
    """As a new CSC array, without the zeros that supernodes store."""
    n, ptr = L.length.size, np.zeros(L.length.size + 1, np.int64)
    np.cumsum(L.length, out=ptr[1:])
    rows, values = (
        L.rows[places_in_runs(L.row_start, L.length)],
        L.values[places_in_runs(L.start, L.length)],
    )
    transposed = to_scipy(ptr, rows, values, (n, n)) + sp.eye_array(n, format="csr")
    transposed.sort_indices()
    return transposed.T


@fast_inline
def _fetch(L: Columns, p: int, q: int) -> None:
    """The hardware's own prefetcher falls behind on this many streams."""
    prefetch(L.values, p)
    prefetch(L.values, p + 8)
    prefetch(L.rows, q)


@fast_inline
def eliminate(L: Columns, z: Array, j: int, y: Any) -> None:
    """z ← z − y·L[:, j], below the diagonal."""
    p, q = L.start[j], L.row_start[j]
    _fetch(L, p + AHEAD, q + AHEAD)
    for k in range(L.length[j]):
        keep_rolled()
        i = L.rows[q + k]
        put(z, i, at(z, i) - L.values[p + k] * y)


@fast_inline
def forward(L: Columns, inverse_d: Array, z: Array, first: int, end: int) -> Any:
    """Columns first … end − 1 of z ← D⁻¹L⁻¹z. Returns their share of zᴴ(LDLᴴ)⁻¹z."""
    energy = real_zero(z)
    for j in range(first, end):
        y = at(z, j)
        eliminate(L, z, j, y)
        scaled = inverse_d[j] * y
        put(z, j, scaled)
        energy += inner(y, scaled)
    return energy


@fast_inline
def substitute_back(L: Columns, z: Array, j: int) -> Any:
    """Row j of z ← L⁻ᴴz. The nearest rows come last: they were computed a moment ago."""
    p, q = L.start[j], L.row_start[j]
    _fetch(L, p - AHEAD, q - AHEAD)
    total, other = at(z, j), zero(z)
    k = L.length[j] - 1
    while k > 1:
        keep_rolled()
        total -= L.values[p + k].conjugate() * at(z, L.rows[q + k])
        other += L.values[p + k - 1].conjugate() * at(z, L.rows[q + k - 1])
        k -= 2
    total -= other
    if k > 0:
        total -= L.values[p + 1].conjugate() * at(z, L.rows[q + 1])
    if k >= 0:
        total -= L.values[p].conjugate() * at(z, L.rows[q])
    put(z, j, total)
    return total
