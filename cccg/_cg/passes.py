"""The passes over memory that make up one step of conjugate gradients.

With a factor the iteration runs on P·S·A·S·Pᵀ, stored as one triangle, and the product with it is
fused into the back substitution, whose waits on the previous row it fills. With scaling alone it
runs on the caller's own arrays, and needs no set-up at all.
"""

from typing import Any, NamedTuple

from cccg._jit import fast_step
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import at, inner, put, real_zero, zero
from cccg._types import Array
from cccg.factor.columns import AHEAD, Columns, substitute_back
from cccg.factor.triangle import Triangle


class Vectors(NamedTuple):
    x: Array
    p: Array
    q: Array
    r: Array
    z: Array
    best: Array


class Scaled(NamedTuple):
    """A by rows, preconditioned by its diagonal."""

    ptr: Array
    idx: Array
    values: Array
    diagonal: Array
    inverse: Array


class Factored(NamedTuple):
    V: Triangle
    L: Columns
    inverse_d: Array
    diagonal: Array
    """That of A, permuted: it turns the norm of a scaled residual back into ‖b − Ax‖."""
    parts: Array


@fast_step
def scaled_update(A: Scaled, v: Vectors, alpha: Any, first: int, end: int) -> tuple[Any, Any]:
    """x += αp and r −= αq. Returns rᴴr and rᴴz."""
    rr = rz = real_zero(v.r)
    for i in range(first, end):
        put(v.x, i, at(v.x, i) + alpha * at(v.p, i))
        r = at(v.r, i) - alpha * at(v.q, i)
        put(v.r, i, r)
        square = inner(r, r)
        rr += square
        rz += A.inverse[i] * square
    return rr, rz


@fast_step
def scaled_direction(A: Scaled, v: Vectors, beta: Any, first: int, end: int) -> Any:
    """p ← z + βp. Returns the squared length of p in the scaled system."""
    pp = real_zero(v.r)
    for i in range(first, end):
        p = A.inverse[i] * at(v.r, i) + beta * at(v.p, i)
        put(v.p, i, p)
        pp += inner(A.diagonal[i] * p, p)
    return pp


@fast_step
def _pair(A: Scaled, p: Array, k: int) -> Any:
    return A.values[k] * at(p, A.idx[k]) + A.values[k + 1] * at(p, A.idx[k + 1])


@fast_step
def scaled_product(A: Scaled, v: Vectors, first: int, end: int) -> Any:
    """q ← A·p. Returns pᴴq."""
    pq = real_zero(v.r)
    for i in range(first, end):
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
    return pq


@fast_step
def factored_update(A: Factored, v: Vectors, alpha: Any, first: int, end: int) -> Any:
    """x += αp, r −= αq and z ← r. Returns the squared norm of the unscaled residual."""
    rr = real_zero(v.r)
    for j in range(first, end):
        put(v.x, j, at(v.x, j) + alpha * at(v.p, j))
        r = at(v.r, j) - alpha * at(v.q, j)
        put(v.r, j, r)
        put(v.z, j, r)
        rr += A.diagonal[j] * inner(r, r)
    return rr


@fast_step
def _fetch_rows(A: Factored, v: Vectors, j: int) -> None:
    """One cache line of everything that the backward pass reads row by row."""
    prefetch(v.z, j)
    prefetch(v.p, j)
    prefetch(v.q, j)
    prefetch(A.V.ptr, j)
    prefetch(A.L.start, j)
    prefetch(A.L.length, j)


@fast_step
def factored_product(A: Factored, v: Vectors, beta: Any, first: int, end: int) -> tuple[Any, Any]:
    """z ← L⁻ᴴz, p ← z + βp and q ← (V + I + Vᴴ)·p, last row first. Returns pᴴq and pᴴp."""
    V = A.V
    pq = pp = real_zero(v.r)
    for j in range(end - 1, first - 1, -1):
        if j & 7 == 0:
            _fetch_rows(A, v, j - AHEAD // 4)
        p = substitute_back(A.L, v.z, j) + beta * at(v.p, j)
        put(v.p, j, p)
        below = zero(v.r)
        prefetch(V.values, V.ptr[j] - AHEAD // 2)
        prefetch(V.rows, V.ptr[j] - AHEAD // 2)
        for k in range(V.ptr[j], V.ptr[j + 1]):
            keep_rolled()
            i, value = V.rows[k], V.values[k]
            below += value.conjugate() * at(v.p, i)
            put(v.q, i, at(v.q, i) + value * p)
        q = p + below
        put(v.q, j, q)
        pq += inner(p, q + below)
        pp += inner(p, p)
    return pq, pp


@fast_step
def save_previous(
    v: Vectors, alpha: Any, take: Any, keep: Any, is_first: bool, first: int, end: int
) -> None:
    """best ← x − αp in the columns where `take` is 1 and `keep` is 0."""
    for i in range(first, end):
        kept = zero(v.r) if is_first else keep * at(v.best, i)
        put(v.best, i, kept + take * (at(v.x, i) - alpha * at(v.p, i)))
