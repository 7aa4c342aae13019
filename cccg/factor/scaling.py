"""M = diag(A). Its step runs on the caller's own arrays, and needs no set-up at all."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_step
from cccg._jit.lanes import at, inner, put, real_zero, zero
from cccg._system.matrix import Matrix
from cccg._system.passes import (
    PP,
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
from cccg._system.product import multiply_rows, product_work, team_size
from cccg._system.rows import Rows, rows_of
from cccg._types import Array
from cccg.factor.operator import Factor


class ScalingPasses(NamedTuple):
    A: Rows
    inverse: Array

    @fast_step
    def precondition(self, v: Vectors, me: Member) -> None:
        """z is never stored, and `update` has found RZ."""

    @fast_step
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        multiply_scaled(self, v, beta, zero(v.r), me)

    @fast_step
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


@fast_step
def multiply_scaled(M: ScalingPasses, v: Vectors, beta: Any, offset: Any, me: Member) -> None:
    """`multiply`, for z = D⁻¹r + offset."""
    for share in own_shares(me):
        pp = real_zero(v.r)
        for i in rows_in(me, share):
            p = M.inverse[i] * at(v.r, i) + offset + beta * at(v.p, i)
            put(v.p, i, p)
            pp += inner(M.A.diagonal[i] * p, p)
        contribute(me, share, PP, pp)
    meet(me)
    multiply_rows(M.A, v, me)


@dataclass
class Scaling(Preconditioner):
    matrix: Matrix
    operator: Factor
    is_given: bool = False
    """The user's factor may be of another matrix."""
    ordered = coarsening = None

    @property
    def factor(self) -> Factor:
        return self.operator

    @property
    def is_complete(self) -> bool:
        return self.matrix.nnz == self.matrix.n and not self.is_given

    def apply(self, r: Array) -> Array:
        return self.operator._apply_block(r)

    def members(self, threads: int) -> int:
        return team_size(product_work(self.matrix), threads)

    def fused_step(self, threads: int) -> Step:
        A, size = self.matrix, self.members(threads)
        cuts = np.arange(size + 1, dtype=np.int64)
        shares = (3 * np.searchsorted(A.ptr, cuts * A.nnz // size) + cuts * A.n // size) // 4
        passes = ScalingPasses(rows_of(A), self.factor._inverse_d)
        return Step(passes, shares, product_work(A))
