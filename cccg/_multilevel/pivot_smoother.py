"""The smoother of a factor that changed pivots only.

With L = I + N, the matrix is I + N·D + D·Nᵀ. So each sweep reads L alone, and its products with A
share their sums with the triangular solves (after Eisenstat 1981). A sweep back leaves z zero.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_inline, fast_kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import at, put, zero
from cccg._jit.member import PARTS, SEAMS, Member, columns_in, meet, own_shares
from cccg._jit.team import share_out
from cccg._multilevel.smoother import Smoother
from cccg._system.matrix import Matrix
from cccg._system.passes import Vectors
from cccg._types import Array
from cccg.factor.build import build_factor
from cccg.factor.columns import Columns
from cccg.factor.options import FactorOptions
from cccg.factor.ordered import OrderedMatrix

SAFE_PIVOT = 0.7
"""With none below it, the eigenvalues of M⁻¹A are at most 1.75."""
_FIRST_ROWS = 1000
_AHEAD, _LONG = 256, 8
"""Entries. A column this long is summed in four parts, which need not wait for each other."""


class _Sweeps(NamedTuple):
    L: Columns
    d: Array


@fast_inline
def _fetch(L: Columns, p: int) -> None:
    prefetch(L.values, p)
    prefetch(L.rows, p)


@fast_inline
def _gather(L: Columns, p: int, end: int, x: Array, total: Any, ahead: int) -> Any:
    """total − Σ L[i, j]·x[i], over these entries of a column."""
    if end - p >= _LONG:
        second = third = fourth = zero(x)
        while p + 4 <= end:
            keep_rolled()
            _fetch(L, p + ahead)
            total -= L.values[p] * at(x, L.rows[p])
            second -= L.values[p + 1] * at(x, L.rows[p + 1])
            third -= L.values[p + 2] * at(x, L.rows[p + 2])
            fourth -= L.values[p + 3] * at(x, L.rows[p + 3])
            p += 4
        total += second + (third + fourth)
    _fetch(L, p + ahead)
    for k in range(p, end):
        keep_rolled()
        total -= L.values[k] * at(x, L.rows[k])
    return total


@fast_inline
def _scatter(L: Columns, p: int, end: int, y: Any, out: Array) -> None:
    """out ← out + y·L[:, j]."""
    if end - p >= _LONG:
        while p + 4 <= end:
            keep_rolled()
            _fetch(L, p + _AHEAD)
            for k in range(4):
                i = L.rows[p + k]
                put(out, i, at(out, i) + L.values[p + k] * y)
            p += 4
    for k in range(p, end):
        keep_rolled()
        i = L.rows[k]
        put(out, i, at(out, i) + L.values[k] * y)


@fast_inline
def _forward(S: _Sweeps, v: Vectors, from_x: bool, first: int, end: int) -> None:
    """z ← Lᵀx + D⁻¹L⁻¹(r − A·x), where x is zero unless `from_x`. The next x is then L⁻ᵀz."""
    L, p = S.L, S.L.start[first] if first < end else 0
    for j in range(first, end):
        d, stop, y = S.d[j], p + L.length[j], at(v.r, j) - at(v.z, j)
        if from_x:
            x = at(v.p, j)
            _scatter(L, p, stop, y - x + d * _gather(L, p, stop, v.p, x, _AHEAD), v.z)
            y += (d - 1.0) * x
        else:
            _fetch(L, p + _AHEAD)
            _scatter(L, p, stop, y, v.z)
        put(v.z, j, (1.0 / d) * y)
        p = stop


@fast_inline
def _backward(S: _Sweeps, v: Vectors, multiplies: bool, first: int, end: int) -> None:
    """x ← L⁻ᵀz, and q ← A·x."""
    L, stop = S.L, S.L.start[end - 1] + S.L.length[end - 1] if first < end else 0
    for j in range(end - 1, first - 1, -1):
        u, p = at(v.z, j), stop - L.length[j]
        x = _gather(L, p, stop, v.p, u, -2 * _AHEAD)
        put(v.p, j, x)
        put(v.z, j, zero(v.z))
        if multiplies:
            put(v.q, j, x + S.d[j] * (u - x))
            _scatter(L, p, stop, S.d[j] * x, v.q)
        stop = p


@fast_kernel
def _smooth(S: _Sweeps, v: Vectors, me: Member, from_x: bool, multiplies: bool) -> None:
    """Each member goes back over its own seams first, so none has to wait at the turn."""
    for stage in range(PARTS, SEAMS + 1):
        if stage == SEAMS:
            meet(me)
        for share in own_shares(me):
            _forward(S, v, from_x, *columns_in(me, stage, share))
    for stage in range(SEAMS, PARTS - 1, -1):
        for share in own_shares(me):
            _backward(S, v, multiplies, *columns_in(me, stage, share))
        meet(me)


class PivotSmoother(Smoother):
    @property
    def _sweeps(self) -> _Sweeps:
        assert self.factor._columns is not None
        return _Sweeps(self.factor._columns, self.factor._d)

    def presmooth(self, v: Vectors, me: Member) -> None:
        _smooth(self._sweeps, v, me, False, True)

    def postsmooth(self, v: Vectors, me: Member, multiplies: bool) -> None:
        _smooth(self._sweeps, v, me, True, multiplies)


def _has_positive_coupling(A: Matrix, threads: int) -> bool:
    """A solid shows one in its first rows."""

    def in_rows(first: int, end: int) -> bool:
        return bool(np.count_nonzero(A.values[A.ptr[first] : A.ptr[end]] > 0) > end - first)

    return in_rows(0, min(A.n, _FIRST_ROWS)) or any(share_out(in_rows, A.n, A.nnz / 2, threads))


def pivot_smoother(ordered: OrderedMatrix, options: FactorOptions, size: int) -> PivotSmoother:
    """An M-matrix has λ < 2 with any pivots that are at least those of the elimination (Meijerink
    and van der Vorst 1977). Any other matrix has it only with safe ones."""
    assert options.pivot_range
    A, (least, most) = ordered.matrix, options.pivot_range
    if least < SAFE_PIVOT and _has_positive_coupling(A, size):
        options = replace(options, pivot_range=(SAFE_PIVOT, most))
    return PivotSmoother(build_factor(ordered, options, size), ordered.numbering, ordered.stages)
