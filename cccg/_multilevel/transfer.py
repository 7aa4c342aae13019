"""The prolongator as the cycle uses it: between the scaled and ordered unknowns of two levels."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cccg._jit import fast_inline, fast_kernel, kernel
from cccg._jit.hints import keep_rolled, prefetch
from cccg._jit.lanes import at, put, zero
from cccg._jit.member import Member, meet, own_shares, rows_in
from cccg._jit.team import share_out
from cccg._multilevel.prolongation import REACH, Prolongator
from cccg._system.passes import Vectors
from cccg._types import NONE, Array
from cccg.factor.ordered import Numbering

SPARE = 64
"""Coarse vectors have this many more rows, for the zeros of a transfer to point at."""
_AHEAD = 64
"""Rows."""


class Transfer(NamedTuple):
    """REACH entries a row. Each has the values for one aggregate's unknowns, from its column on."""

    columns: Array
    values: Array
    """[unknown of the aggregate, entry], in single precision."""


@kernel
def _renumber(
    P: Prolongator, fine: Numbering, coarse: Numbering, T: Transfer, first: int, end: int
) -> None:
    for j in range(first, end):
        i = fine.perm[j]
        unscale = 1.0 / fine.scale[i]
        for k in range(REACH):
            source, target = REACH * i + k, REACH * j + k
            J, start, size = P.aggregates[source], 0, 0
            if J != NONE:
                start, size = P.first[J], P.first[J + 1] - P.first[J]
            # Sums into one spare row would have to wait for each other.
            spare = coarse.scale.size + target % (SPARE // 2)
            T.columns[target] = coarse.position[start] if size else spare
            for a in range(T.values.shape[0]):
                keep_rolled()
                scale = coarse.scale[start + a] if a < size else 0.0
                T.values[a, target] = unscale * P.values[source, a] * scale


def transfer_bytes(P: Prolongator) -> int:
    return 4 * P.aggregates.size * (1 + int(np.diff(P.first).max()))


def transfer_of(P: Prolongator, fine: Numbering, coarse: Numbering, threads: int) -> Transfer:
    values = np.empty((np.diff(P.first).max(), P.aggregates.size), np.float32)
    T = Transfer(np.empty_like(P.aggregates), values)
    share_out(partial(_renumber, P, fine, coarse, T), fine.perm.size, 3 * values.size, threads)
    return T


@fast_inline
def _fetch(T: Transfer, a: int, j: int) -> None:
    """Each mode is a stream, and the hardware falls behind on so many."""
    prefetch(T.values, a * T.values.shape[1] + REACH * (j + _AHEAD))


@fast_kernel
def restrict(T: Transfer, v: Vectors, shared: Array, coarse: Array, me: Member) -> None:
    """coarse ← Tᵀ(r − A·x). Each share adds into its own row of `shared`, which is left zero."""
    for share in own_shares(me):
        own = shared[share]
        for j in rows_in(me, share):
            residual = at(v.r, j) - at(v.q, j)
            for a in range(T.values.shape[0]):
                keep_rolled()
                _fetch(T, a, j)
                for k in range(REACH):
                    column = T.columns[REACH * j + k] + a
                    put(own, column, at(own, column) + T.values[a, REACH * j + k] * residual)
    meet(me)
    for column in range(coarse.size * me.rank // me.size, coarse.size * (me.rank + 1) // me.size):
        total = zero(coarse)
        for share in range(len(shared)):
            total += at(shared[share], column)
            put(shared[share], column, zero(coarse))
        put(coarse, column, total)
    meet(me)


@fast_kernel
def prolong(T: Transfer, v: Vectors, coarse: Array, me: Member) -> None:
    """x ← x + T·coarse."""
    meet(me)
    for share in own_shares(me):
        for j in rows_in(me, share):
            x = at(v.p, j)
            for a in range(T.values.shape[0]):
                keep_rolled()
                _fetch(T, a, j)
                entry = zero(coarse)
                for k in range(REACH):
                    entry += T.values[a, REACH * j + k] * at(coarse, T.columns[REACH * j + k] + a)
                x += entry
            put(v.p, j, x)
    meet(me)
