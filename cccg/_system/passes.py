"""The three compiled passes that make up a step, and what their implementations share."""

from typing import Any, NamedTuple

from cccg._jit import abstract_step, fast_step
from cccg._jit.lanes import at, put, store
from cccg._jit.team import barrier
from cccg._types import Array

PQ, PP, RR, RZ, RD = range(5)
"""The sums pᴴq, pᴴp where A has a unit diagonal, the caller's own rᴴr, rᴴz, and rᴴD⁻¹r."""


class Vectors(NamedTuple):
    x: Array
    p: Array
    q: Array
    r: Array
    z: Array
    best: Array


class Member(NamedTuple):
    """One thread of a team. The shares are fixed, so results do not depend on the team's size."""

    rank: int
    size: int
    signals: Array
    shares: Array
    """Share s is the rows ``shares[s]:shares[s + 1]``."""
    sums: Array
    """[share, sum, column]."""


@abstract_step
def precondition(passes: Any, v: Vectors, me: Member) -> None:
    """z ← M⁻¹r, and RZ. Like the other passes, it ends when the team has met."""


@abstract_step
def multiply(passes: Any, v: Vectors, beta: Any, me: Member) -> None:
    """p ← z + βp and q ← A·p, with PQ and PP."""


@abstract_step
def update(passes: Any, v: Vectors, alpha: Any, me: Member) -> None:
    """x += αp and r −= αq, with RR and RD."""


@fast_step
def move(v: Vectors, alpha: Any, i: int) -> Any:
    """Row i of the update. Returns the new r."""
    put(v.x, i, at(v.x, i) + alpha * at(v.p, i))
    r = at(v.r, i) - alpha * at(v.q, i)
    put(v.r, i, r)
    return r


@fast_step
def own_shares(me: Member) -> range:
    return range(me.rank, me.shares.size - 1, me.size)


@fast_step
def rows_in(me: Member, share: int) -> range:
    return range(me.shares[share], me.shares[share + 1])


@fast_step
def contribute(me: Member, share: int, which: int, value: Any) -> None:
    store(me.sums[share, which], 0, value)


@fast_step
def meet(me: Member) -> None:
    barrier(me.signals, me.rank, me.size)
