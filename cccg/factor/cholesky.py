"""M = L·D·Lᴴ, whether CCF(η) or the complete factor.

Its step runs on P·S·A·S·Pᵀ, stored as one triangle. The product with that is fused into the back
substitution, whose waits on the previous row it fills.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_kernel, fast_step
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import as_lanes, at, inner, per_column, put, real_zero, zero
from cccg._jit.team import share_out
from cccg._system.matrix import Matrix
from cccg._system.panels import in_panels
from cccg._system.passes import (
    PP,
    PQ,
    RD,
    RR,
    RZ,
    Member,
    Vectors,
    contribute,
    meet,
    move,
    own_shares,
    rows_in,
)
from cccg._system.preconditioner import Preconditioner, Step
from cccg._system.product import product_work, team_size
from cccg._types import Array
from cccg.factor.columns import AHEAD, Columns, forward, substitute_back
from cccg.factor.operator import Factor
from cccg.factor.ordered import Numbering, OrderedMatrix
from cccg.factor.triangle import Triangle


class CholeskyPasses(NamedTuple):
    V: Triangle
    L: Columns
    inverse_d: Array
    diagonal: Array
    """That of A, permuted: it turns the norm of a scaled residual back into ‖b − Ax‖."""
    tail: int
    """The columns from here on belong to no part, and the first member does them alone."""

    @fast_step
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

    @fast_step
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        multiply_backward(self, v, beta, me, False)

    @fast_step
    def update(self, v: Vectors, alpha: Any, me: Member) -> None:
        for share in own_shares(me):
            rr = rd = real_zero(v.r)
            for j in rows_in(me, share):
                r = move(v, alpha, j)
                put(v.z, j, r)
                square = inner(r, r)
                rr += self.diagonal[j] * square
                rd += square
            contribute(me, share, RR, rr)
            contribute(me, share, RD, rd)
        meet(me)


@fast_step
def part_of(tail: int, me: Member, share: int) -> tuple[int, int]:
    """The first and the end of a share's columns, without the tail."""
    return me.shares[share], min(me.shares[share + 1], tail)


@fast_step
def tail_of(tail: int, n: int, me: Member) -> tuple[int, int]:
    """The first and the end of the tail; no columns, for all but the first member."""
    return tail if me.rank == 0 else n, n


@fast_step
def multiply_backward(A: CholeskyPasses, v: Vectors, beta: Any, me: Member, long: bool) -> None:
    """`long` prefetches whole rows. Solids gain by it, and short rows lose a little."""
    tail_pq, tail_pp = _backward(A, v, beta, *tail_of(A.tail, A.inverse_d.size, me), long)
    meet(me)
    for share in own_shares(me):
        pq, pp = _backward(A, v, beta, *part_of(A.tail, me, share), long)
        contribute(me, share, PQ, pq if share else pq + tail_pq)
        contribute(me, share, PP, pp if share else pp + tail_pp)
    meet(me)


@fast_step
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
def _gather(perm: Array, scale: Array, r: Array, out: Array) -> None:
    for j in range(perm.size):
        put(out, j, scale[perm[j]] * at(r, perm[j]))


@fast_kernel
def _add_gathered(position: Array, scale: Array, e: Array, x: Array, out: Array) -> None:
    for i in range(position.size):
        put(out, i, at(x, i) + scale[i] * at(e, position[i]))


def to_ordered(numbering: Numbering, r: Array, out: Array, threads: int) -> None:
    """out ← P·S·r."""

    def fill(first: int, end: int) -> None:
        _gather(numbering.perm[first:end], numbering.scale, as_lanes(r), as_lanes(out[first:end]))

    share_out(fill, len(r), 2 * len(r), threads)


def from_ordered(numbering: Numbering, e: Array, x: Array, threads: int) -> Array:
    """x + S·Pᵀ·e."""
    out, (_, position, scale) = np.empty_like(x), numbering

    def fill(first: int, end: int) -> None:
        rows = slice(first, end)
        _add_gathered(position[rows], scale[rows], *map(as_lanes, (e, x[rows], out[rows])))

    share_out(fill, len(x), 2 * len(x), threads)
    return out


def shares_of(parts: Array, n: int, size: int) -> Array:
    """The row bounds of each share: whole parts, and for the last the tail too."""
    shares = parts[np.arange(size + 1, dtype=np.int64) * (parts.size - 1) // size]
    shares[-1] = n
    return shares


@dataclass
class OrderedStep(Step):
    ordered: OrderedMatrix

    def enter(self, r: Array, out: Array) -> None:
        to_ordered(self.ordered.numbering, r, out, self.shares.size - 1)

    def leave(self, e: Array, x: Array) -> Array:
        return from_ordered(self.ordered.numbering, e, x, self.shares.size - 1)


@dataclass
class Cholesky(Preconditioner):
    matrix: Matrix
    operator: Factor
    ordered: OrderedMatrix
    is_given: bool = False
    """The user's factor may be of another matrix."""
    coarsening = None

    @property
    def factor(self) -> Factor:
        return self.operator

    @property
    def is_complete(self) -> bool:
        F, options = self.operator, self.operator._options
        is_altered = options.drop_tol or options.storage != "float64"
        return F._is_complete and not (is_altered or self.is_given)

    @property
    def _work(self) -> int:
        return product_work(self.matrix) + 2 * self.operator.nnz

    def members(self, threads: int) -> int:
        return team_size(self._work, min(threads, self.ordered.parts.size - 1))

    def apply(self, r: Array) -> Array:
        return in_panels(self.operator._apply_padded, r, self.operator.dtype)

    def passes(self) -> CholeskyPasses:
        A, F = self.ordered, self.operator
        assert F._columns is not None
        return CholeskyPasses(A.triangle, F._columns, F._inverse_d, A.diagonal, int(A.parts[-1]))

    def fused_step(self, threads: int) -> Step | None:
        # The step or two of an exact factor gain more from whole sweeps. A shifted one needs rᴴz
        # as the sum of squares that these passes give, since rounding swamps the plain product.
        if self.operator._is_exactly_scaled:
            return None
        shares = shares_of(self.ordered.parts, self.matrix.n, self.members(threads))
        return OrderedStep(self.passes(), shares, self._work, self.ordered)
