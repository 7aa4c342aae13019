"""A step of conjugate gradients around the cycle, which gives A·z with z, and so saves A·p."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from cccg._jit import fast_step
from cccg._jit.lanes import as_lanes, at, inner, put, real_zero
from cccg._multilevel.operator import Hierarchy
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
from cccg._types import Array
from cccg.factor.cholesky import OrderedStep


class CyclePasses(NamedTuple):
    product: Array
    diagonal: Array

    @fast_step
    def precondition(self, v: Vectors, me: Member) -> None:
        for share in own_shares(me):
            rz = real_zero(v.r)
            for j in rows_in(me, share):
                rz += inner(at(v.r, j), at(v.z, j))
            contribute(me, share, RZ, rz)
        meet(me)

    @fast_step
    def multiply(self, v: Vectors, beta: Any, me: Member) -> None:
        for share in own_shares(me):
            pq = pp = real_zero(v.r)
            for j in rows_in(me, share):
                p = at(v.z, j) + beta * at(v.p, j)
                q = at(self.product, j) + beta * at(v.q, j)
                put(v.p, j, p)
                put(v.q, j, q)
                pq += inner(p, q)
                pp += inner(p, p)
            contribute(me, share, PQ, pq)
            contribute(me, share, PP, pp)
        meet(me)

    @fast_step
    def update(self, v: Vectors, alpha: Any, me: Member) -> None:
        for share in own_shares(me):
            rr = rd = real_zero(v.r)
            for j in rows_in(me, share):
                r = move(v, alpha, j)
                square = inner(r, r)
                rr += self.diagonal[j] * square
                rd += square
            contribute(me, share, RR, rr)
            contribute(me, share, RD, rd)
        meet(me)


@dataclass
class CycleStep(OrderedStep):
    """The cycle runs between compiled steps. Its passes wait for the width of the vectors."""

    hierarchy: Hierarchy

    def prepare(self, v: Vectors, wanted: int) -> int:
        if self.passes is None:
            self._cycle = self.hierarchy._cycle(v.r.shape[1], self.shares.size - 1)
            self.passes = CyclePasses(as_lanes(self._cycle.product), self.ordered.diagonal)
        self._cycle.apply(v.r, v.z)
        return 1
