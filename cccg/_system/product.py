"""Products with A by rows, alone or in a step of CG, and how many threads such work repays."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cccg._check.sparse import SMALL_ORDER, to_scipy
from cccg._jit import fast_inline, fused_inline, fused_kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, inner, put, real_zero, zero
from cccg._jit.member import Member, contribute, meet, own_shares, rows_in
from cccg._jit.team import repaid_threads, share_out
from cccg._system.matrix import Matrix
from cccg._system.panels import in_panels
from cccg._system.passes import PP, PQ, RD, RR, RZ, Vectors, move, sum_rz
from cccg._system.rows import Rows
from cccg._types import Array

_ROW_WORK = 6
"""The vector passes cost a row as much as this many stored entries."""
_LEAST_WORK_PER_THREAD = 30_000
_AHEAD = 256
"""Entries."""


def product_work(A: Matrix) -> int:
    return A.nnz + _ROW_WORK * A.n


def team_size(work: int, threads: int) -> int:
    return repaid_threads(work, threads, _LEAST_WORK_PER_THREAD)


@fused_inline
def _fetch(A: Rows, k: int) -> None:
    """The hardware alone falls behind on uneven rows."""
    prefetch(A.values, k + _AHEAD)
    prefetch(A.idx, k + _AHEAD)


@fused_inline
def _term(A: Rows, p: Array, k: int) -> Any:
    return A.values[k] * at(p, A.idx[k])


@fused_inline
def _row_times(A: Rows, p: Array, k: int, stop: int) -> Any:
    """The terms go into four sums in turn, which need not wait for each other."""
    q0 = q1 = q2 = q3 = zero(p)
    _fetch(A, k)
    while k + 3 < stop:
        keep_rolled()
        _fetch(A, k + 4)
        q0, q1 = q0 + _term(A, p, k), q1 + _term(A, p, k + 1)
        q2, q3 = q2 + _term(A, p, k + 2), q3 + _term(A, p, k + 3)
        k += 4
    if k + 1 < stop:
        q0, q1, k = q0 + _term(A, p, k), q1 + _term(A, p, k + 1), k + 2
    total = (q0 + q2) + (q1 + q3)
    return total + _term(A, p, k) if k < stop else total


@fused_kernel
def _multiply_rows(A: Rows, x: Array, out: Array, first: int, end: int) -> None:
    for i in range(first, end):
        put(out, i, _row_times(A, x, A.ptr[i], A.ptr[i + 1]))


def times(A: Rows, X: Array, threads: int) -> Array:
    """A·X, for any block of columns."""
    if (n := len(X)) < SMALL_ORDER:
        return to_scipy(*A[:3], (n, n)) @ X

    def of_panel(x: Array) -> Array:
        out, work = np.empty_like(x), A.idx.size + x.size
        share_out(partial(_multiply_rows, A, as_lanes(x), as_lanes(out)), n, work, threads)
        return out

    return in_panels(of_panel, X, A.values.dtype)


class RowPasses(NamedTuple):
    """A step on the caller's own arrays."""

    A: Rows
    inverse: Array
    """Of the diagonal."""
    is_scaling: bool
    """Whether M is the diagonal. z is then never stored, and `update` has found RZ."""

    @fast_inline
    def precondition(self, v: Vectors, me: Member) -> None:
        if not self.is_scaling:
            sum_rz(v, me)

    @fast_inline
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        for share in own_shares(me):
            pp = real_zero(v.r)
            for i in rows_in(me, share):
                z = self.inverse[i] * at(v.r, i) if self.is_scaling else at(v.z, i)
                p = z + beta * at(v.p, i)
                put(v.p, i, p)
                pp += inner(self.A.diagonal[i] * p, p)
            contribute(me, share, PP, pp)
        meet(me)
        for share in own_shares(me):
            pq = real_zero(v.r)
            for i in rows_in(me, share):
                q = _row_times(self.A, v.p, self.A.ptr[i], self.A.ptr[i + 1])
                put(v.q, i, q)
                pq += inner(at(v.p, i), q)
            contribute(me, share, PQ, pq)
        meet(me)

    @fast_inline
    def update(self, v: Vectors, alpha: Any, me: Member) -> None:
        for share in own_shares(me):
            rr = rz = real_zero(v.r)
            for i in rows_in(me, share):
                r = move(v, alpha, i)
                square = inner(r, r)
                rr += square
                rz += self.inverse[i] * square
            contribute(me, share, RR, rr)
            contribute(me, share, RZ, rz)
            contribute(me, share, RD, rz)
        meet(me)
