"""The three compiled passes that make up a step, and what their implementations share."""

from typing import Any, NamedTuple

from cccg._jit import abstract_inline, fast_inline
from cccg._jit.lanes import at, inner, put, real_zero
from cccg._jit.member import Member, contribute, meet, own_shares, rows_in
from cccg._types import Array

PQ, PP, RR, RZ, RD = range(5)
"""The sums pᴴq, pᴴp where A has a unit diagonal, the caller's own rᴴr, rᴴz, and rᴴD⁻¹r."""
N_ROWS = 16
"""Of a member's sums or state: enough to keep the members in different cache lines."""


class Vectors(NamedTuple):
    x: Array
    p: Array
    q: Array
    r: Array
    z: Array
    best: Array


@abstract_inline
def precondition(passes: Any, v: Vectors, me: Member) -> None:
    """z ← M⁻¹r, and RZ. Like the other passes, it ends when the team has met."""


@abstract_inline
def multiply(passes: Any, v: Vectors, beta: Any, me: Member) -> None:
    """p ← z + βp and q ← A·p, with PQ and PP."""


@abstract_inline
def update(passes: Any, v: Vectors, alpha: Any, me: Member) -> None:
    """x += αp and r −= αq, with RR and RD."""


@fast_inline
def move(v: Vectors, alpha: Any, i: int) -> Any:
    """Row i of the update. Returns the new r."""
    put(v.x, i, at(v.x, i) + alpha * at(v.p, i))
    r = at(v.r, i) - alpha * at(v.q, i)
    put(v.r, i, r)
    return r


@fast_inline
def sum_rz(v: Vectors, me: Member) -> None:
    """All that is left of `precondition` if Python has applied M⁻¹ between two steps."""
    for share in own_shares(me):
        rz = real_zero(v.r)
        for i in rows_in(me, share):
            rz += inner(at(v.r, i), at(v.z, i))
        contribute(me, share, RZ, rz)
    meet(me)


@fast_inline
def update_scaled(diagonal: Array, v: Vectors, alpha: Any, me: Member, loads_z: bool) -> None:
    """`update` where A was scaled by this diagonal of its own. With `loads_z`, also z ← r."""
    for share in own_shares(me):
        rr = rd = real_zero(v.r)
        for j in rows_in(me, share):
            r = move(v, alpha, j)
            if loads_z:
                put(v.z, j, r)
            square = inner(r, r)
            rr += diagonal[j] * square
            rd += square
        contribute(me, share, RR, rr)
        contribute(me, share, RD, rd)
    meet(me)
