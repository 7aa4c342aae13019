"""The product with A by rows, within a step; and how many threads such work repays."""

from typing import Any

from cccg._jit import fast_step
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import at, inner, put, real_zero, zero
from cccg._jit.pairs import by_kind_of_vector, pair, sum_of, two_indices, two_values
from cccg._system.matrix import Matrix
from cccg._system.passes import PQ, Member, Vectors, contribute, meet, own_shares, rows_in
from cccg._system.rows import Rows
from cccg._types import Array

_ROW_WORK = 6
"""The vector passes cost a row as much as this many stored entries."""
_LEAST_WORK_PER_THREAD = 30_000


def product_work(A: Matrix) -> int:
    return A.nnz + _ROW_WORK * A.n


def team_size(work: int, threads: int) -> int:
    return max(1, min(threads, work // _LEAST_WORK_PER_THREAD))


@fast_step
def _two_terms(A: Rows, p: Array, k: int) -> Any:
    i, j = two_indices(A.idx, k)
    return two_values(A.values, k) * pair(p[i], p[j])


@fast_step
def _row_times_reals(A: Rows, p: Array, k: int, stop: int) -> float:
    q = other = pair(0.0, 0.0)
    while k + 3 < stop:
        keep_rolled()
        q += _two_terms(A, p, k)
        other += _two_terms(A, p, k + 2)
        k += 4
    if k + 1 < stop:
        q += _two_terms(A, p, k)
        k += 2
    total = sum_of(q + other)
    return total + A.values[k] * p[A.idx[k]] if k < stop else total


@fast_step
def _row_times_lanes(A: Rows, p: Array, k: int, stop: int) -> Any:
    q = other = zero(p)
    while k + 1 < stop:
        keep_rolled()
        i, j = two_indices(A.idx, k)
        q += A.values[k] * at(p, i)
        other += A.values[k + 1] * at(p, j)
        k += 2
    if k < stop:
        q += A.values[k] * at(p, A.idx[k])
    return q + other


_row_times = by_kind_of_vector(_row_times_reals, _row_times_lanes)


@fast_step
def multiply_rows(A: Rows, v: Vectors, me: Member) -> None:
    """q ← A·p, with PQ."""
    for share in own_shares(me):
        pq = real_zero(v.r)
        for i in rows_in(me, share):
            q = _row_times(A, v.p, A.ptr[i], A.ptr[i + 1])
            put(v.q, i, q)
            pq += inner(at(v.p, i), q)
        contribute(me, share, PQ, pq)
    meet(me)
