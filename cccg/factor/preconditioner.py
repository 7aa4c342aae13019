"""M = L·D·Lᴴ, whether CCF(η) or the complete factor.

Its step runs on P·S·A·S·Pᵀ, stored as one triangle. The product with that is fused into the back
substitution, whose waits on the previous row it fills.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cccg._cached import cached_property
from cccg._jit import fast_inline, fast_kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, inner, per_column, put, real_zero, zero
from cccg._jit.member import (
    PARTS,
    SEAMS,
    Member,
    columns_in,
    contribute,
    meet,
    own_shares,
    shares_by_rows,
)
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
from cccg.factor.seams import Stages, find_stages


@fast_inline
def _add_to_sum(me: Member, share: int, which: int, value: Any, v: Vectors, adds: bool) -> None:
    """The first stage of a sweep sets a share's sum, and the second `adds` to it."""
    total = value + per_column(me.sums[share, which], 0, v.r) if adds else value
    contribute(me, share, which, total)


class CholeskyPasses(NamedTuple):
    V: Triangle
    L: Columns
    inverse_d: Array
    diagonal: Array
    """That of A, permuted: it turns the norm of a scaled residual back into ‖b − Ax‖."""

    @fast_inline
    def precondition(self, v: Vectors, me: Member) -> None:
        """Only the forward solve: that is enough for RZ, and `multiply` finishes z."""
        for stage in range(PARTS, SEAMS + 1):
            for share in own_shares(me):
                rz = forward(self.L, self.inverse_d, v.z, *columns_in(me, stage, share))
                _add_to_sum(me, share, RZ, rz, v, stage == SEAMS)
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
    for stage in range(SEAMS, PARTS - 1, -1):
        for share in own_shares(me):
            pq, pp = _backward(A, v, beta, *columns_in(me, stage, share), long)
            _add_to_sum(me, share, PQ, pq, v, stage == PARTS)
            _add_to_sum(me, share, PP, pp, v, stage == PARTS)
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


@dataclass
class OrderedKernels(CgKernels):
    ordered: OrderedMatrix

    def enter(self, r: Array, out: Array) -> None:
        to_ordered(self.ordered.numbering, r, out, self.size)

    def leave(self, e: Array, x: Array) -> Array:
        return from_ordered(self.ordered.numbering, e, x, self.size)


@dataclass
class FactorPreconditioner(Preconditioner):
    matrix: Matrix
    operator: Factor
    ordered: OrderedMatrix

    @property
    def _work(self) -> int:
        return product_work(self.matrix) + 2 * self.operator.nnz

    @cached_property
    def stages(self) -> Stages:
        A = self.ordered
        return find_stages(A.matrix, A.perm, A.position, A.parts, self.operator._columns)

    def members(self, threads: int) -> int:
        return team_size(self._work, min(threads, self.ordered.parts.size - 1))

    def passes(self) -> CholeskyPasses:
        A, F = self.ordered, self.operator
        assert F._columns is not None
        return CholeskyPasses(A.triangle, F._columns, F._inverse_d, A.diagonal)

    def cg_kernels(self, threads: int) -> CgKernels:
        # The step or two of an exact factor gain more from whole sweeps. A shifted one needs rᴴz
        # as the sum of squares that these passes give, since rounding swamps the plain product.
        if self.operator._is_exactly_scaled:
            return super().cg_kernels(threads)
        shares = self.stages.shares(self.members(threads))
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
        return CgKernels(passes, shares_by_rows(shares), product_work(A))
