"""Both triangular solves, whole. The columns of a supernode go four at a time, which reads their
rows and the entries of z once instead of four times."""

import numpy as np

from cccg._jit import fast_kernel, fast_step
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, put, zero
from cccg._system.panels import padded, panels
from cccg._types import Array
from cccg.factor.columns import AHEAD, Columns, eliminate, substitute_back


@fast_step
def _starts_four(L: Columns, j: int) -> bool:
    """Whether columns j … j + 3 share their rows. Only those of a real factor ever do."""
    if j < 0 or L.length[j] < 3:
        return False
    return L.row_start[j + 1] - L.row_start[j] == 1 and L.row_start[j + 3] - L.row_start[j] == 3


@fast_step
def _below_four(L: Columns, j: int) -> tuple[int, int, int, int]:
    """Where each column's values start, below the triangle that the four make."""
    return L.start[j] + 3, L.start[j + 1] + 2, L.start[j + 2] + 1, L.start[j + 3]


@fast_step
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


@fast_step
def _substitute_four(L: Columns, z: Array, j: int) -> None:
    v, (p0, p1, p2, p3), q = L.values, _below_four(L, j), L.row_start[j + 3]
    s0 = s1 = s2 = s3 = zero(z)
    for k in range(L.length[j + 3]):
        keep_rolled()
        prefetch(v, p0 - 4 * k - AHEAD)
        x = at(z, L.rows[q + k])
        s0, s1, s2, s3 = (
            s0 + v[p0 + k] * x,
            s1 + v[p1 + k] * x,
            s2 + v[p2 + k] * x,
            s3 + v[p3 + k] * x,
        )
    x3 = at(z, j + 3) - s3
    x2 = at(z, j + 2) - s2 - v[p2 - 1] * x3
    x1 = at(z, j + 1) - s1 - v[p1 - 1] * x3 - v[p1 - 2] * x2
    put(z, j, at(z, j) - s0 - v[p0 - 1] * x3 - v[p0 - 2] * x2 - v[p0 - 3] * x1)
    put(z, j + 1, x1)
    put(z, j + 2, x2)
    put(z, j + 3, x3)


@fast_step
def _sweep_back(L: Columns, perm: Array, scale: Array, z: Array, out: Array) -> None:
    j = perm.size
    while j > 0:
        if _starts_four(L, j - 4):
            j -= 4
            _substitute_four(L, z, j)
        else:
            j -= 1
            substitute_back(L, z, j)
    for k in range(perm.size):
        put(out, perm[k], scale[perm[k]] * at(z, k))


@fast_step
def _sweep_forward(L: Columns, perm: Array, scale: Array, r: Array, z: Array) -> None:
    n, j = perm.size, 0
    for k in range(n):
        put(z, k, scale[perm[k]] * at(r, perm[k]))
    while j < n:
        if _starts_four(L, j):
            _eliminate_four(L, z, j)
            j += 4
        else:
            eliminate(L, z, j, at(z, j))
            j += 1


@fast_kernel
def apply_inverse(
    L: Columns, inverse_d: Array, perm: Array, scale: Array, r: Array, z: Array, out: Array
) -> None:
    """out ← S·Pᵀ(L·D·Lᴴ)⁻¹P·S·r, by way of z."""
    _sweep_forward(L, perm, scale, r, z)
    for k in range(perm.size):
        put(z, k, inverse_d[k] * at(z, k))
    _sweep_back(L, perm, scale, z, out)


@fast_kernel
def apply_forward(L: Columns, perm: Array, scale: Array, r: Array, out: Array) -> None:
    """out ← L⁻¹P·S·r."""
    _sweep_forward(L, perm, scale, r, out)


@fast_kernel
def apply_back(L: Columns, perm: Array, scale: Array, z: Array, out: Array) -> None:
    """out ← S·Pᵀ·L⁻ᴴ·z, which overwrites z."""
    _sweep_back(L, perm, scale, z, out)


def solve_back(L: Columns, perm: Array, scale: Array, block: Array) -> None:
    """block ← S·Pᵀ·L⁻ᵀ·block, for a real factor."""
    for cut in panels(block.shape[1], is_complex=False):
        z = np.array(padded(block[:, cut]), order="C")
        out = np.empty_like(z)
        apply_back(L, perm, scale, as_lanes(z), as_lanes(out))
        block[:, cut] = out[:, : block[:, cut].shape[1]]
