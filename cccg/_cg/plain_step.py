"""The step for a preconditioner that brings none: Python applies M⁻¹ between compiled steps."""

from typing import Any, NamedTuple

import numpy as np

from cccg._jit import fast_step
from cccg._jit.lanes import at, inner, put, real_zero
from cccg._system.passes import (
    PP,
    RD,
    RR,
    RZ,
    Member,
    Vectors,
    contribute,
    move,
    own_shares,
    rows_in,
)
from cccg._system.preconditioner import Preconditioner, Step
from cccg._system.product import multiply_rows, product_work
from cccg._system.rows import Rows, rows_of


class PlainPasses(NamedTuple):
    A: Rows

    @fast_step
    def precondition(self, v: Vectors, me: Member) -> None:
        for share in own_shares(me):
            rz = real_zero(v.r)
            for i in rows_in(me, share):
                rz += inner(at(v.r, i), at(v.z, i))
            contribute(me, share, RZ, rz)

    @fast_step
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        for share in own_shares(me):
            pp = real_zero(v.r)
            for i in rows_in(me, share):
                p = at(v.z, i) + beta * at(v.p, i)
                put(v.p, i, p)
                pp += inner(self.A.diagonal[i] * p, p)
            contribute(me, share, PP, pp)
        multiply_rows(self.A, v, me)

    @fast_step
    def update(self, v: Vectors, alpha: Any, me: Member) -> None:
        for share in own_shares(me):
            rr = rd = real_zero(v.r)
            for i in rows_in(me, share):
                r = move(v, alpha, i)
                rr += inner(r, r)
                rd += inner((1.0 / self.A.diagonal[i]) * r, r)
            contribute(me, share, RR, rr)
            contribute(me, share, RD, rd)


class PlainStep(Step):
    """On one thread: a team would have to be started anew for every step."""

    def __init__(self, M: Preconditioner) -> None:
        A, self._apply = M.matrix, M.apply
        passes = PlainPasses(rows_of(A))
        super().__init__(passes, np.array([0, A.n]), product_work(A))

    def prepare(self, v: Vectors, wanted: int) -> int:
        v.z[:] = self._apply(v.r)
        return 1


def step_for(M: Preconditioner, threads: int) -> Step:
    return M.fused_step(threads) or PlainStep(M)
