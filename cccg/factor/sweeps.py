"""Both triangular solves. The columns of a supernode go four at a time, which reads their
rows and the entries of z once instead of four times."""

from typing import Any, NamedTuple

import numpy as np

from cccg._jit import abstract_inline, fast_inline, fast_kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, put, zero
from cccg._system.panels import padded, panels
from cccg._types import Array
from cccg.factor.columns import AHEAD, Columns, eliminate, substitute_back


@fast_inline
def _starts_four(L: Columns, j: int) -> bool:
    """Whether columns j … j + 3 share their rows."""
    if j < 0 or L.length[j] < 3:
        return False
    return L.row_start[j + 1] - L.row_start[j] == 1 and L.row_start[j + 3] - L.row_start[j] == 3


@fast_inline
def _below_four(L: Columns, j: int) -> tuple[int, int, int, int]:
    """Where each column's values start, below the triangle that the four make."""
    return L.start[j] + 3, L.start[j + 1] + 2, L.start[j + 2] + 1, L.start[j + 3]


@fast_inline
def _eliminate_four(L: Columns, z: Array, j: int) -> None:
    v, (p0, p1, p2, p3), q = L.values, _below_four(L, j), L.row_start[j + 3]
    y0 = at(z, j)
    y1 = at(z, j + 1) - v[p0 - 3] * y0
    y2 = at(z, j + 2) - v[p0 - 2] * y0 - v[p1 - 2] * y1
    y3 = at(z, j + 3) - v[p0 - 1] * y0 - v[p1 - 1] * y1 - v[p2 - 1] * y2
    put(z, j + 1, y1)
    put(z, j + 2, y2)
    put(z, j + 3, y3)
    for k in range(L.length[j + 3]):
        keep_rolled()
        prefetch(v, p0 + 4 * k + AHEAD + 4 * L.length[j])
        i, first = L.rows[q + k], v[p0 + k] * y0 + v[p1 + k] * y1
        put(z, i, at(z, i) - (first + (v[p2 + k] * y2 + v[p3 + k] * y3)))


@fast_inline
def _substitute_four(L: Columns, z: Array, j: int) -> None:
    v, (p0, p1, p2, p3), q = L.values, _below_four(L, j), L.row_start[j + 3]
    s0 = s1 = s2 = s3 = zero(z)
    for k in range(L.length[j + 3]):
        keep_rolled()
        prefetch(v, p0 - 4 * k - AHEAD)
        x = at(z, L.rows[q + k])
        s0, s1 = s0 + v[p0 + k].conjugate() * x, s1 + v[p1 + k].conjugate() * x
        s2, s3 = s2 + v[p2 + k].conjugate() * x, s3 + v[p3 + k].conjugate() * x
    x3 = at(z, j + 3) - s3
    x2 = at(z, j + 2) - s2 - v[p2 - 1].conjugate() * x3
    x1 = at(z, j + 1) - s1 - v[p1 - 1].conjugate() * x3 - v[p1 - 2].conjugate() * x2
    x0 = at(z, j) - s0 - v[p0 - 1].conjugate() * x3 - v[p0 - 2].conjugate() * x2
    put(z, j, x0 - v[p0 - 3].conjugate() * x1)
    put(z, j + 1, x1)
    put(z, j + 2, x2)
    put(z, j + 3, x3)


@abstract_inline
def weigh(W: Any, z: Array, first: int, end: int) -> None:
    """z ← W·z on some whole supernodes. It is the step between the two sweeps."""


class Diagonal(NamedTuple):
    weights: Array

    @fast_inline
    def weigh(self, z: Array, first: int, end: int) -> None:
        for k in range(first, end):
            put(z, k, self.weights[k] * at(z, k))


def all_columns(n: int) -> Array:
    """As runs. Each row of those is the first and the end of some whole supernodes' columns."""
    return np.array([[0, n]], np.int64)


@fast_kernel
def sweep_forward(L: Columns, runs: Array, perm: Array, scale: Array, r: Array, z: Array) -> None:
    """z ← L⁻¹P·S·r on these runs of columns. Other rows of z receive their updates."""
    for run in range(len(runs)):
        for k in range(runs[run, 0], runs[run, 1]):
            put(z, k, scale[perm[k]] * at(r, perm[k]))
    for run in range(len(runs)):
        j = runs[run, 0]
        while j < runs[run, 1]:
            if _starts_four(L, j):
                _eliminate_four(L, z, j)
                j += 4
            else:
                eliminate(L, z, j, at(z, j))
                j += 1


@fast_kernel
def sweep_back(
    L: Columns, runs: Array, perm: Array, scale: Array, W: Any, z: Array, out: Array
) -> None:
    """out ← S·Pᵀ·L⁻ᴴ·W·z on these runs of columns, which overwrites z.

    Any other row of z that they touch must hold its part of the solution already.
    """
    for run in range(len(runs) - 1, -1, -1):
        first, end = runs[run, 0], runs[run, 1]
        weigh(W, z, first, end)
        j = end
        while j > first:
            if _starts_four(L, j - 4):
                j -= 4
                _substitute_four(L, z, j)
            else:
                j -= 1
                substitute_back(L, z, j)
        for k in range(first, end):
            put(out, perm[k], scale[perm[k]] * at(z, k))


def solve_back(L: Columns, perm: Array, scale: Array, weights: Array, block: Array) -> None:
    """block ← S·Pᵀ·L⁻ᵀ·diag(weights)·block, for a real factor."""
    W = Diagonal(weights)
    for cut in panels(block.shape[1], is_complex=False):
        z = np.array(padded(block[:, cut]), order="C")
        out = np.empty_like(z)
        sweep_back(L, all_columns(perm.size), perm, scale, W, as_lanes(z), as_lanes(out))
        block[:, cut] = out[:, : block[:, cut].shape[1]]
