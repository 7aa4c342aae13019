"""The product with A by rows, within a step; and how many threads such work repays."""

from typing import Any, NamedTuple

from cccg._jit import fast_step
from cccg._jit.hints import keep_rolled
from cccg._jit.lanes import at, inner, put, real_zero, zero
from cccg._system.matrix import Matrix
from cccg._system.passes import PQ, Member, Vectors, contribute, meet, own_shares, rows_in
from cccg._types import Array

_ROW_WORK = 6
"""The vector passes cost a row as much as this many stored entries."""
_LEAST_WORK_PER_THREAD = 30_000


class Rows(NamedTuple):
    ptr: Array
    idx: Array
    values: Array
    diagonal: Array


def rows_of(A: Matrix) -> Rows:
    return Rows(A.ptr, A.idx, A.values, A.diagonal)


def product_work(A: Matrix) -> int:
    return A.nnz + _ROW_WORK * A.n


def team_size(work: int, threads: int) -> int:
    return max(1, min(threads, work // _LEAST_WORK_PER_THREAD))


@fast_step
def _pair(A: Rows, p: Array, k: int) -> Any:
    return A.values[k] * at(p, A.idx[k]) + A.values[k + 1] * at(p, A.idx[k + 1])


@fast_step
def multiply_rows(A: Rows, v: Vectors, me: Member) -> None:
    """q ← A·p, with PQ."""
    for share in own_shares(me):
        pq = real_zero(v.r)
        for i in rows_in(me, share):
            q = other = zero(v.r)
            k, stop = A.ptr[i], A.ptr[i + 1]
            while k + 3 < stop:
                keep_rolled()
                q += _pair(A, v.p, k)
                other += _pair(A, v.p, k + 2)
                k += 4
            if k + 1 < stop:
                q += _pair(A, v.p, k)
                k += 2
            if k < stop:
                other += A.values[k] * at(v.p, A.idx[k])
            q += other
            put(v.q, i, q)
            pq += inner(at(v.p, i), q)
        contribute(me, share, PQ, pq)
    meet(me)
