"""M = L·D·Lᴴ, whether CCF(η) or the complete factor.

Its step runs on P·S·A·S·Pᵀ, stored as one triangle. The product with that is fused into the back
substitution, whose waits on the previous row it fills.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_inline, fast_kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, inner, per_column, put, real_zero, zero
from cccg._jit.member import Member, contribute, meet, own_shares, part_of, tail_of
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._system.panels import aligned_array
from cccg._system.passes import PP, PQ, RZ, Vectors, update_scaled
from cccg._system.preconditioner import CgKernels, Preconditioner
from cccg._system.product import RowPasses, product_work, team_size
from cccg._system.rows import rows_of
from cccg._types import Array
from cccg.factor.columns import AHEAD, Columns, forward, substitute_back
from cccg.factor.operator import Factor
from cccg.factor.ordered import Numbering, OrderedMatrix, Triangle


class CholeskyPasses(NamedTuple):
    V: Triangle
    L: Columns
    inverse_d: Array
    diagonal: Array
    """That of A, permuted: it turns the norm of a scaled residual back into ‖b − Ax‖."""
    tail: int
    """The columns from here on belong to no part, and the first member does them alone."""

    @fast_inline
    def precondition(self, v: Vectors, me: Member) -> None:
        """Only the forward solve: that is enough for RZ, and `multiply` finishes z."""
        for share in own_shares(me):
            rz = forward(self.L, self.inverse_d, v.z, *part_of(self.tail, me, share))
            contribute(me, share, RZ, rz)
        meet(me)
        if me.rank == 0:
            rz = forward(self.L, self.inverse_d, v.z, self.tail, self.inverse_d.size)
            contribute(me, 0, RZ, per_column(me.sums[0, RZ], 0, v.r) + rz)
        meet(me)

    @fast_inline
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        multiply_backward(self, v, beta, me, False)

    @fast_inline
    def update(self, v: Vectors, alpha: Any, me: Member) -> None:
        update_scaled(self.diagonal, v, alpha, me, True)


@fast_inline
def multiply_backward(A: CholeskyPasses, v: Vectors, beta: Any, me: Member, long: bool) -> None:
    """`long` prefetches whole rows. Solids gain by it, and short rows lose a little."""
    tail_pq, tail_pp = _backward(A, v, beta, *tail_of(A.tail, A.inverse_d.size, me), long)
    meet(me)
    for share in own_shares(me):
        pq, pp = _backward(A, v, beta, *part_of(A.tail, me, share), long)
        contribute(me, share, PQ, pq if share else pq + tail_pq)
        contribute(me, share, PP, pp if share else pp + tail_pp)
    meet(me)


@fast_inline
def _backward(
    A: CholeskyPasses, v: Vectors, beta: Any, first: int, end: int, long: bool
) -> tuple[Any, Any]:
    """z ← L⁻ᴴz, p ← z + βp and q ← (V + I + Vᴴ)·p, last row first. Returns pᴴq and pᴴp."""
    V = A.V
    pq = pp = real_zero(v.r)
    for j in range(end - 1, first - 1, -1):
        if j & 7 == 0:  # One cache line of everything that is read row by row.
            soon = j - AHEAD // 4
            prefetch(v.z, soon)
            prefetch(v.p, soon)
            prefetch(v.q, soon)
            prefetch(V.ptr, soon)
            prefetch(A.L.start, soon)
            prefetch(A.L.length, soon)
        p = substitute_back(A.L, v.z, j) + beta * at(v.p, j)
        put(v.p, j, p)
        below = zero(v.r)
        prefetch(V.values, V.ptr[j] - AHEAD // 2)
        prefetch(V.rows, V.ptr[j] - AHEAD // 2)
        if long:  # The hardware loses track of long rows taken last first.
            for k in range(V.ptr[j] + 8, V.ptr[j + 1], 8):
                keep_rolled()
                prefetch(V.values, k - AHEAD // 2)
                prefetch(V.rows, k - AHEAD // 2)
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


@fast_kernel
def _gather(perm: Array, scale: Array, r: Array, out: Array, first: int, end: int) -> None:
    for j in range(first, end):
        put(out, j, scale[perm[j]] * at(r, perm[j]))


@fast_kernel
def _add_back(numbering: Numbering, e: Array, x: Array, out: Array, first: int, end: int) -> None:
    for i in range(first, end):
        put(out, i, at(x, i) + numbering.scale[i] * at(e, numbering.position[i]))


def to_ordered(numbering: Numbering, r: Array, out: Array, threads: int) -> None:
    """out ← P·S·r."""
    gather = partial(_gather, numbering.perm, numbering.scale, as_lanes(r), as_lanes(out))
    share_out(gather, len(r), 2 * len(r), threads)


def from_ordered(numbering: Numbering, e: Array, x: Array, threads: int) -> Array:
    """x + S·Pᵀ·e."""
    add = partial(
        _add_back,
        numbering,
        as_lanes(e),
        as_lanes(x),
        as_lanes(out := aligned_array(x.shape, x.dtype)),
    )
    share_out(add, len(x), 2 * len(x), threads)
    return out


def shares_of(parts: Array, n: int, size: int) -> Array:
    """The row bounds of each share: whole parts, and for the last the tail too."""
    shares = parts[np.arange(size + 1, dtype=np.int64) * (parts.size - 1) // size]
    shares[-1] = n
    return shares


@dataclass
class OrderedKernels(CgKernels):
    ordered: OrderedMatrix

    def enter(self, r: Array, out: Array) -> None:
        to_ordered(self.ordered.numbering, r, out, self.shares.size - 1)

    def leave(self, e: Array, x: Array) -> Array:
        return from_ordered(self.ordered.numbering, e, x, self.shares.size - 1)


@dataclass
class FactorPreconditioner(Preconditioner):
    matrix: Matrix
    operator: Factor
    ordered: OrderedMatrix

    @property
    def _work(self) -> int:
        return product_work(self.matrix) + 2 * self.operator.nnz

    def members(self, threads: int) -> int:
        return team_size(self._work, min(threads, self.ordered.parts.size - 1))

    def passes(self) -> CholeskyPasses:
        A, F = self.ordered, self.operator
        assert F._columns is not None
        return CholeskyPasses(A.triangle, F._columns, F._inverse_d, A.diagonal, int(A.parts[-1]))

    def cg_kernels(self, threads: int) -> CgKernels:
        # The step or two of an exact factor gain more from whole sweeps. A shifted one needs rᴴz
        # as the sum of squares that these passes give, since rounding swamps the plain product.
        if self.operator._is_exactly_scaled:
            return super().cg_kernels(threads)
        shares = shares_of(self.ordered.parts, self.matrix.n, self.members(threads))
        return OrderedKernels(self.passes(), shares, self._work, self.ordered)


@dataclass
class Scaling(Preconditioner):
    """With L = I, a step runs on the caller's own arrays, and needs no set-up at all."""

    matrix: Matrix
    operator: Factor

    def members(self, threads: int) -> int:
        return team_size(product_work(self.matrix), threads)

    def cg_kernels(self, threads: int) -> CgKernels:
        A, size = self.matrix, self.members(threads)
        cuts = np.arange(size + 1, dtype=np.int64)
        shares = (3 * np.searchsorted(A.ptr, cuts * A.nnz // size) + cuts * A.n // size) // 4
        passes = RowPasses(rows_of(A), self.operator._inverse_d, True)
        return CgKernels(passes, shares, product_work(A))
